"""Time `Booster("lightgbm")` beside LightGBM itself, growing the same trees on MTPL.

LightGBM is given the same pandas table, exposure as its `init_score`, and the same options.
"""

import lightgbm
import numpy as np
from measure import ratio, timed

import claimband as cb
from claimband.published.reproduce.portfolios import load_portfolio

TREES, ROUNDS = 500, 5


def main():
    table = load_portfolio("mtpl").table
    X, counts, exposure = table.drop(columns=["d", "y", "expo"]), table["d"], table["expo"]
    wrapper = cb.Booster("lightgbm", n_trees=TREES, patience=None, random_state=1, n_jobs=2)
    options = wrapper.fit(X, counts, exposure=exposure).ensemble_.booster.params
    options = {name: value for name, value in options.items() if name != "categorical_column"}

    def directly():
        offset = np.log(exposure * counts.sum() / exposure.sum())
        return lightgbm.train(options, lightgbm.Dataset(X, counts, init_score=offset), TREES)

    times = []
    for _ in range(ROUNDS):
        own, model = timed(directly)
        wrapped, _ = timed(lambda: wrapper.fit(X, counts, exposure=exposure))
        assert model.num_trees() == wrapper.n_trees_ == TREES
        times.append((own, wrapped))
    own, wrapped = np.transpose(times)
    print(f"{len(X):,} rows, {TREES} trees, median of {ROUNDS}")
    print(f"LightGBM {np.median(own):.2f} s, Booster {np.median(wrapped):.2f} s")
    print(ratio(wrapped, own))


if __name__ == "__main__":
    main()

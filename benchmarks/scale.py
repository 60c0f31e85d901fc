"""How fitting grows from 163,212 to 1.6 million policies, and predicting to ten million.

Books are simulated from MTPL: each group of predictors is drawn on its own, so that rows are not
copies, with Poisson counts and MTPL's claim sizes.
"""

import argparse
import math
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import interleaved, isolated, print_row, ratio, timed

import claimband as cb
from claimband.files import write_chunks
from claimband.published.reproduce.portfolios import load_portfolio

TREES = 50
GROUPS = [
    ["expo"],
    ["ageph", "sex", "bm"],
    ["type", "power", "agec", "fuel", "use", "fleet"],
    ["postcode", "long", "lat"],
]


def simulate(mtpl, n, seed=1):
    rng = np.random.default_rng(seed)
    drawn = [mtpl[g].iloc[rng.integers(len(mtpl), size=n)].reset_index(drop=True) for g in GROUPS]
    book = pd.concat(drawn, axis="columns")
    d = rng.poisson(0.15 * book.expo * np.exp(0.06 * book.bm - 0.007 * book.ageph))
    return book.assign(d=d, y=(d > 0) * rng.choice(mtpl.y[mtpl.y > 0], n))


def fit(n, path=None):
    book = simulate(load_portfolio("mtpl").table, n)
    model = cb.TwoStageOOB(n_trees=TREES, random_state=1, n_jobs=2, progress=False)
    cb.Forest(1).fit(book[:100], "y")  # Load the compiled code.
    seconds, _ = timed(lambda: model.fit(book, "y", counts="d"))
    if path:
        model.save(path)
    return seconds


def predict(*paths):
    command = [sys.executable, "-m", "claimband", "predict", *paths[:2], "-o", paths[2]]
    return timed(subprocess.check_call, command)[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=["fit", "predict"])
    only = parser.parse_args().only
    with tempfile.TemporaryDirectory() as folder:
        model, small, large = Path(folder, "model"), 163_212, 1_600_000
        isolated(fit, small, model)
        if only != "predict":
            print_row("Policies", "Seconds", "Peak GB")
            runs = interleaved(lambda: isolated(fit, small), lambda: isolated(fit, large))
            for n, (seconds, peak) in zip((small, large), np.median(runs, axis=1), strict=True):
                print_row(f"{n:,}", f"{seconds:.1f}", f"{peak:.2f}")
            print(f"Time grows {ratio(runs[1, :, 0], runs[0, :, 0])}")
            print(f"n log n grows {large * math.log(large) / (small * math.log(small)):.1f}-fold")
        if only == "fit":
            return
        mtpl = load_portfolio("mtpl").table
        print_row("Rows", "Format", "Seconds", "Peak GB")
        for millions in (1, 10):
            for kind in ("csv", "parquet"):
                book, output = (Path(folder, f"{name}.{kind}") for name in ("book", "output"))
                write_chunks((simulate(mtpl, 250_000, k) for k in range(4 * millions)), book)
                seconds, peak = isolated(predict, model, book, output)
                print_row(f"{millions} million", kind, f"{seconds:.0f}", f"{peak:.2f}")


if __name__ == "__main__":
    main()

"""The default out-of-bag job on MTPL, beside the same job on ranger, scikit-learn and YDF.

Each fits three forests to the paper's 122,530 training rows, with matching settings and two
threads, and gives intervals for the other 40,682. Each runs in a process of its own. Reading the
data and importing libraries are not timed, but count towards peak memory.
"""

import argparse
import math
import subprocess
import tempfile
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

import numpy as np
from measure import ROUNDS, isolated, print_row, ratio, timed, typical

import claimband as cb
from claimband.published.reproduce.portfolios import CALIBRATION, TEST, TRAINING, load_portfolio
from claimband.tables import Schema


def tables():
    mtpl = load_portfolio("mtpl")
    return mtpl.rows(TRAINING, CALIBRATION), mtpl.rows(TEST)


def arrays():
    train, test = tables()
    schema = Schema.learn(train.drop(columns=["d", "y"]))
    return schema.matrix(train), train.d.to_numpy(), train.y.to_numpy(), schema.matrix(test)


def on_claimband(trees):
    train, test = tables()
    model = cb.TwoStageOOB(n_trees=trees, random_state=42, n_jobs=2, progress=False)
    seconds, found = timed(lambda m: m.fit(train, "y", counts="d").predict_interval(test), model)
    out_of_bag = [f.oob_prediction_ for f in (model.frequency_, model.severity_, model.spread_)]
    with tempfile.TemporaryDirectory() as folder:
        model.save(Path(folder, "model"))
        del model
        loaded = cb.load(Path(folder, "model"))
    one_policy = typical(20, loaded.predict_interval, test[:1])
    return (seconds, found["upper"].to_numpy(), one_policy), out_of_bag


def on_ranger(trees):
    with tempfile.TemporaryDirectory() as folder:
        for name, values in zip(("X", "d", "y", "new"), arrays(), strict=True):
            values.astype(float).tofile(Path(folder, name))
        script = Path(__file__).with_suffix(".R")
        subprocess.run(["Rscript", script, folder, str(values.shape[1]), str(trees)], check=True)
        result = np.fromfile(Path(folder, "result"))
    return result[0], result[1:], None


def on_forests(grow):
    """`grow(X, target)` returns a function that predicts, and predictions for the training rows."""
    X, d, y, new = arrays()

    def job():
        frequency, counts = grow(X, d)
        wider = np.column_stack([X, counts])
        severity, centre = grow(wider, y)
        spread, scale = grow(wider, np.abs(y - centre))
        least = 1e-6 * np.median(y[y > 0])
        scores = np.sort(np.abs(y - centre) / np.maximum(scale, least))
        radius = scores[math.ceil(0.9 * (len(y) + 1)) - 1]

        def upper(rows):
            rows = np.column_stack([rows, frequency(rows)])
            return severity(rows) + radius * np.maximum(spread(rows), least)

        return upper(new), upper

    seconds, (bounds, upper) = timed(job)
    return seconds, bounds, lambda: typical(20, upper, new[:1])


def on_scikit_learn(trees):
    from sklearn.ensemble import RandomForestRegressor

    forests = []

    def grow(X, target):
        options = {"max_features": "sqrt", "min_samples_split": 6, "oob_score": True, "n_jobs": 2}
        forests.append(RandomForestRegressor(trees, random_state=len(forests), **options))
        return forests[-1].fit(X, target).predict, forests[-1].oob_prediction_

    seconds, bounds, one_policy = on_forests(grow)
    for forest in forests:
        forest.set_params(n_jobs=1)  # Its threads only slow a single row.
    return seconds, bounds, one_policy()


def on_ydf(trees, out_of_bag):
    """YDF computes out-of-bag predictions but does not return them, so ours stand in, untimed."""
    import ydf

    ydf.verbose(0)
    stand_ins = iter(out_of_bag)

    def named(X):
        return {f"x{j}": column for j, column in enumerate(X.T)}

    def grow(X, target):
        learner = ydf.RandomForestLearner(
            "target",
            ydf.Task.REGRESSION,
            num_trees=trees,
            max_depth=-1,
            min_examples=6,
            in_split_min_examples_check=False,
            num_candidate_attributes=math.isqrt(X.shape[1]),
            num_threads=2,
        )
        model = learner.train(named(X) | {"target": target})

        def predict(rows):
            try:
                return model.predict(named(rows), num_threads=2)
            except ValueError:  # Its fast engine refuses the largest trees.
                return model.predict(named(rows), use_slow_engine=True, num_threads=2)

        return predict, next(stand_ins)

    return *on_forests(grow)[:2], None


PEERS = {"ranger": on_ranger, "sklearn": on_scikit_learn, "ydf": on_ydf}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trees", type=int, default=1000)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    options = parser.parse_args()
    isolated(on_claimband, 60)  # Compile, if need be.
    print_row("Forests", "Seconds", "Peak GB", "One policy, ms", "Mean upper bound")
    runs = {name: [] for name in ("claimband", *options.peers)}
    for _ in range(ROUNDS):
        (result, out_of_bag), peak = isolated(on_claimband, options.trees)
        expected = result[1]
        runs["claimband"].append((result[0], peak, result[2], expected.mean()))
        for name in list(runs)[1:]:
            more = [out_of_bag] * (name == "ydf")
            try:
                (seconds, upper, one), peak = isolated(PEERS[name], options.trees, *more)
            except BrokenProcessPool:
                print_row(name, "killed, as when memory runs out; try fewer --trees")
                del runs[name]
                continue
            runs[name].append((seconds, peak, one or np.nan, upper.mean()))
            if name == "ranger":
                np.testing.assert_allclose(upper, expected, rtol=1e-9)
    own = np.transpose(runs["claimband"])
    for name, rounds in runs.items():
        figures = np.transpose(rounds)
        cells = (
            f"{scale * np.median(each):.2f}, {ratio(each, ours)}"
            for each, ours, scale in zip(figures, own, (1, 1, 1000), strict=False)
        )
        print_row(name, *cells, f"{figures[3].mean():.0f}")


if __name__ == "__main__":
    main()

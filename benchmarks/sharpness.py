"""The claim model's intervals and distributions on real books, beside tuned quantile boosting.

Each of five splits trains on 60% of a book, calibrates on 20% and tests on 20%. No option is chosen
on calibration or test rows.
"""

import logging
import warnings

import numpy as np
import pandas as pd
from books import BOOKS
from measure import print_row
from quantile_boosting import QuantileBoosting
from scipy.special import expit

import claimband as cb
from claimband.conformal.partition import partition
from claimband.validate.evaluate import interval_scores

ALPHA, SEEDS, TAIL = 0.1, range(1, 6), 0.995
PEER = "tuned CQR"
EDGES = np.r_[0, expit(np.linspace(-7, 12, 191)), 1]


def pinball(y, quantile, level):
    return np.maximum(level * (y - quantile), (level - 1) * (y - quantile))


def crps(y, quantile_at):
    """Twice the pinball loss, integrated over all levels."""
    cells = zip((EDGES[1:] + EDGES[:-1]) / 2, np.diff(EDGES), strict=True)
    return 2 * sum(width * pinball(y, quantile_at(level), level) for level, width in cells)


def one_split(book, seed):
    """Each test row's losses, in columns of (measure, method)."""
    train, scored, new = (book.iloc[rows] for rows in partition(len(book), 0.2, 0.2, seed))
    past, y = pd.concat([train, scored]), new.paid.to_numpy()
    exposure = "exposure" if "exposure" in book else None
    models = {
        learner: cb.claim_model(book, "paid", exposure=exposure, learner=learner, random_state=seed)
        for learner in ("forest", "glm", "lightgbm")
    }
    peer, claims = QuantileBoosting(train, seed), models["forest"].predict_distribution(new)
    models[PEER] = peer.calibrate(scored, ALPHA)
    # The outcome is the total, so the two-stage methods count a policy's claims as one.
    split = cb.TwoStageSplit(n_trees=200, random_state=seed)
    models["split"] = split.fit(train, "paid", counts=train.paid > 0).calibrate(scored)
    bagged = cb.TwoStageOOB(n_trees=200, random_state=seed)
    models["out of bag"] = bagged.fit(past, "paid", counts=past.paid > 0)
    bounds = {
        name: model.predict_interval(new)[["lower", "upper"]].T.to_numpy()
        for name, model in models.items()
    }
    bounds["no model"] = np.quantile(past.paid, [ALPHA / 2, 1 - ALPHA / 2])
    found = {("score", name): interval_scores(y, *ends, ALPHA) for name, ends in bounds.items()}
    found["covered", "forest"] = (bounds["forest"][0] <= y) & (y <= bounds["forest"][1])

    tails = {"forest": claims.quantile, "no model": lambda level: np.quantile(past.paid, level)}
    for name, quantile_at in tails.items():
        found["pinball", name] = pinball(y, quantile_at(TAIL), TAIL)
        found["crps", name] = crps(y, quantile_at)
    found["pinball", PEER] = pinball(y, peer.fit(TAIL).predict(peer.schema.clean(new)), TAIL)
    found["actual", "amount"], found["expected", "amount"] = y, claims.mean()
    for level in (0.5, 0.9, 0.99):
        size = np.quantile(train.paid[train.paid > 0], level)
        found["actual", f"{level:.0%}"], found["expected", f"{level:.0%}"] = (
            y > size,
            claims.exceedance(size),
        )
    return pd.DataFrame(found, new.index).astype(float)


def difference(losses, ours, theirs):
    """In per cent, with a standard error that counts a row once, however often it was tested."""
    gaps = losses[ours] - losses[theirs]
    error = np.sqrt(np.sum((gaps - gaps.mean()).groupby(level=0).sum() ** 2)) / len(gaps)
    gap, error = 100 * np.array([gaps.mean(), error]) / losses[theirs].mean()
    return f"{gap:+.1f}% ± {error:.1f}{', a tie' * bool(abs(gap) < 2 * error)}"


def actual_over_expected(rows, what):
    """The error is that of one split: chance in its test rows, and in as many calibration rows."""
    actual, expected = rows["actual", what], rows["expected", what]
    error = np.sqrt(2 * np.sum((actual - expected) ** 2) * len(SEEDS)) / expected.sum()
    return f"{actual.sum() / expected.sum():.2f} ± {error:.2f}"


def main():
    logging.disable(logging.INFO)
    warnings.simplefilter("ignore")
    books = {name: read() for name, read in BOOKS.items()}
    runs = {
        name: pd.concat(one_split(book, seed) for seed in SEEDS) for name, book in books.items()
    }
    methods = ["forest", "glm", "lightgbm", PEER, "split", "out of bag"]
    print_row("Book", "Covered", *methods)
    for name, rows in runs.items():
        ratios = rows["score"].mean()[methods] / rows["score", "no model"].mean()
        print_row(name, f"{rows['covered', 'forest'].mean():.1%}", *ratios.map("{:.3f}".format))
    for measure, others in (
        ("score", [PEER, "no model"]),
        ("pinball", [PEER, "no model"]),
        ("crps", ["no model"]),
    ):
        print_row(f"Forest's {measure}", *(f"against {other}" for other in others))
        for name, rows in runs.items():
            print_row(name, *(difference(rows[measure], "forest", other) for other in others))
    print_row("Actual over expected", *(targets := ["amount", "50%", "90%", "99%"]))
    for name, rows in runs.items():
        print_row(name, *(actual_over_expected(rows, what) for what in targets))


if __name__ == "__main__":
    main()

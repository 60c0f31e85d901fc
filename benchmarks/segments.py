"""Worst-level coverage and mean width on MTPL at α = 0.1: several factors, and a protected one.

Every method calibrates the same two-stage scores, from a model that never saw the driver's sex.
"""

import logging
import warnings

import numpy as np
import pandas as pd
from insurance_conformal.mopi import ShapeAdaptiveCP
from lightgbm import LGBMClassifier
from mapie.conditional_conformal_prediction import ConditionalSplitConformalRegressor
from measure import print_row
from sklearn.dummy import DummyRegressor

import claimband as cb
from claimband.conformal.partition import partition

FACTORS, HIDDEN, SPLITS, ALPHA = ["age_band", "bonus_band", "type"], "sex", 10, 0.1
PREDICTORS = ["expo", "type", "ageph", "bm", "power", "agec", "fuel", "use", "fleet", "long", "lat"]


def read_book():
    book = cb.load_data("mtpl")
    return book.assign(
        age_band=pd.cut(book.ageph, [0, 25, 35, 50, 65, 200]).astype(str),
        bonus_band=pd.cut(book.bm, [-1, 0, 5, 10, 30]).astype(str),
        y=book.amount / book.nclaims.clip(lower=1),
    )


def shape_adaptive(scores, groups, new_groups):
    """Its learning rate and smoothing are tuned on one half of the scores, against the other."""

    def fit(rows, options):
        method = ShapeAdaptiveCP(alpha=ALPHA, **options)
        zeros = np.zeros(len(scores[rows]))
        method.calibrate(zeros[:, None], scores[rows], groups[rows], mu_cal=zeros)
        return pd.Series(method.thresholds_, method.groups_)

    def error(options):
        limits = fit(slice(0, None, 2), options).reindex(groups[1::2]).to_numpy()
        covered = pd.Series(scores[1::2] <= limits).groupby(groups[1::2])
        return np.average((covered.mean() - 1 + ALPHA) ** 2, weights=covered.size())

    grid = [{"lr": lr, "smooth_temp": t} for lr in (0.001, 0.01) for t in (0.01, 0.1, 0.5)]
    return fit(slice(None), min(grid, key=error)).reindex(new_groups).fillna(np.inf).to_numpy()


def mapie(scores, scored, new):
    """Its threshold depends on the indicators alone, so each distinct row is solved once."""
    levels = pd.get_dummies(pd.concat([scored[FACTORS], new[FACTORS]]), drop_first=True)
    basis = np.column_stack([np.ones(len(levels)), levels]).astype(float)
    zero = DummyRegressor(strategy="constant", constant=0).fit(basis[:1], [0])
    method = ConditionalSplitConformalRegressor(np.asarray, zero, 1 - ALPHA)
    method.conformalize(basis[: len(scored)], scores)
    distinct, which = np.unique(basis[len(scored) :], axis=0, return_inverse=True)
    return method.predict_interval(distinct)[1][:, 1].ravel()[which]


def one_split(book, seed):
    train, scored, new = (book.iloc[rows] for rows in partition(len(book), 0.25, 0.25, seed))
    model = cb.TwoStageSplit(n_trees=200, random_state=seed)
    model.fit(train[[*PREDICTORS, "nclaims", "y"]], "y", counts="nclaims", exposure="expo")
    old, stages = model.predict_stages(scored), model.predict_stages(new)
    scores = (abs(scored.y - old.severity) / old.spread).to_numpy()

    def ours(**scope):
        return model.calibrate(scored, **scope).predict_interval(new.drop(columns=HIDDEN), ALPHA)

    def theirs(radius):
        half = radius * stages.spread
        return pd.DataFrame(
            {"lower": (stages.severity - half).clip(0), "upper": stages.severity + half}
        )

    cells = [rows[FACTORS].astype(str).agg("/".join, axis=1).to_numpy() for rows in (scored, new)]
    guesser = LGBMClassifier(verbose=-1, random_state=seed).fit(train[PREDICTORS], train[HIDDEN])
    sexes = scored[HIDDEN].astype(str).to_numpy(), guesser.predict(new[PREDICTORS])
    found = {
        "plain": ours(),
        "`groups`, three factors": ours(groups=FACTORS),
        "ShapeAdaptiveCP, their crossings": theirs(shape_adaptive(scores, *cells)),
        "MAPIE conditional, three factors": theirs(mapie(scores, scored, new)),
        "`protected`": ours(protected=HIDDEN),
        "ShapeAdaptiveCP, sex guessed": theirs(shape_adaptive(scores, *sexes)),
        "`groups` and `protected`": ours(groups=FACTORS, protected=HIDDEN),
    }
    for method, bounds in found.items():
        covered, width = new.y.between(bounds.lower, bounds.upper), bounds.upper - bounds.lower
        for column in [*FACTORS, HIDDEN]:
            for level, share in covered.groupby(new[column], observed=True).mean().items():
                yield (
                    method,
                    column == HIDDEN,
                    f"{column} {level}",
                    share,
                    width[width < np.inf].mean(),
                )


def main():
    logging.disable(logging.INFO)
    warnings.simplefilter("ignore")
    book, names = read_book(), ["method", "hidden", "level", "coverage", "width"]
    runs = pd.DataFrame(
        [row for s in range(SPLITS) for row in one_split(book, s + 1)], columns=names
    )
    print_row("Method", "Worst level of the factors", "Worse sex", "Mean width")
    for method, rows in runs.groupby("method", sort=False):
        worst = []
        for _, part in rows.groupby("hidden"):
            levels = part.groupby("level").coverage.agg(["mean", "sem"])
            low = levels.loc[levels["mean"].idxmin()]
            worst.append(f"{low['mean']:.1%} ± {100 * low['sem']:.1f}")
        print_row(method, *worst, f"{rows.width.mean():,.0f}")


if __name__ == "__main__":
    main()

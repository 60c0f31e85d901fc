"""Friedman's (2001) gradient boosting, as scikit-learn's histogram trees implement it.

Every tree sees every row: the library has no row subsampling.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn._loss import HalfGammaLoss
from sklearn.ensemble import HistGradientBoostingRegressor
from threadpoolctl import threadpool_limits

from claimband.common.arrays import Floats, Ints
from claimband.learners.boosting.contract import Sample, Scores, Settings
from claimband.learners.boosting.engines.lightgbm import as_codes, unordered_factors


class _BoundedGammaLoss(HalfGammaLoss):
    """The gamma deviance, with the mean of its observed and expected Hessians.

    scikit-learn cannot cap a step. This keeps each within 2 on the log scale, the cap that
    LightGBM is given, and leaves the loss and its minimum as they were.
    """

    def gradient_hessian(
        self, y_true: Floats, raw_prediction: Floats, sample_weight: Any = None, **options: Any
    ) -> tuple[Floats, Floats]:
        gradient, hessian = super().gradient_hessian(
            y_true, raw_prediction, sample_weight, **options
        )
        hessian += 1.0 if sample_weight is None else sample_weight
        hessian /= 2
        return gradient, hessian


@dataclass(frozen=True)
class GBMEnsemble:
    """A trained model. `pooled` maps the level codes of each factor that has too many."""

    model: HistGradientBoostingRegressor
    pooled: dict[int, Ints]
    threads: int

    @property
    def n_trees(self) -> int:
        return int(self.model.n_iter_)

    def scores(self, X: pd.DataFrame) -> Scores:
        with threadpool_limits(self.threads, user_api="openmp"):
            predicted = self.model.predict(_matrix(X, self.pooled))
        return Scores(predicted if self.model.loss == "squared_error" else np.log(predicted))


def _pool_rare_levels(X: pd.DataFrame, most: int) -> dict[int, Ints]:
    """Past `most` levels, the commonest keep a code each and the rest share the last one."""
    pooled = {}
    for j in unordered_factors(X):
        factor = X.iloc[:, j].cat
        if len(factor.categories) > most:
            tally = np.bincount(factor.codes, minlength=len(factor.categories))
            ranks = np.argsort(np.argsort(-tally, kind="stable"))
            pooled[j] = np.minimum(ranks, most - 1)
    return pooled


def _matrix(X: pd.DataFrame, pooled: dict[int, Ints]) -> Floats:
    matrix = as_codes(X)
    for j, codes in pooled.items():
        matrix[:, j] = codes[matrix[:, j].astype(np.int64)]
    return matrix


def fit(train: Sample, valid: Sample | None, settings: Settings) -> GBMEnsemble:
    losses = {"gamma": _BoundedGammaLoss(), "lognormal": "squared_error"}
    chosen = {
        "loss": losses.get(settings.distribution, "poisson"),
        "max_iter": settings.n_trees,
        "learning_rate": settings.learning_rate,
        "max_depth": settings.max_depth,
        "max_leaf_nodes": None,
        "min_samples_leaf": settings.min_leaf,
        "categorical_features": unordered_factors(train.X) or None,
        "early_stopping": valid is not None,
        "n_iter_no_change": settings.patience,
        "tol": 0.0,
        "random_state": settings.seed,
    }
    model = HistGradientBoostingRegressor(**chosen | settings.params)
    pooled = _pool_rare_levels(train.X, model.max_bins)
    held = {}
    if valid is not None:
        target, weight = valid.without_offset(settings)
        held = {"X_val": _matrix(valid.X, pooled), "y_val": target, "sample_weight_val": weight}
    with threadpool_limits(settings.threads, user_api="openmp"):
        model.fit(_matrix(train.X, pooled), *train.without_offset(settings), **held)
    if valid is not None:
        # The library keeps the rounds after the best. Its first score is that of no trees.
        del model._predictors[int(np.argmax(model.validation_score_[1:])) + 1 :]
    return GBMEnsemble(model, pooled, settings.threads)

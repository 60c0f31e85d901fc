"""NGBoost (Duan et al., 2020): the library's loop, with our distributions and LightGBM's trees.

Its own distributions take no offset and have no negative binomial, so each outcome reaches it as a
row of (y, weight, offset, tree weight). Its default trees cannot split a factor by sets of levels.
The options ``natural_gradient``, ``tol`` and ``Base`` go to ``ngboost.NGBoost``.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import lightgbm
import numpy as np
import pandas as pd
from ngboost.distns.distn import RegressionDistn
from ngboost.ngboost import NGBoost
from ngboost.scores import LogScore
from sklearn.base import BaseEstimator

from claimband.common.arrays import Floats
from claimband.distributions import COUNTS
from claimband.errors import check_choice
from claimband.learners.boosting.contract import Sample, Scores, Settings
from claimband.learners.boosting.engines.lightgbm import (
    LARGEST_LOG_STEP,
    as_codes,
    unordered_factors,
)
from claimband.learners.boosting.engines.stagewise import single_tree_parameters
from claimband.learners.boosting.likelihoods import (
    DISPERSION,
    LIKELIHOODS,
    Likelihood,
    as_scores,
    repeated,
)

_OPTIONS = ("Base", "natural_gradient", "tol")
_ROWS_FOR_BINS = 20_000


class _Score(LogScore):
    """The loss per unit of tree weight, by which NGBoost multiplies it again."""

    kind: ClassVar[type[Likelihood]]
    theta: Floats

    def score(self, Y: Floats) -> Floats:
        return self.kind(*Y.T[:3]).loss(self.theta) / Y[:, 3]

    def grad(self, Y: Floats, natural: bool = True) -> Floats:
        """The information is diagonal, so the natural gradient needs no matrix inverse."""
        model = self.kind(*Y.T[:3])
        columns = []
        for k in range(model.n_parameters):
            metric = model.information(self.theta, k) if natural else Y[:, 3]
            if natural and k == DISPERSION and model.name in COUNTS:
                # A small mean says next to nothing on the dispersion. Divided by so little
                # information, one row with two claims would outweigh the portfolio.
                metric = np.maximum(metric, Y[:, 3] * metric.sum() / Y[:, 3].sum())
            columns.append(model.gradient(self.theta, k) / metric)
        return np.column_stack(columns)


def _distribution(kind: type[Likelihood]) -> type:
    """The likelihood as the pair of classes that NGBoost wants."""

    class Distribution(RegressionDistn):
        n_params = kind.n_parameters
        multi_output = True
        # NGBoost finds a score by the last of its bases.
        scores: ClassVar = [type("Score", (_Score, LogScore), {"kind": kind})]

        def __init__(self, params: Floats) -> None:
            super().__init__(params)
            self.theta = params

        @staticmethod
        def fit(Y: Floats) -> Floats:
            return kind(*Y.T[:3]).start()

    return Distribution


class _Tree(BaseEstimator):
    """One LightGBM tree, fitted by squared error."""

    def __init__(self, options: dict[str, Any], factors: list[int]) -> None:
        self.options = options
        self.factors = factors

    def fit(self, X: Floats, y: Floats, sample_weight: Floats) -> Self:
        data = lightgbm.Dataset(X, y, weight=sample_weight, categorical_feature=self.factors)
        self.booster_ = lightgbm.train(self.options, data, 1)
        return self

    def predict(self, X: Floats) -> Floats:
        return np.asarray(self.booster_.predict(X, num_threads=self.options["num_threads"]))


@dataclass(frozen=True)
class NGBoostEnsemble:
    """The constants, and for each round kept a tree per parameter and their common step."""

    start: Floats
    trees: list[list[_Tree]]
    steps: list[float]

    @property
    def n_trees(self) -> int:
        return len(self.trees)

    def scores(self, X: pd.DataFrame) -> Scores:
        codes = as_codes(X)
        theta = repeated(self.start, len(X))
        for trees, step in zip(self.trees, self.steps, strict=True):
            theta -= step * np.stack([tree.predict(codes) for tree in trees])
        return as_scores(theta)


def _outcomes(sample: Sample, distribution: str) -> Floats:
    """A count's tree weight holds its exposure, or claims on short policies would dominate."""
    weight = sample.weight * (np.exp(sample.offset) if distribution in COUNTS else 1.0)
    return np.column_stack([sample.y, sample.weight, sample.offset, weight / weight.mean()])


def fit(train: Sample, valid: Sample | None, settings: Settings) -> NGBoostEnsemble:
    for name in settings.params:
        check_choice("an option of ngboost", name, _OPTIONS)
    options = single_tree_parameters(replace(settings, subsample=1.0, params={})) | {
        "objective": "regression",
        "max_delta_step": LARGEST_LOG_STEP,
        "bin_construct_sample_cnt": _ROWS_FOR_BINS,
    }
    chosen = {
        "Dist": _distribution(LIKELIHOODS[settings.distribution]),
        "Base": _Tree(options, unordered_factors(train.X)),
        "n_estimators": settings.n_trees,
        "learning_rate": settings.learning_rate,
        "minibatch_frac": max(settings.subsample, min(1.0, 2 / len(train))),
        "random_state": settings.seed,
        "verbose": False,
    }
    model = NGBoost(**chosen | settings.params)
    stopping = {}
    if valid is not None:
        held = _outcomes(valid, settings.distribution)
        stopping = {
            "X_val": as_codes(valid.X),
            "Y_val": held,
            "val_sample_weight": held[:, 3],
            "early_stopping_rounds": settings.patience,
        }
    outcomes = _outcomes(train, settings.distribution)
    model.fit(as_codes(train.X), outcomes, sample_weight=outcomes[:, 3], **stopping)
    kept = len(model.base_models) if valid is None else model.best_val_loss_itr + 1
    steps = [model.learning_rate * scale for scale in model.scalings[:kept]]
    return NGBoostEnsemble(model.init_params, model.base_models[:kept], steps)

"""Our own loop for XGBoostLSS (März, 2019): Algorithm 4 of Chevalier and Côté, over XGBoost.

In each cycle, each parameter in turn is boosted afresh from a constant while the other keeps its
latest fit. The Hessian is its expectation, the Fisher information, which is never negative.

DART (Rashmi and Gilad-Bachrach, 2015) weights the trees here, by XGBoost's own rule. XGBoost would
run every tree again in every round, and could not go back to the best one.

The options are ``cycles`` and, for DART, ``rate_drop`` and ``skip_drop``. Others go to XGBoost.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xgboost

from claimband.common.arrays import Floats, Ints
from claimband.errors import check_fraction, check_whole
from claimband.learners.boosting.contract import Sample, Scores, Settings
from claimband.learners.boosting.engines.lightgbm import (
    LARGEST_LOG_STEP,
    as_codes,
    unordered_factors,
)
from claimband.learners.boosting.engines.stagewise import Stopper, take_options
from claimband.learners.boosting.likelihoods import LOCATION, as_scores, likelihood, repeated

_CYCLES = 2
_DART = {"rate_drop": 0.1, "skip_drop": 0.5}
_SMALLEST_GAIN = 1e-5


@dataclass(frozen=True)
class WeightedTrees:
    """The function of one parameter: a constant plus a weighted sum of trees."""

    start: float
    booster: xgboost.Booster
    weights: Floats

    def __call__(self, codes: Floats) -> Floats:
        if (self.weights == 1).all():
            return self.start + _output(self.booster, codes, 0, len(self.weights))
        total = np.full(len(codes), self.start)
        for m, weight in enumerate(self.weights):
            total += weight * _output(self.booster, codes, m, m + 1)
        return total


@dataclass(frozen=True)
class LSSEnsemble:
    """One function for each parameter."""

    functions: tuple[WeightedTrees, ...]

    @property
    def n_trees(self) -> int:
        return max(len(function.weights) for function in self.functions)

    def scores(self, X: pd.DataFrame) -> Scores:
        codes = np.ascontiguousarray(as_codes(X))
        return as_scores(np.stack([function(codes) for function in self.functions]))


def _output(booster: xgboost.Booster, codes: Floats, first: int, end: int) -> Floats:
    found = booster.inplace_predict(codes, iteration_range=(first, end), predict_type="margin")
    return np.asarray(found, dtype=np.float64)


def parameters(settings: Settings) -> dict[str, Any]:
    """All that XGBoost is told. Hessians are scaled to mean 1, so that they count rows."""
    return {
        "tree_method": "hist",
        "base_score": 0.0,
        "eta": settings.learning_rate,
        "max_depth": settings.max_depth,
        "min_child_weight": settings.min_leaf,
        "max_delta_step": LARGEST_LOG_STEP,
        "subsample": settings.subsample,
        "seed": settings.seed,
        "nthread": settings.threads,
        "verbosity": 0,
    } | settings.params


class _Cycles:
    """The training and validation rows, and their current parameters."""

    def __init__(self, train: Sample, valid: Sample | None, settings: Settings) -> None:
        own, self.settings = take_options(settings, *_DART)
        dart = settings.algorithm == "xgboostlss_dart"
        self.rate_drop, self.skip_drop = (
            check_fraction(name, own.get(name, value)) if dart else 0.0
            for name, value in _DART.items()
        )
        self.generator = np.random.default_rng(settings.seed)
        self.model = likelihood(settings.distribution, train)
        self.check = None if valid is None else likelihood(settings.distribution, valid)
        self.rows = len(train)
        factors = unordered_factors(train.X)
        tables = [as_codes(sample.X) for sample in (train, valid) if sample is not None]
        self.codes = np.ascontiguousarray(np.vstack(tables))
        self.data = xgboost.DMatrix(
            tables[0],
            feature_types=["c" if j in factors else "q" for j in range(train.X.shape[1])],
            enable_categorical=True,
            nthread=settings.threads,
        )
        self.theta = repeated(self.model.start(), len(self.codes))

    def loss(self) -> float:
        """The mean loss of the validation rows or, without them, of the training rows."""
        if self.check is None:
            return float(self.model.loss(self.theta).mean())
        return float(self.check.loss(self.theta[:, self.rows :]).mean())

    def boost(self, k: int) -> WeightedTrees:
        """Fit parameter `k` afresh."""
        settings = self.settings
        theta = self.theta
        fitted = self.theta[:, : self.rows]
        theta[k] = start = 0.0 if k == LOCATION else self.model.start(fitted[LOCATION])[k]
        booster = xgboost.Booster(parameters(settings), [self.data])
        stopper = Stopper(settings.patience)
        weights = np.ones(settings.n_trees)
        best = weights[:1].copy()
        outputs: list[tuple[Floats, Ints]] = []
        for m in range(settings.n_trees):
            dropped = self._dropped(m)
            absent = np.zeros(len(self.codes))
            for j in dropped:
                values, leaves = outputs[j]
                absent += (weights[j] * values)[leaves]
            theta[k] -= absent
            gradient = self.model.gradient(fitted, k)
            hessian = self.model.information(fitted, k)
            scale = hessian.mean()
            booster.boost(self.data, m, grad=gradient / scale, hess=hessian / scale)
            output = _output(booster, self.codes, m, m + 1)
            if self.rate_drop:
                leaves, values = pd.factorize(output)
                outputs.append((values, leaves.astype(np.min_scalar_type(len(values)))))
            if len(dropped):
                weights[m] = 1 / (len(dropped) + settings.learning_rate)
                weights[dropped] *= len(dropped) * weights[m]
            theta[k] += weights[m] * (output + len(dropped) * absent)
            if self.check is None or stopper.improved(self.loss()):
                best = weights[: m + 1].copy()
            elif stopper.exhausted:
                break
        function = WeightedTrees(float(start), booster[: len(best)], best)
        theta[k] = function(self.codes)
        return function

    def _dropped(self, n_trees: int) -> Ints:
        rate = 0.0 if self.generator.random() < self.skip_drop else self.rate_drop
        return np.flatnonzero(self.generator.random(n_trees) < rate)


def fit(train: Sample, valid: Sample | None, settings: Settings) -> LSSEnsemble:
    own, settings = take_options(settings, "cycles")
    cycles = check_whole("cycles", own.get("cycles", _CYCLES), 1)
    state = _Cycles(train, valid, settings)
    every = range(state.model.n_parameters)
    best = LSSEnsemble(tuple(map(state.boost, every)))
    lowest = state.loss()
    for _ in range(cycles - 1 if len(every) > 1 else 0):
        functions = tuple(map(state.boost, every))
        if not state.loss() < lowest - _SMALLEST_GAIN:
            break
        best = LSSEnsemble(functions)
        lowest = state.loss()
    return best

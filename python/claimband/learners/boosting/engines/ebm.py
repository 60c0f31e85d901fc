"""The explainable boosting machine (Lou et al., 2013; Nori et al., 2019), from InterpretML.

It boosts a table for each predictor and then, on what is left, tables for a few pairs. Each round
grows one stump for each table, so `max_depth` is unused.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from interpret.glassbox import ExplainableBoostingRegressor
from numpy.typing import NDArray

from claimband.common.arrays import Floats
from claimband.learners.boosting.contract import Sample, Scores, Settings
from claimband.learners.boosting.engines.lightgbm import (
    LARGEST_LOG_STEP,
    as_codes,
    unordered_factors,
)

_PAIRS = 5


@dataclass(frozen=True)
class EBMEnsemble:
    """A trained EBM. A *term* is one column or a pair; factors reach it as level codes."""

    model: ExplainableBoostingRegressor

    @property
    def n_trees(self) -> int:
        """The rounds kept in the longer of the two stages, single columns and pairs.

        The library counts the steps it ran, so a stage that stopped early has its patience taken
        off. One that reached the limit is counted in full.
        """
        singles = sum(len(term) == 1 for term in self.terms)
        stages = zip(self.model.best_iteration_, (singles, len(self.terms) - singles), strict=False)
        run = [math.ceil(steps.max() / max(terms, 1)) for steps, terms in stages]
        limit = self.model.max_rounds
        patience = self.model.early_stopping_rounds
        return int(max(1, *(n if n >= limit else n - patience for n in run)))

    @property
    def intercept(self) -> float:
        return float(self.model.intercept_)

    @property
    def terms(self) -> list[tuple[int, ...]]:
        """The columns of each term."""
        return list(self.model.term_features_)

    def cuts(self, term: int, column: int) -> Floats:
        """Where a number's bands begin in a term, after the first band."""
        by_size = self.model.bins_[column]
        return np.asarray(by_size[min(len(self.terms[term]), len(by_size)) - 1], dtype=np.float64)

    def term_scores(self, codes: Floats) -> Floats:
        """What each term adds to the location; shape (rows, terms)."""
        return np.asarray(self.model.eval_terms(_typed(codes, self.model)), dtype=np.float64)

    def scores(self, X: pd.DataFrame) -> Scores:
        return Scores(sum(self.term_scores(as_codes(X)).T, np.full(len(X), self.intercept)))


def parameters(settings: Settings, X: pd.DataFrame) -> dict[str, Any]:
    """All that InterpretML is told. Its own defaults take minutes on a large portfolio."""
    objectives = {
        "gamma": "gamma_deviance",
        "tweedie": f"tweedie_deviance:variance_power={settings.power}",
        "lognormal": "rmse",
    }
    factors = unordered_factors(X)
    chosen: dict[str, Any] = {
        "objective": objectives.get(settings.distribution, "poisson_deviance"),
        "feature_types": ["nominal" if j in factors else "continuous" for j in range(X.shape[1])],
        "max_bins": 64,
        "max_interaction_bins": 16,
        "interactions": _PAIRS if X.shape[1] > 1 else 0,
        "outer_bags": 1,
        "max_rounds": settings.n_trees,
        "learning_rate": settings.learning_rate,
        "smoothing_rounds": 0,
        "interaction_smoothing_rounds": 0,
        "early_stopping_rounds": settings.patience,
        "min_samples_leaf": settings.min_leaf,
        "max_delta_step": 0.0 if settings.distribution == "lognormal" else LARGEST_LOG_STEP,
        "random_state": settings.seed,
    } | settings.params
    return {"n_jobs": min(settings.threads, chosen["outer_bags"])} | chosen


def _typed(codes: Floats, model: ExplainableBoostingRegressor) -> pd.DataFrame:
    """Factors as integers. Under NumPy 2.0, the library takes all doubles for one level."""
    factors = [j for j, kind in enumerate(model.feature_types) if kind == "nominal"]
    return pd.DataFrame(codes).astype(dict.fromkeys(factors, np.int64))


def _bags(train: int, valid: int, count: int, settings: Settings) -> NDArray[np.int8]:
    """1 to learn from a row, -1 to validate on it, 0 to skip it; shape (rows, bags).

    A lone bag has every training row. Each of several has a `subsample` of them.
    """
    share = settings.subsample if count > 1 else 1.0
    drawn = np.random.default_rng(settings.seed).random((train, count)) < share
    return np.vstack([drawn, np.full((valid, count), -1)]).astype(np.int8)


def fit(train: Sample, valid: Sample | None, settings: Settings) -> EBMEnsemble:
    samples = [train] if valid is None else [train, valid]
    codes = np.vstack([as_codes(sample.X) for sample in samples])
    target, weight = np.hstack([sample.without_offset(settings) for sample in samples])
    model = ExplainableBoostingRegressor(**parameters(settings, train.X))
    bags = _bags(len(train), len(codes) - len(train), model.outer_bags, settings)
    return EBMEnsemble(model.fit(_typed(codes, model), target, weight, bags=bags))

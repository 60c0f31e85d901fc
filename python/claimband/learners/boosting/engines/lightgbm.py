"""LightGBM (Ke et al., 2017), with shrinkage or with DART (Rashmi and Gilad-Bachrach, 2015)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import lightgbm
import numpy as np
import pandas as pd

from claimband.common.arrays import Floats
from claimband.learners.boosting.contract import Sample, Scores, Settings

_OBJECTIVES = {"negative_binomial": "poisson", "lognormal": "regression"}

# The gamma's Hessian, y / mean, vanishes where the mean is far too high, as it is at first when
# sizes span orders of magnitude. Unbounded Newton steps then overshoot, the validation loss rises
# at once, and early stopping keeps almost no trees.
LARGEST_LOG_STEP = 2.0


@dataclass(frozen=True)
class LightGBMEnsemble:
    """A trained LightGBM model. Factors reach it as level codes, declared categorical."""

    booster: lightgbm.Booster
    threads: int = 0

    @property
    def n_trees(self) -> int:
        return self.booster.num_trees()

    def scores(self, X: pd.DataFrame) -> Scores:
        raw = self.booster.predict(as_codes(X), raw_score=True, num_threads=self.threads)
        return Scores(np.asarray(raw, dtype=np.float64))


def as_codes(X: pd.DataFrame) -> Floats:
    """The table as doubles, each factor as its level's position from 0."""
    matrix = np.empty(X.shape, order="F")
    for j, (_, column) in enumerate(X.items()):
        matrix[:, j] = column.cat.codes if column.dtype == "category" else column
    return matrix


def unordered_factors(X: pd.DataFrame) -> list[int]:
    """The columns to split by sets of levels. An ordered factor is split on its order."""
    kinds = enumerate(X.dtypes)
    return [j for j, kind in kinds if isinstance(kind, pd.CategoricalDtype) and not kind.ordered]


def tree_parameters(settings: Settings) -> dict[str, Any]:
    """LightGBM's names for the settings that shape trees."""
    return {
        "learning_rate": settings.learning_rate,
        "max_depth": settings.max_depth,
        "num_leaves": 2 ** min(settings.max_depth, 12),
        "min_data_in_leaf": settings.min_leaf,
        "bagging_fraction": settings.subsample,
        "bagging_freq": 1,
        "seed": settings.seed,
        "num_threads": settings.threads,
        "deterministic": True,
        "force_col_wise": True,
        "verbosity": -1,
    }


def parameters(settings: Settings) -> dict[str, Any]:
    """All that LightGBM is told."""
    chosen = tree_parameters(settings) | {
        "objective": _OBJECTIVES.get(settings.distribution, settings.distribution),
        "boosting": "dart" if settings.algorithm == "dart" else "gbdt",
        "boost_from_average": False,
        "tweedie_variance_power": settings.power,
    }
    if settings.distribution != "lognormal":
        chosen["max_delta_step"] = LARGEST_LOG_STEP
    return chosen | settings.params


def fit(train: Sample, valid: Sample | None, settings: Settings) -> LightGBMEnsemble:
    def dataset(sample: Sample, reference: lightgbm.Dataset | None = None) -> lightgbm.Dataset:
        target, weight = sample.without_offset(settings)
        return lightgbm.Dataset(
            as_codes(sample.X),
            target,
            weight=weight,
            categorical_feature=unordered_factors(sample.X),
            reference=reference,
        )

    data = dataset(train)
    stop = lightgbm.early_stopping(settings.patience, verbose=False)
    booster = lightgbm.train(
        parameters(settings),
        data,
        settings.n_trees,
        valid_sets=None if valid is None else [dataset(valid, data)],
        callbacks=None if valid is None else [stop],
    )
    return LightGBMEnsemble(booster, settings.threads)

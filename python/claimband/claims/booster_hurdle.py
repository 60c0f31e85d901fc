"""The hurdle over boosters, which see exposure as a predictor or an offset."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from claimband.claims.forecast import LEAST_PROBABILITY, HurdleForecast, learn_shape
from claimband.claims.hurdle import Hurdle
from claimband.common.arrays import Floats, Mask
from claimband.conformal.scores import Question
from claimband.errors import collected_warnings, listing, reissue, warn
from claimband.learners.boosting import Booster
from claimband.learners.boosting.probability import ClaimProbability
from claimband.learners.stages import Stage
from claimband.tables.policies import Policies


@dataclass(frozen=True)
class BoosterHurdle(Hurdle):
    """Its location is the log of the boosters' mean claim, which `prediction` takes as it is."""

    frequency: ClaimProbability | Stage
    paid_share: float
    """The share of claimants whose claims are not all nil, which a model of counts cannot see."""
    sizes: tuple[Booster, ...]

    def base_forecast(self, policies: Policies) -> HurdleForecast:
        if len(policies) == 0:
            return HurdleForecast(np.empty(0), np.empty(0), np.empty(0), self.shape)
        with collected_warnings():  # `fit_sizes` has named the levels that had no claim.
            each = [_log_size(model, policies.clean) for model in self.sizes]
        location, scale = (sum(values) / len(each) for values in zip(*each, strict=True))
        probability = np.clip(self._probability(policies), LEAST_PROBABILITY, 1)
        return HurdleForecast(probability, np.asarray(location), np.asarray(scale), self.shape)

    def prediction(self, forecast: Any, question: Question) -> Floats:
        return np.asarray(forecast.answering(question).probability * np.exp(forecast.location))

    def stages(self, forecast: HurdleForecast) -> tuple[Floats, Floats]:
        return forecast.probability, np.exp(forecast.location)

    def facts(self) -> list[str]:
        count_model = self.frequency.model if isinstance(self.frequency, Stage) else None
        return [
            f"claim probability: {_name(count_model) if count_model else 'lightgbm (binary)'}",
            f"claim size: {_name(self.sizes[0])}, over {len(self.sizes)} folds",
        ]

    def _probability(self, policies: Policies) -> Floats:
        if isinstance(self.frequency, ClaimProbability):
            return self.frequency.predict(policies.clean)
        inputs = self.frequency.inputs(self.layout, policies, None)
        exposure = policies.exposure if self.frequency.offset else None
        counts = self.frequency.model.predict_distribution(inputs, exposure=exposure)
        return np.asarray(-np.expm1(counts.log_density(0))) * self.paid_share


def _name(model: Booster) -> str:
    return f"{model.algorithm} ({model.distribution})"


def make_folds(claimed: Mask, n_folds: int, seed: int) -> list[Mask]:
    """Random folds, each with its share of the claims."""
    shuffled = np.random.default_rng(seed).permutation(len(claimed))
    order = shuffled[np.argsort(claimed[shuffled], kind="stable")]
    fold = np.empty(len(claimed), dtype=np.int64)
    fold[order] = np.arange(len(claimed)) % n_folds
    return [fold == k for k in range(n_folds)]


def fit_sizes(
    template: Booster, claimants: pd.DataFrame, sizes: Floats, folds: list[Mask]
) -> tuple[tuple[Booster, ...], Floats]:
    """A booster for each fold left out, and the knots of their residuals on those folds.

    Real claim sizes are neither gamma nor lognormal, so the booster gives location and scale only.
    """
    for name, column in claimants.select_dtypes("category").items():
        if claim_free := [
            level for level, count in column.value_counts(sort=False).items() if count == 0
        ]:
            warn(
                "level_without_claims",
                f"Column '{name}' has levels with no claim in training: "
                f"{listing(claim_free, quote=True)}. They take the claim size of the most frequent "
                "level.",
            )
    models = []
    residuals = []
    for fold in folds:
        with collected_warnings() as messages:
            models.append(clone(template).fit(claimants, sizes, validation=fold))
            location, scale = _log_size(models[-1], claimants[fold])
        for warning in messages:
            if warning.code != "unseen_level":  # A fold may lack a level that the book has.
                reissue(warning)
        residuals.append((np.log(sizes[fold]) - location) / scale)
    return tuple(models), learn_shape(np.concatenate(residuals))


def _log_size(model: Booster, clean: pd.DataFrame) -> tuple[Floats, Floats]:
    forecast = model.predict_distribution(clean)
    varies = model.dispersion_ is None
    return np.log(forecast.mean()), np.sqrt(forecast.dispersion) if varies else np.ones(len(clean))

"""The regressions that a booster has to beat, behind the booster's interface."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted
from threadpoolctl import threadpool_limits

from claimband.common.arrays import Floats
from claimband.distributions import COUNTS, Predictive, fit_dispersion, predictive
from claimband.errors import InputError, check_choice
from claimband.learners.additive import Additive, fit_additive
from claimband.learners.boosting.contract import Sample
from claimband.learners.boosting.samples import read_sample, weighted_dispersion
from claimband.learners.glm import GLM
from claimband.learners.glm.estimator import as_at_fit, source_of
from claimband.tables import Table, Vector, as_frame, as_vector

DISTRIBUTIONS = (*COUNTS, "gamma", "lognormal", "tweedie")


class Baseline(RegressorMixin, BaseEstimator, ABC):
    """A regression for the mean, with a log link and one dispersion by maximum likelihood.

    The negative binomial's mean is fitted by the Poisson likelihood, which is consistent for it.
    The lognormal is fitted by least squares on the log. The distribution is a model's opinion and
    has no coverage guarantee. The methods take what those of `Booster` take.
    """

    def __init__(self, distribution: str = "poisson", *, power: float = 1.5) -> None:
        self.distribution = distribution
        self.power = power

    def fit(
        self, X: Table, y: Vector, sample_weight: Vector = None, *, exposure: Vector = None
    ) -> Self:
        """`exposure` is a log offset; rows of zero weight or exposure are left out."""
        check_choice("distribution", self.distribution, DISTRIBUTIONS)
        if not 1 < self.power < 2:
            raise InputError(f"power must be between 1 and 2, not {self.power!r}.")
        self.schema_, sample, self.base_, _ = read_sample(
            X, y, sample_weight, exposure, self.distribution
        )
        self.exposure_ = source_of(exposure)
        with threadpool_limits(1, user_api="blas"):
            self.model_ = self._fit(sample)
        location = self._location(sample.X) + sample.offset
        self.dispersion_ = fit_dispersion(
            self.distribution, sample.y, location, sample.weight, self.power
        )
        return self

    def predict(self, X: Table, *, exposure: Vector = None) -> Floats:
        """Each row's expected outcome, in proportion to its exposure; shape (rows,)."""
        return self.predict_distribution(X, exposure=exposure).mean()

    def predict_distribution(
        self, X: Table, *, exposure: Vector = None, sample_weight: Vector = None
    ) -> Predictive:
        """Each row's distribution. Given `sample_weight`, a size averages so many claims."""
        check_is_fitted(self)
        frame = as_frame(X)
        shift = self.dispersion_ / 2 if self.distribution == "lognormal" else 0.0
        means = np.exp(self.base_ + self._location(self.schema_.clean(frame)) + shift)
        exposure = as_at_fit(exposure, self.exposure_, "exposure")
        if exposure is not None:
            means = means * as_vector(exposure, frame, "exposure")
        dispersion = np.full(len(frame), self.dispersion_)
        dispersion = weighted_dispersion(dispersion, self.distribution, sample_weight, frame)
        return predictive(self.distribution, means, dispersion, self.power)

    @abstractmethod
    def _fit(self, sample: Sample) -> GLM | Additive: ...

    def _location(self, clean: pd.DataFrame) -> Floats:
        if isinstance(self.model_, Additive):
            return self.model_.location(clean)
        return np.log(self.model_.predict(self._named(clean), offset=np.zeros(len(clean))))

    def _named(self, clean: pd.DataFrame) -> pd.DataFrame:
        return clean.set_axis(self.schema_.encoded_names, axis="columns")

    @property
    def _variance_power(self) -> float | None:
        return {"gamma": 2.0, "tweedie": self.power, "lognormal": None}.get(self.distribution, 1.0)


class LinearBaseline(Baseline):
    """The GLM: a slope for each number and an effect for each level, unpenalised.

    For counts and the gamma it is `GLM`, and so R's ``glm``.
    """

    def _fit(self, sample: Sample) -> GLM | Additive:
        if self.distribution in ("lognormal", "tweedie"):
            return fit_additive(sample, self._variance_power, smooth=False)
        model = GLM("gamma" if self.distribution == "gamma" else "poisson", max_iter=100)
        return model.fit(self._named(sample.X), sample.y, sample.weight, offset=sample.offset)


class SplineBaseline(Baseline):
    """Main effects in the style of GAMLSS, for the mean only: the dispersion is one number.

    Each number gets a penalised cubic spline, flat beyond its training range. Each factor's effects
    are shrunk towards zero, so a rare level stays near the rest. There are no interactions.
    """

    def _fit(self, sample: Sample) -> Additive:
        return fit_additive(sample, self._variance_power, smooth=True)

"""The distributions that SciPy has, in terms of mean and dispersion."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np
from scipy import stats

from claimband.common.arrays import Floats
from claimband.distributions.base import Predictive


class _FromSciPy(Predictive):
    @abstractmethod
    def _law(self) -> Any:
        """SciPy's frozen distribution."""

    def variance(self) -> Floats:
        return np.where(self._mean > 0, self._law().var(), 0.0)

    def _cdf(self, y: Floats) -> Floats:
        return np.asarray(self._law().cdf(y))

    def _quantile(self, level: Floats) -> Floats:
        return np.asarray(self._law().ppf(level))

    def _log_density(self, y: Floats) -> Floats:
        law = self._law()
        return np.asarray(law.logpmf(y) if hasattr(law.dist, "logpmf") else law.logpdf(y))

    def _sample(self, shape: tuple[int, int], generator: np.random.Generator) -> Floats:
        return np.asarray(self._law().rvs(shape, random_state=generator), dtype=np.float64)


class Poisson(_FromSciPy):
    """Counts whose variance is their mean."""

    name = "poisson"

    def _law(self) -> Any:
        return stats.poisson(self._positive_mean)


class NegativeBinomial(_FromSciPy):
    """Counts of variance mean + dispersion × mean² (NB2)."""

    name = "negative_binomial"

    def _law(self) -> Any:
        return stats.nbinom(1 / self.dispersion, 1 / (1 + self.dispersion * self._positive_mean))


class Gamma(_FromSciPy):
    """Sizes of shape 1 / dispersion."""

    name = "gamma"

    def _law(self) -> Any:
        return stats.gamma(1 / self.dispersion, scale=self.dispersion * self._positive_mean)


class LogNormal(_FromSciPy):
    """Sizes whose log is normal, with the dispersion as its variance."""

    name = "lognormal"

    @property
    def location(self) -> Floats:
        """The mean of the log."""
        with np.errstate(divide="ignore"):
            return np.log(self._mean) - self.dispersion / 2

    def _law(self) -> Any:
        median = self._positive_mean * np.exp(-self.dispersion / 2)
        return stats.lognorm(np.sqrt(self.dispersion), scale=median)

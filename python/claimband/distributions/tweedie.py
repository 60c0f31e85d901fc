"""The Tweedie distribution as a Poisson number of gamma claims (Dunn and Smyth, 2005)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.optimize import elementwise

from claimband.common.arrays import Floats
from claimband.distributions.base import Predictive
from claimband.errors import InputError

# A series is summed over this many Poisson standard deviations each side of its largest term, and
# some more terms for small means, where the Poisson's tail is longer than the normal's.
_SERIES_DEVIATIONS = 8
_SERIES_EXTRA_TERMS = 15


class Tweedie(Predictive):
    """Totals with a mass at zero, of variance dispersion × mean^power."""

    name = "tweedie"

    def __init__(self, mean: ArrayLike, dispersion: ArrayLike, power: float = 1.5) -> None:
        if not 1 < power < 2:
            raise InputError(f"power must be between 1 and 2, not {power!r}.")
        super().__init__(mean, dispersion)
        self.power = float(power)

    def variance(self) -> Floats:
        return self.dispersion * self._mean**self.power

    def compound(self) -> tuple[Floats, float, Floats]:
        """The expected number of claims, and the shape and scale of each, where the mean is > 0."""
        mean = self._positive_mean
        p = self.power
        rate = mean ** (2 - p) / (self.dispersion * (2 - p))
        return rate, (2 - p) / (p - 1), self.dispersion * (p - 1) * mean ** (p - 1)

    def partial_mean(self, y: ArrayLike) -> Floats:
        """The part of the mean that comes from outcomes of at most `y`."""
        rate, shape, scale = self.compound()
        limit = np.maximum(self._aligned(y, "y"), 0) / scale
        total = np.zeros_like(limit)
        for k in _claims_near(rate):
            total += np.exp(_log_poisson(k, rate)) * k * special.gammainc(k * shape + 1, limit)
        return np.where(self._mean > 0, total * shape * scale, 0.0)

    def _cdf(self, y: Floats) -> Floats:
        rate, shape, scale = self.compound()
        return np.where(y < 0, 0.0, _compound_cdf(np.maximum(y, 0) / scale, rate, shape))

    def _quantile(self, level: Floats) -> Floats:
        rate, shape, scale = self.compound()
        rate = np.broadcast_to(rate, level.shape)
        scale = np.broadcast_to(scale, level.shape)
        result = np.where(level == 1, np.inf, 0.0)
        inside = (level > np.exp(-rate)) & (level < 1)
        if inside.any():
            rate = rate[inside]
            level = level[inside]
            # By Cantelli's inequality the quantile is below this.
            top = rate * shape + np.sqrt(rate * shape * (shape + 1) * level / (1 - level))
            root = elementwise.find_root(
                lambda y, rate, level: _compound_cdf(y, rate, shape) - level,
                (0.0, 2 * top),
                args=(rate, level),
            )
            result[inside] = root.x * scale[inside]
        return result

    def _log_density(self, y: Floats) -> Floats:
        rate, shape, scale = self.compound()
        result = np.where(y == 0, -rate, -np.inf)
        paid = (y > 0) & np.isfinite(y)
        y, rate, scale, dispersion = (
            np.broadcast_to(values, paid.shape)[paid]
            for values in (y, rate, scale, self.dispersion)
        )
        total = np.full(y.shape, -np.inf)
        for k in _claims_near(y ** (2 - self.power) / (dispersion * (2 - self.power))):
            size = k * shape * np.log(y / scale) - y / scale - special.gammaln(k * shape)
            total = np.logaddexp(total, _log_poisson(k, rate) + size)
        result[paid] = total - np.log(y)
        return result

    def _sample(self, shape: tuple[int, int], generator: np.random.Generator) -> Floats:
        rate, claim_shape, scale = self.compound()
        return generator.gamma(generator.poisson(rate, shape) * claim_shape, scale)


def _claims_near(centre: Floats) -> Iterator[Floats]:
    """The numbers of claims, from 1, that carry all but a negligible part of a series."""
    reach = _SERIES_DEVIATIONS * np.sqrt(centre) + _SERIES_EXTRA_TERMS
    first = np.maximum(1, np.floor(centre - reach))
    for step in range(int(np.max(centre + reach - first, initial=0)) + 1):
        yield first + step


def _log_poisson(k: Floats, rate: Floats) -> Floats:
    return np.asarray(k * np.log(rate) - rate - special.gammaln(k + 1))


def _compound_cdf(y: Floats, rate: Floats, shape: float) -> Floats:
    total = np.exp(-rate) + np.zeros_like(y)
    for k in _claims_near(rate):
        total += np.exp(_log_poisson(k, rate)) * special.gammainc(k * shape, y)
    return np.minimum(total, 1.0)

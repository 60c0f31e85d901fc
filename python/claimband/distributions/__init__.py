"""Predictive distributions of claim counts and sizes, one for each row.

Each is given by its mean m and a dispersion d:

=================  ==========================================
poisson            variance m; d is unused
negative_binomial  variance m + d m²
gamma              variance d m²
lognormal          the log has variance d
tweedie            variance d m^power
=================  ==========================================
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from claimband.common.arrays import Floats
from claimband.distributions.base import Predictive
from claimband.distributions.standard import Gamma, LogNormal, NegativeBinomial, Poisson
from claimband.distributions.tweedie import Tweedie
from claimband.errors import InputError, check_choice

__all__ = [
    "COUNTS",
    "Gamma",
    "LogNormal",
    "NegativeBinomial",
    "Poisson",
    "Predictive",
    "Tweedie",
    "fit_dispersion",
    "predictive",
]

COUNTS = ("poisson", "negative_binomial")

_KINDS = {kind.name: kind for kind in (Poisson, NegativeBinomial, Gamma, LogNormal, Tweedie)}
_LOG_RANGE = 12.0

# The Tweedie's log dispersion is sought this far below and above the log of the mean deviance.
_TWEEDIE_SEARCH_BELOW = 3
_TWEEDIE_SEARCH_ABOVE = 9
# A perfect fit has no deviance, whose logarithm the search could not start from.
_LEAST_RELATIVE_DEVIANCE = 1e-6


def predictive(
    name: str, mean: ArrayLike, dispersion: ArrayLike = 0.0, power: float = 1.5
) -> Predictive:
    """The distributions called `name`. Only the Tweedie has a `power`."""
    check_choice("distribution", name, _KINDS)
    return Tweedie(mean, dispersion, power) if name == "tweedie" else _KINDS[name](mean, dispersion)


def fit_dispersion(
    name: str, y: Floats, location: Floats, weight: Floats, power: float = 1.5
) -> float:
    """The one dispersion of greatest likelihood, given each row's location.

    The location is the log of the mean or, for the lognormal, the mean of the log. A weight divides
    the dispersion of a size, as for an average of so many claims, and repeats a count. Rows of no
    weight, or with a mean of zero, say nothing about the dispersion and are left out.
    """
    if name == "poisson":
        return 0.0
    used = (weight > 0) & ~np.isneginf(location)
    if not used.any():
        raise InputError("There is no row of positive weight and mean to give a dispersion.")
    y = y[used]
    location = location[used]
    weight = weight[used]
    if name in ("gamma", "lognormal") and not (y > 0).all():
        raise InputError(f"The {name} needs sizes above zero.")
    if name == "lognormal":
        return max(float(np.mean(weight * (np.log(y) - location) ** 2)), np.exp(-_LOG_RANGE))
    mean = np.exp(location)

    def loss(log_dispersion: float) -> float:
        dispersion = np.exp(log_dispersion)
        if name in COUNTS:
            return -float(weight @ predictive(name, mean, dispersion).log_density(y))
        return -float(predictive(name, mean, dispersion / weight, power).log_density(y).sum())

    bounds = (-_LOG_RANGE, _LOG_RANGE)
    if name == "tweedie":
        # Its dispersion has units, and its series is long where that is small: search near the mean
        # deviance, which one large claim on a small mean moves far less than Pearson's estimate.
        deviance = y ** (2 - power) / ((1 - power) * (2 - power))
        deviance += y * mean ** (1 - power) / (power - 1) + mean ** (2 - power) / (2 - power)
        least = _LEAST_RELATIVE_DEVIANCE * np.mean(mean ** (2 - power))
        centre = np.log(max(2 * np.mean(weight * deviance), least))
        bounds = (centre - _TWEEDIE_SEARCH_BELOW, centre + _TWEEDIE_SEARCH_ABOVE)
    found = optimize.minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 1e-6})
    return float(np.exp(found.x))

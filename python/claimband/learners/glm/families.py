"""What distinguishes the Poisson family from the gamma. Both use the log link."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from claimband.common.arrays import Floats, exp, log

SMALLEST_MEAN = float(np.finfo(np.float64).eps)


def inverse_link(eta: Floats) -> Floats:
    """The mean for each linear predictor, kept above zero as R keeps it."""
    return np.maximum(exp(eta), SMALLEST_MEAN)


@dataclass(frozen=True)
class Family:
    """An outcome distribution, as far as fitting needs it."""

    starting_mean: Callable[[Floats], Floats]
    variance: Callable[[Floats], Floats]
    half_deviance: Callable[[Floats, Floats], Floats]
    allows_zero: bool
    estimates_dispersion: bool


def _poisson_half_deviance(y: Floats, mean: Floats) -> Floats:
    return y * log(np.where(y > 0, y / mean, 1.0)) - (y - mean)


def _gamma_half_deviance(y: Floats, mean: Floats) -> Floats:
    return (y - mean) / mean - log(y / mean)


FAMILIES = {
    "poisson": Family(
        starting_mean=lambda y: y + 0.1,
        variance=lambda mean: mean,
        half_deviance=_poisson_half_deviance,
        allows_zero=True,
        estimates_dispersion=False,
    ),
    "gamma": Family(
        starting_mean=lambda y: y,
        variance=lambda mean: mean * mean,
        half_deviance=_gamma_half_deviance,
        allows_zero=False,
        estimates_dispersion=True,
    ),
}

"""The continuous ranked probability score, as E|X − y| − E|X − X'| / 2 for draws X and X'."""

from __future__ import annotations

import numpy as np
from scipy import special, stats

from claimband.common.arrays import Floats
from claimband.distributions import LogNormal, Predictive, Tweedie
from claimband.tables import Vector
from claimband.validate.measures.inputs import Outcomes

# The integrals below are trapezoid sums on a log scale, whose integrands die like exp(−|u|).
_REACH = 34.0


def crps(y: Vector, forecast: Predictive) -> Floats:
    """Each row's continuous ranked probability score, in the units of y; lower is better.

    It is the integral over z of (cdf(z) − [y ≤ z])², and judges the whole distribution.

    Parameters
    ----------
    y
        The outcomes.
    forecast
        One distribution a row, as from a `Booster`.

    Returns
    -------
    array
        Shape (rows,).

    Examples
    --------
    >>> from claimband import evaluation
    >>> from claimband.distributions import Poisson
    >>> evaluation.crps([0, 1, 0, 3], Poisson([0.5, 1, 0.5, 2])).round(2).tolist()
    [0.16, 0.21, 0.16, 0.66]
    """
    outcomes = Outcomes(y)
    outcomes.check(forecast)
    score = outcomes.y.copy()
    rows = forecast.mean() > 0
    if rows.any():
        score[rows] = np.maximum(_score(outcomes.y[rows], forecast[rows]), 0.0)
    return score


def _score(y: Floats, forecast: Predictive) -> Floats:
    import scoringrules  # Slow to import, and no other measure needs it.

    mean = forecast.mean()
    dispersion = forecast.dispersion
    if isinstance(forecast, LogNormal):
        with np.errstate(divide="ignore"):
            location = forecast.location
            scale = np.sqrt(dispersion)
            return np.asarray(scoringrules.crps_lognormal(y, location, scale, backend="numpy"))
    if forecast.name == "gamma":
        shape = 1 / dispersion
        return np.asarray(scoringrules.crps_gamma(y, shape, rate=shape / mean, backend="numpy"))
    # scoringrules has no Tweedie, and its formulas for counts overflow at large means.
    if isinstance(forecast, Tweedie):
        below = forecast.partial_mean(y)
        half_gap = _tweedie_half_gap(forecast)
    elif forecast.name == "poisson":
        below = mean * stats.poisson.cdf(y - 1, mean)
        half_gap = mean * (special.i0e(2 * mean) + special.i1e(2 * mean))
    else:
        below = mean * stats.nbinom.cdf(y - 1, 1 / dispersion + 1, 1 / (1 + dispersion * mean))
        half_gap = _negative_binomial_half_gap(mean, dispersion)
    return y * (2 * forecast.cdf(y) - 1) + mean - 2 * below - half_gap


def _negative_binomial_half_gap(mean: Floats, dispersion: Floats) -> Floats:
    """The variance times 2F1(1 / dispersion + 1, 1/2; 2; −z), by Euler's integral."""
    variance = mean * (1 + dispersion * mean)
    step = 0.2
    z = 4 * dispersion * variance
    power = 1 / dispersion + 1
    area = np.zeros_like(mean)
    for u in np.arange(-_REACH - np.log1p(variance.max()) / 2, _REACH / 3, step):
        sine2 = special.expit(2 * u)
        cosine2 = special.expit(-2 * u)
        area += np.sqrt(sine2) * cosine2**1.5 * np.exp(-power * np.log1p(z * sine2))
    return variance * area * step * 4 / np.pi


def _tweedie_half_gap(forecast: Tweedie) -> Floats:
    """The integral over t > 0 of (1 − |characteristic function|²) / (π t²)."""
    rate, shape, scale = forecast.compound()
    # Claims of nearly one size make the integrand ripple, and need a finer step.
    step = 0.1 / np.sqrt(max(shape, 1.0))
    t = np.exp(np.arange(-_REACH, _REACH, step))
    one_claim = np.expm1(shape * (1j * np.arctan(t) - np.log1p(t**2) / 2)).real
    area = np.zeros_like(rate)
    for point, exponent in zip(t, one_claim, strict=True):
        area -= np.expm1(2 * rate * exponent) / point
    return scale * area * step / np.pi

"""How close predicted means are to the outcomes, in the distribution's own terms."""

from __future__ import annotations

import numpy as np
from scipy import special
from sklearn.metrics import mean_tweedie_deviance

from claimband.common.arrays import Floats
from claimband.distributions import LogNormal, Predictive, Tweedie
from claimband.errors import InputError
from claimband.tables import Vector, refuse_rows
from claimband.validate.measures.inputs import Outcomes


def deviance(y: Vector, forecast: Predictive, sample_weight: Vector = None) -> float:
    """The mean unit deviance; lower is better.

    It is not divided by the dispersion. The lognormal's is the squared error of log y. The negative
    binomial's depends on the forecast's dispersion and falls as that grows, so rank such models
    by `crps` unless they share one. A claim where the mean is zero makes the deviance infinite.

    Parameters
    ----------
    y
        The outcomes.
    forecast
        One distribution a row, as from a `Booster`.
    sample_weight
        A weight for each row.

    Returns
    -------
    float
        From zero up.

    Examples
    --------
    >>> from claimband import evaluation
    >>> from claimband.distributions import Poisson
    >>> round(evaluation.deviance([0, 1, 0, 3], Poisson([0.5, 1, 0.5, 2])), 3)
    0.608
    """
    outcomes, weight = _read(y, forecast, sample_weight)
    return _mean_deviance(outcomes.y, _centre(forecast), forecast, weight)


def pseudo_r2(
    y: Vector, forecast: Predictive, sample_weight: Vector = None, *, exposure: Vector = None
) -> float:
    """McFadden's pseudo-R²: the share of a constant model's deviance that the forecast removes.

    The constant is the mean of these outcomes (of their logs, for the lognormal), as in equation 4
    of Chevalier and Côté, so a forecast earns credit merely for knowing each row's exposure. Given
    `exposure`, it is one rate times each row's exposure, and only telling risks apart earns credit.

    Parameters
    ----------
    y
        The outcomes.
    forecast
        One distribution a row, as from a `Booster`.
    sample_weight
        A weight for each row.
    exposure
        Each row's time at risk.

    Returns
    -------
    float
        At most 1, and below zero for a forecast that is worse than the constant.

    Examples
    --------
    >>> from claimband import evaluation
    >>> from claimband.distributions import Poisson
    >>> round(evaluation.pseudo_r2([0, 1, 0, 3], Poisson([0.5, 1, 0.5, 2])), 3)
    0.631
    """
    outcomes, weight = _read(y, forecast, sample_weight)
    observed = outcomes.y
    size = outcomes.weights(exposure, "exposure")
    used = weight > 0
    refuse_rows(used & (size == 0) & (observed > 0), outcomes.index, "y has no exposure")
    rates = observed[used & (size > 0)] / size[used & (size > 0)]
    if rates.size == 0 or np.ptp(rates) <= 1e-12 * rates.max():
        raise InputError("The pseudo-R² is undefined: the constant model fits y exactly.")
    if isinstance(forecast, LogNormal):
        rate = np.exp(np.average(np.log(rates), weights=weight[used]))
    else:
        rate = (weight @ observed) / (weight @ size)
    constant = _mean_deviance(observed, rate * size, forecast, weight)
    return 1 - _mean_deviance(observed, _centre(forecast), forecast, weight) / constant


def _read(y: Vector, forecast: Predictive, sample_weight: Vector) -> tuple[Outcomes, Floats]:
    outcomes = Outcomes(y)
    outcomes.check(forecast)
    weight = outcomes.weights(sample_weight)
    if forecast.name in ("gamma", "lognormal"):
        advice = f"The {forecast.name} deviance needs sizes above zero."
        refuse_rows((outcomes.y == 0) & (weight > 0), outcomes.index, "y is zero", advice)
    return outcomes, weight


def _centre(forecast: Predictive) -> Floats:
    """The outcome of zero deviance: the mean, or the lognormal's median."""
    return np.exp(forecast.location) if isinstance(forecast, LogNormal) else forecast.mean()


def _mean_deviance(y: Floats, centre: Floats, forecast: Predictive, weight: Floats) -> float:
    if ((centre == 0) & (y > 0) & (weight > 0)).any():
        return np.inf
    # The other rows with a mean of zero are predicted exactly: they add weight and no deviance.
    rows = (centre > 0) & (weight > 0)
    if not rows.any():
        return 0.0
    y = y[rows]
    centre = centre[rows]
    share = weight[rows] / weight.sum()
    if forecast.name == "lognormal":
        return float(share @ np.log(y / centre) ** 2)
    if forecast.name == "negative_binomial":
        size = 1 / forecast.dispersion[rows]
        half = special.xlogy(y, y / centre) - (y + size) * np.log1p((y - centre) / (centre + size))
        return float(2 * share @ half)
    powers = {"poisson": 1.0, "gamma": 2.0}
    power = forecast.power if isinstance(forecast, Tweedie) else powers[forecast.name]
    return float(share.sum() * mean_tweedie_deviance(y, centre, sample_weight=share, power=power))

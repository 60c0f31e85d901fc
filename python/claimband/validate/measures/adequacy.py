"""Whether the outcomes look like draws from their predictive distributions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats
from claimband.distributions import COUNTS, Predictive
from claimband.errors import InputError
from claimband.tables import Vector
from claimband.validate.measures.inputs import Outcomes

_TAIL = 1e-12
_CELLS = 2**18


def interval_coverage(
    y: Vector, forecast: Predictive, levels: Sequence[float] = (0.5, 0.75, 0.95)
) -> pd.Series:
    """The share of outcomes within the forecast's central interval, ends included, by level.

    These intervals carry no guarantee. Where single values have a probability, as for counts and
    the Tweedie's zero, even the true distribution covers more than the level.

    Parameters
    ----------
    y
        The outcomes.
    forecast
        One distribution a row, as from a `Booster`.
    levels
        The nominal coverages.

    Returns
    -------
    Series
        A share for each level.

    Examples
    --------
    >>> from claimband import evaluation
    >>> from claimband.distributions import Poisson
    >>> evaluation.interval_coverage([0, 1, 0, 3], Poisson([0.5, 1, 0.5, 2])).tolist()
    [1.0, 1.0, 1.0]
    """
    outcomes = Outcomes(y)
    outcomes.check(forecast)
    wanted = np.atleast_1d(levels)
    if wanted.ndim != 1 or wanted.dtype.kind != "f" or not ((wanted > 0) & (wanted < 1)).all():
        raise InputError(f"levels must be numbers between 0 and 1, not {levels!r}.")
    tail = (1 - wanted[:, None]) / 2
    inside = (forecast.quantile(tail) <= outcomes.y) & (outcomes.y <= forecast.quantile(1 - tail))
    return pd.Series(inside.mean(axis=1), pd.Index(wanted, name="level"), name="coverage")


def dpit_residuals(y: Vector, forecast: Predictive) -> Floats:
    """Yang's double probability integral transform: near uniform if the forecast is right.

    A row's residual is the chance, averaged over the other rows, that cdf(Y) is at most this row's
    cdf(y). For a continuous distribution that is cdf(y) itself. For counts, uniformity needs
    forecasts that vary from row to row: a few distinct means give a few distinct residuals.

    Parameters
    ----------
    y
        The outcomes.
    forecast
        One distribution a row, as from a `Booster`.

    Returns
    -------
    array
        Shape (rows,), from 0 to 1.

    Examples
    --------
    >>> from claimband import evaluation
    >>> from claimband.distributions import Poisson
    >>> evaluation.dpit_residuals([0, 1, 0, 3], Poisson([0.5, 1, 0.5, 2])).round(2).tolist()
    [0.46, 0.63, 0.46, 0.65]
    """
    outcomes = Outcomes(y)
    outcomes.check(forecast)
    rows = len(forecast)
    if rows < 2:
        raise InputError("DPIT residuals need at least two rows.")
    first = forecast.cdf(outcomes.y)
    if forecast.name in COUNTS:
        outcomes.require_whole()
        chances = _summed_chances(first, forecast)
    else:
        # cdf(Y) is never below the mass at zero, and is uniform above it.
        chances = first * np.searchsorted(np.sort(forecast.cdf(0.0)), first, side="right")
    # A row's own term in the sum is its own cdf(y).
    return np.clip((chances - first) / (rows - 1), 0.0, 1.0)


def _summed_chances(levels: Floats, forecast: Predictive) -> Floats:
    """For each level, the sum over rows of P(cdf(Y) ≤ level), in one sweep over the counts."""
    distinct, position = np.unique(levels, return_inverse=True)
    mass = np.zeros(len(distinct) + 1)
    count = forecast.quantile(_TAIL)
    reached = np.zeros(len(forecast))
    width = 1
    while len(forecast):
        cdf = forecast.cdf(count + np.arange(width)[:, None])
        steps = np.diff(cdf, axis=0, prepend=reached[None])
        mass += np.bincount(np.searchsorted(distinct, cdf.ravel()), steps.ravel(), len(mass))
        going = cdf[-1] < min(distinct[-1], 1 - _TAIL)
        forecast = forecast[going]
        count = count[going] + width
        reached = cdf[-1, going]
        width = max(1, min(2 * width, _CELLS // max(len(forecast), 1)))
    return np.cumsum(mass)[position]

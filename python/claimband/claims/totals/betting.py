"""A guaranteed bound for the total of capped outcomes, by betting.

This adapts Waudby-Smith and Ramdas (arXiv:2006.04347) to prediction. If all n + m rows are
exchangeable, the calibration rows in a random order are draws without replacement. Suppose that the
new rows total t. The mean of the rows not yet drawn is then known, and a gambler who bets against
it has a wealth that is a martingale. It reaches 1/α with probability at most α, so a t at which it
does is ruled out.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import brentq

from claimband.common.arrays import Floats
from claimband.common.rstream import RStream

# Any order chosen without sight of the outcomes is valid; a fixed one repeats.
_SHUFFLE_SEED = 1
# Below 1, so that no draw can take the whole wealth.
_LARGEST_STAKE = 0.9
# That of an outcome between 0 and 1.
_LARGEST_VARIANCE = 0.25
# Tight enough that R and Python find the same bound.
_ROOT_TOLERANCE = 1e-13
_ROOT_RELATIVE_TOLERANCE = 1e-14


def betting_bound(y: Floats, cap: float, n_new: int, alpha: float, upper: bool) -> float:
    """One bound for the total of `n_new` new outcomes, which fails with probability at most α."""
    n_past = len(y)
    sign = 1 if upper else -1
    if n_past == 0:
        return cap * n_new if upper else 0.0
    drawn = y[np.asarray(RStream(_SHUFFLE_SEED).sample(n_past)) - 1] / cap
    step = np.arange(1, n_past + 1)
    undrawn = np.cumsum(drawn[::-1])[::-1]
    left = n_past + n_new + 1 - step
    # A stake may depend on earlier draws only. Before any, the variance is the largest possible.
    sums, squares = (np.r_[0, np.cumsum(each)[:-1]] for each in (drawn, drawn**2))
    variance = (
        _LARGEST_VARIANCE + np.maximum(squares - sums**2 / np.maximum(step - 1, 1), 0)
    ) / step
    best = np.sqrt(2 * math.log(1 / alpha) * n_new * (n_past + n_new) / n_past / variance) / left
    stakes = sign * np.minimum(best, _LARGEST_STAKE)

    def excess_wealth(total: float) -> float:
        return float(np.log1p(stakes * ((total + undrawn) / left - drawn)).sum()) + math.log(alpha)

    least = sign * excess_wealth(0)
    most = sign * excess_wealth(n_new)
    if least >= 0 or most <= 0:
        return 0.0 if least >= 0 else cap * n_new
    return cap * float(
        brentq(excess_wealth, 0, n_new, xtol=_ROOT_TOLERANCE, rtol=_ROOT_RELATIVE_TOLERANCE)
    )

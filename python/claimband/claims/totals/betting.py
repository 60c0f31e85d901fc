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

_SHUFFLE_SEED = 1
_BOLDEST = 0.9


def betting_bound(y: Floats, cap: float, m: int, alpha: float, upper: bool) -> float:
    """One bound for the total of `m` new outcomes, which fails with probability at most α."""
    n = len(y)
    sign = 1 if upper else -1
    if n == 0:
        return cap * m * upper
    drawn = y[np.asarray(RStream(_SHUFFLE_SEED).sample(n)) - 1] / cap
    step = np.arange(1, n + 1)
    undrawn = np.cumsum(drawn[::-1])[::-1]
    left = n + m + 1 - step
    # A stake may depend on earlier draws only. Before any, the variance is the largest possible.
    sums, squares = (np.r_[0, np.cumsum(each)[:-1]] for each in (drawn, drawn**2))
    variance = (0.25 + np.maximum(squares - sums**2 / np.maximum(step - 1, 1), 0)) / step
    best = np.sqrt(2 * math.log(1 / alpha) * m * (n + m) / n / variance) / left
    stakes = sign * np.minimum(best, _BOLDEST)

    def excess_wealth(t: float) -> float:
        return float(np.log1p(stakes * ((t + undrawn) / left - drawn)).sum()) + math.log(alpha)

    least = sign * excess_wealth(0)
    most = sign * excess_wealth(m)
    if least >= 0 or most <= 0:
        return 0.0 if least >= 0 else cap * m
    return cap * float(brentq(excess_wealth, 0, m, xtol=1e-13, rtol=1e-14))

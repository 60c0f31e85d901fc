"""A costly smooth function of one number, evaluated for millions of rows."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from claimband.common.arrays import Floats

# The grid points around each value. A polynomial through six is exact to about step⁶.
_OFFSETS = range(-2, 4)


def interpolated(function: Callable[[Floats], Floats], x: Floats, step: float) -> Floats:
    """`function` at `x`, from its values at the nearest multiples of `step`.

    The grid is fixed, so no row's result depends on the other rows.
    """
    if len(x) == 0:
        return np.empty(0)
    cells = np.floor(x / step)
    within = x / step - cells
    first = cells.min() + _OFFSETS[0]
    values = function(step * np.arange(first, cells.max() + _OFFSETS[-1] + 1))
    places = (cells - cells.min()).astype(np.int64)
    # Newton's form of the polynomial, from its highest difference down.
    result = np.zeros(len(x))
    for order in reversed(range(len(_OFFSETS))):
        result *= within - _OFFSETS[order]
        result += (np.diff(values, order) / math.factorial(order))[places]
    return result

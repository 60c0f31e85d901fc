"""Array type names, and elementary functions that round as R's do."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from claimband.common.compiled import compiled

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


# R takes exp and log from the C library. NumPy's vectorised versions differ from those in the
# last bit on some processors, and a forest turns that bit into a different tree.
@compiled
def _from_c_library(values: Floats, take_log: bool) -> Floats:
    result = np.empty(values.size)
    for i in range(values.size):
        result[i] = math.log(values[i]) if take_log else math.exp(values[i])
    return result


def exp(values: ArrayLike) -> Floats:
    """The C library's ``exp`` of each value."""
    array = np.array(values, dtype=np.float64, order="C")
    return _from_c_library(array.ravel(), False).reshape(array.shape)


def log(values: ArrayLike) -> Floats:
    """The C library's ``log`` of each value; zero gives minus infinity."""
    array = np.array(values, dtype=np.float64, order="C")
    return _from_c_library(array.ravel(), True).reshape(array.shape)


def round_bits(values: ArrayLike, bits: int = 32) -> Floats:
    """Each value to so many significant bits, by Veltkamp's splitting, which R can do too."""
    array = np.asarray(values, dtype=np.float64)
    with np.errstate(over="ignore", invalid="ignore"):
        spread = array * (2.0 ** (53 - bits) + 1)
        return np.where(np.isfinite(spread), spread - (spread - array), array)

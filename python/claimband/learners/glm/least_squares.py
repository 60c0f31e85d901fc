"""Weighted least squares by QR, with R's rule for aliased columns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from claimband.common.arrays import Floats, Mask
from claimband.learners.glm.design import Design

_BLOCK_ROWS = 2048
_PANEL_COLUMNS = 32


@dataclass(frozen=True)
class Solution:
    """`coefficients` is 0 where `aliased`; `triangle` is the R factor of the other columns."""

    coefficients: Floats
    aliased: Mask
    triangle: Floats

    def unscaled_covariance(self) -> Floats:
        """The inverse of X'WX, with NaN in the rows and columns of aliased coefficients."""
        inverse = linalg.solve_triangular(self.triangle, np.eye(len(self.triangle)))
        covariance = np.full((self.aliased.size, self.aliased.size), np.nan)
        covariance[np.ix_(~self.aliased, ~self.aliased)] = inverse @ inverse.T
        return covariance


def solve(
    design: Design, encoded: Floats, target: Floats, root_weights: Floats, tolerance: float
) -> Solution:
    """Regress `target` on the model matrix of `encoded`, which is never held whole."""
    triangle = _triangle(design, encoded, target, root_weights)
    triangle, aliased = _drop_aliased(triangle, tolerance)
    factor = triangle[:-1, :-1]
    rotated_target = triangle[:-1, -1]
    coefficients = np.zeros(design.width)
    coefficients[~aliased] = linalg.solve_triangular(factor, rotated_target, check_finite=False)
    return Solution(coefficients, aliased, factor)


def _triangle(design: Design, encoded: Floats, target: Floats, root_weights: Floats) -> Floats:
    """The R factor of the weighted [X, target], updated with one block of rows at a time."""
    size = design.width + 1
    triangle = np.zeros((size, size), order="F")
    for start in range(0, len(encoded), _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        block = np.empty((target[rows].size, size), order="F")
        np.multiply(design.matrix(encoded[rows]), root_weights[rows, None], out=block[:, :-1])
        block[:, -1] = target[rows] * root_weights[rows]
        triangle = linalg.lapack.dtpqrt(
            0, min(size, _PANEL_COLUMNS), triangle, block, overwrite_a=True, overwrite_b=True
        )[0]
    return triangle


def _drop_aliased(triangle: Floats, tolerance: float) -> tuple[Floats, Mask]:
    """From the left, drop each column that those kept explain to within `tolerance` of its length.

    The test is relative to the column's own length, so its units do not matter.
    """
    lengths = np.hypot.reduce(triangle[:, :-1], axis=0)
    aliased = np.zeros(lengths.size, dtype=np.bool_)
    kept = 0
    for column, length in enumerate(lengths):
        if length == 0 or abs(triangle[kept, kept]) < tolerance * length:
            aliased[column] = True
            unrotated = np.eye(len(triangle))
            _, triangle = linalg.qr_delete(
                unrotated, triangle, kept, which="col", check_finite=False
            )
            triangle = triangle[:-1]
        else:
            kept += 1
    return triangle, aliased

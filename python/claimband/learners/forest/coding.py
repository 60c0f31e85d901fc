"""Training data in the form the kernels read: ranks for values, integers for exact targets."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from claimband.common.arrays import Floats
from claimband.learners.forest.kernels.machine import Array, aligned_zeros

GRID_BITS = 26


class Coded(NamedTuple):
    """One training table, shared by all threads."""

    ranks: Array
    """Flat, row after row: each value's position among its column's distinct values."""
    width: int
    """The length of a row of `ranks`, padded so that few rows straddle two cache lines."""
    levels: Floats
    """Each column's distinct values, ascending, column after column."""
    level_start: Array
    """Shape (p + 1,): where each column begins in `levels`."""
    targets: Array
    """In multiples of `unit`: integers if all sums are exact, else the doubles themselves."""
    unit: float
    order: Array
    """Each row's place in the matrix. With exact sums, rows are sorted by the `lead` column."""
    lead: int
    """The column of most distinct values, if rows are sorted by it. Its `ranks` are then zero."""
    lead_ranks: Array

    @property
    def exact(self) -> bool:
        """Whether sums are exact, so that rows may be merged and reordered with no change."""
        return self.lead >= 0


def code(matrix: Floats, targets: Floats) -> Coded:
    """Rank-code a (rows, p) matrix, and find out whether sums of the targets are exact."""
    n, p = matrix.shape
    levels = [np.unique(column) for column in matrix.T]
    sizes = [len(values) for values in levels]
    unit = _exact_unit(targets)
    lead = -1
    order = np.arange(n)
    lead_ranks = np.empty(0)
    if unit is not None:
        lead = int(np.argmax(sizes))
        order = np.argsort(matrix[:, lead], kind="stable")
        lead_ranks = np.searchsorted(levels[lead], matrix[order, lead])
        targets = (targets[order] / unit).astype(np.int64)
    others = [j for j in range(p) if j != lead]
    kind = np.uint16 if all(sizes[j] <= 2**16 for j in others) else np.uint32
    width = p if p > 32 else 1 << (p - 1).bit_length()
    ranks = aligned_zeros(n * width, kind)
    for j in others:
        ranks[j::width] = np.searchsorted(levels[j], matrix[order, j])
    return Coded(
        ranks=ranks,
        width=width,
        levels=np.concatenate(levels),
        level_start=np.cumsum([0, *sizes]).astype(np.uint64),
        targets=targets,
        unit=unit or 1.0,
        order=order.astype(np.uint32),
        lead=lead,
        lead_ranks=lead_ranks.astype(np.uint32),
    )


def _exact_unit(targets: Floats) -> float | None:
    """A power of two in which any sum of n targets is a whole number below 2^53, if one exists."""
    exponent = math.frexp(float(np.abs(targets).max()))[1]
    if abs(exponent) > 400:  # Gains could overflow or underflow, and so would depend on the unit.
        return None
    unit = math.ldexp(1.0, exponent + len(targets).bit_length() - 53)
    return unit if np.array_equal(np.rint(targets / unit) * unit, targets) else None


def round_to_grid(targets: Floats) -> Floats:
    """Round, half to even, to multiples of 2^(e − 26), where 2^e is the least power above all.

    Small nodes often hold splits that tie mathematically, and rounding error picks the winner.
    On this grid a change in a target's last bit almost never reaches the trees.
    """
    exponent = math.frexp(float(np.abs(targets).max()))[1]
    unit = math.ldexp(1.0, max(exponent, -900) - GRID_BITS)
    return np.rint(targets / unit) * unit

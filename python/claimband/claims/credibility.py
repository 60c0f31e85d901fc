"""Turn each factor into a number: its level's training outcome, shrunk towards the book's."""

from __future__ import annotations

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats, Ints, round_bits
from claimband.learners.forest.coding import round_to_grid

MANY_LEVELS = 25


def learn_values(codes: Ints, levels: int, target: Floats, folds: Ints) -> tuple[Floats, Floats]:
    """The Bühlmann credibility estimate of each level's effect, and the value of each training row.

    Among many levels a row's own outcome would show in its value, and a learner would trust it
    far too much. So those rows take their values from the other folds.
    """
    target, n = round_to_grid(target), len(target)  # Its sums are then exact, in any order.
    mean = target.sum() / n

    def tally(rows: slice | np.ndarray) -> tuple[Floats, Floats]:
        sizes = np.bincount(codes[rows], minlength=levels).astype(np.float64)
        return np.bincount(codes[rows], target[rows], levels) - sizes * mean, sizes

    sums, sizes = tally(slice(None))
    used = sizes > 0
    within = max(float(np.mean((target - mean) ** 2)), 1e-12)
    excess = np.sum(sums[used] ** 2 / sizes[used]) - (used.sum() - 1) * within
    between = max(excess / max(n - np.sum(sizes**2) / n, 1), within * used.sum() / (4 * n))
    constant = round_bits(within / between, 16)
    values = sums / (sizes + constant)
    rows = values[codes]
    for fold in range(folds.max() + 1 if used.sum() > MANY_LEVELS else 0):
        other_sums, other_sizes = tally(folds != fold)
        rows[folds == fold] = (other_sums / (other_sizes + constant))[codes[folds == fold]]
    return values, rows


def codes_of(column: pd.Series) -> Ints:
    return np.asarray(column.cat.codes, dtype=np.int64)

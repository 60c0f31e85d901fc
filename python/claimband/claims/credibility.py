"""Turn each factor into a number: its level's training outcome, shrunk towards the book's."""

from __future__ import annotations

import numpy as np
import pandas as pd

from claimband.claims.regressions import SUMMARY_BITS
from claimband.common.arrays import Floats, Ints, round_bits
from claimband.learners.forest.coding import round_to_grid

# With more levels than this, a factor's values for training rows are cross-fitted.
MANY_LEVELS = 25
# Keeps the credibility constant defined when every outcome is the same.
_LEAST_VARIANCE = 1e-12
# The credibility constant is at most so many times the mean rows a level, so no factor vanishes.
_MOST_CONSTANT = 4


def learn_values(codes: Ints, levels: int, target: Floats, folds: Ints) -> tuple[Floats, Floats]:
    """The Bühlmann credibility estimate of each level's effect, and the value of each training row.

    Among many levels a row's own outcome would show in its value, and a learner would trust it
    far too much. So those rows take their values from the other folds.
    """
    n_rows = len(target)
    target = round_to_grid(target)  # Its sums are then exact, in any order.
    mean = target.sum() / n_rows

    def tally(rows: slice | np.ndarray) -> tuple[Floats, Floats]:
        sizes = np.bincount(codes[rows], minlength=levels).astype(np.float64)
        return np.bincount(codes[rows], target[rows], levels) - sizes * mean, sizes

    sums, sizes = tally(slice(None))
    used = sizes > 0
    within = max(float(np.mean((target - mean) ** 2)), _LEAST_VARIANCE)
    excess = np.sum(sums[used] ** 2 / sizes[used]) - (used.sum() - 1) * within
    least_between = within * used.sum() / (_MOST_CONSTANT * n_rows)
    between = max(excess / max(n_rows - np.sum(sizes**2) / n_rows, 1), least_between)
    constant = round_bits(within / between, SUMMARY_BITS)
    values = sums / (sizes + constant)
    rows = values[codes]
    for fold in range(folds.max() + 1 if used.sum() > MANY_LEVELS else 0):
        other_sums, other_sizes = tally(folds != fold)
        rows[folds == fold] = (other_sums / (other_sizes + constant))[codes[folds == fold]]
    return values, rows


def codes_of(column: pd.Series) -> Ints:
    return np.asarray(column.cat.codes, dtype=np.int64)

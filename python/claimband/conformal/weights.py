"""Weights for calibration rows that are not quite like the new policies."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats, Ints
from claimband.errors import InputError, warn

KINDS = ("given", "age", "estimated")
"""Weights come from the user, from `half_life`, or from `like`."""

# A factor of more levels has too few rows in each to be matched.
_MOST_LEVELS = 30
# Numeric predictors are binned into quintiles.
_BANDS = 5
# Passes of iterative proportional fitting, which usually settles in a few.
_ROUNDS = 30
# Added to each of the target's counts, so that no row's weight is zero.
_PSEUDO_COUNT = 0.5
# The share of the new book that may lie where no calibration row does, without a warning.
_UNMATCHED_SHARE = 0.01
# An effective sample this large needs no warning, however many rows it came from.
_AMPLE_ROWS = 1000


@dataclass(frozen=True)
class Weights:
    """The largest is 1, which is also the weight of a new row. `kind` is one of `KINDS`."""

    kind: str
    values: Floats

    @classmethod
    def of(cls, kind: str, values: Floats) -> Weights:
        if not values.any():
            raise InputError("The weights are all zero.")
        weights = cls(kind, values / values.max())
        if weights.effective_size < min(_AMPLE_ROWS, len(values) / 2):
            warn(
                "few_effective_rows",
                f"The weights leave an effective sample of {weights.effective_size:,.0f} of "
                f"{len(values):,} rows, so the intervals will be noisy or wide.",
            )
        return weights

    @property
    def effective_size(self) -> float:
        """How many equal rows would be as informative (Kish)."""
        return float(self.values.sum() ** 2 / np.sum(self.values**2))


@dataclass(frozen=True)
class Margin:
    """How many rows have each level of one predictor, or lie between each pair of its `edges`."""

    name: str
    edges: Floats | None
    counts: Floats

    def codes(self, clean: pd.DataFrame) -> Ints:
        if self.edges is None:
            return np.asarray(clean[self.name].cat.codes, np.int64)
        return np.searchsorted(self.edges, clean[self.name].to_numpy(), side="right")

    def totals(self, clean: pd.DataFrame, values: Floats | None = None) -> Floats:
        return np.bincount(self.codes(clean), values, len(self.counts)).astype(np.float64)


def margins_of(clean: pd.DataFrame) -> tuple[Margin, ...]:
    """Bin numbers into quintiles, or by value if few. A factor of many levels is left out."""
    found = []
    for name, column in clean.items():
        if column.dtype != "category":
            edges = np.unique(np.sort(column)[np.arange(1, _BANDS) * len(column) // _BANDS])
            if 1 < len(distinct := np.unique(column)) <= 2 * _BANDS:
                edges = distinct[1:]
            found.append(Margin(str(name), edges, np.zeros(len(edges) + 1)))
        elif len(column.cat.categories) <= _MOST_LEVELS:
            found.append(Margin(str(name), None, np.zeros(len(column.cat.categories))))
    return tuple(Margin(each.name, each.edges, each.totals(clean)) for each in found)


def raked(clean: pd.DataFrame, target: pd.DataFrame) -> Floats:
    """Weights that give each predictor the `target`'s shares, by iterative proportional fitting."""
    margins = margins_of(clean)
    weights = np.ones(len(clean))
    if not margins:
        raise InputError("like needs a model that knows its predictors; give weights instead.")
    wanted = [(each.codes(clean), each.totals(target) + _PSEUDO_COUNT) for each in margins]
    for each, (_, counts) in zip(margins, wanted, strict=True):
        if np.sum((counts - _PSEUDO_COUNT)[each.counts == 0]) > _UNMATCHED_SHARE * len(target):
            warn(
                "different_mix",
                f"The new book has values of '{each.name}' that no weighting of these rows gives.",
            )
    for codes, counts in wanted * _ROUNDS:
        weights *= counts[codes] / np.bincount(codes, weights)[codes]
    return weights

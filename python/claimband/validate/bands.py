"""Divide policies into labelled segments."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats, Ints, Mask
from claimband.tables.columns import as_numbers
from claimband.tables.schema import MISSING_LABEL, factorize, holds_dates, holds_numbers

# Rarer levels are pooled, so that a factor's table stays readable.
_MOST_LEVELS = 20
# A number with no more values than this is shown value by value.
_MOST_VALUES = 8
# Other numbers are binned into quintiles.
_NUMBER_BANDS = 5
# From here, four significant digits would need an exponent.
_WHOLE_FROM = 1e4


class Segments(NamedTuple):
    """Each row's place among the `labels`."""

    codes: Ints
    labels: list[str]

    def masks(self) -> dict[str, Mask]:
        return {label: self.codes == code for code, label in enumerate(self.labels)}


def bands(values: Floats, parts: int, dates: bool = False) -> Segments:
    """Up to `parts` ranges of about equal size, each labelled with its ends."""

    def show(value: float) -> str:
        if dates:
            return str(np.datetime64(int(np.floor(value)), "D"))
        return f"{value:,.0f}" if abs(value) >= _WHOLE_FROM else f"{value:.4g}"

    missing = np.isnan(values)
    ordered = np.sort(values)[: len(values) - np.count_nonzero(missing)]
    highs = ordered[np.flatnonzero(np.diff(ordered, append=np.nan) != 0)]
    if len(highs) > max(parts, _MOST_VALUES):
        shares = np.arange(1, parts + 1) / parts
        highs = np.unique(ordered[np.floor((len(ordered) - 1) * shares).astype(int)])
    lows = ordered[np.r_[0, np.searchsorted(ordered, highs, side="right")][:-1]]
    names = [
        show(low) if low == high else f"{show(low)} to {show(high)}"
        for low, high in zip(lows, highs, strict=True)
    ]
    if missing.any():
        names.append(MISSING_LABEL)
    places, labels = pd.factorize(np.array(names, object))  # Narrow bands can share a label.
    return Segments(places[np.searchsorted(highs, values)], list(labels))


def segments_of(
    column: pd.Series, as_factor: bool = False, most_levels: int = _MOST_LEVELS
) -> Segments:
    """A number by quintile; a factor by level, with any beyond the commonest pooled."""
    if holds_numbers(column) and not as_factor:
        return bands(as_numbers(column, str(column.name)), _NUMBER_BANDS, holds_dates(column))
    codes, levels = factorize(column)
    sizes = np.bincount(codes, minlength=len(levels))
    commonest = np.argsort(-sizes, kind="stable")[:most_levels]
    shown = np.sort(commonest[sizes[commonest] > 0])
    labels = [MISSING_LABEL if levels[code] is None else str(levels[code]) for code in shown]
    if rarer := np.count_nonzero(sizes) - len(shown):
        labels.append(f"({rarer} rarer levels)")
    places = np.full(len(levels), len(shown))
    places[shown] = np.arange(len(shown))
    return Segments(places[codes], labels)

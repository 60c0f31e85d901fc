"""Divide policies into labelled segments."""

from __future__ import annotations

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats, Mask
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


def bands(values: Floats, parts: int, dates: bool = False) -> dict[str, Mask]:
    """Up to `parts` ranges of about equal size, each labelled with its ends."""

    def show(value: float) -> str:
        if dates:
            return str(np.datetime64(int(np.floor(value)), "D"))
        return f"{value:,.0f}" if abs(value) >= _WHOLE_FROM else f"{value:.4g}"

    present = ~np.isnan(values)
    distinct = np.unique(values[present])
    edges = distinct
    if len(distinct) > max(parts, _MOST_VALUES):
        edges = np.unique(
            np.quantile(values[present], np.arange(1, parts + 1) / parts, method="lower")
        )
    band = np.where(present, np.searchsorted(edges, values), -1)
    found: dict[str, Mask] = {}
    for rows in (band == k for k in range(len(edges))):
        low = values[rows].min()
        high = values[rows].max()
        label = show(low) if low == high else f"{show(low)} to {show(high)}"
        found[label] = found.get(label, False) | rows
    return found if present.all() else found | {MISSING_LABEL: ~present}


def segments_of(column: pd.Series, as_factor: bool = False) -> dict[str, Mask]:
    """A number by quintile; a factor by level, with any beyond the twenty commonest pooled."""
    if holds_numbers(column) and not as_factor:
        return bands(as_numbers(column, str(column.name)), _NUMBER_BANDS, holds_dates(column))
    codes, labels = factorize(column)
    sizes = np.bincount(codes, minlength=len(labels))
    shown = [
        code for code in np.sort(np.argsort(-sizes, kind="stable")[:_MOST_LEVELS]) if sizes[code]
    ]
    found = {MISSING_LABEL if labels[c] is None else str(labels[c]): codes == c for c in shown}
    rest = ~np.isin(codes, shown)
    if rest.any():
        found[f"({np.count_nonzero(sizes) - len(shown)} rarer levels)"] = rest
    return found

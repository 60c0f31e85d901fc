"""Made-up rows, and what a model forecast for them when it was saved.

Another version of a library can read the same trees and silently predict something else. Loading
forecasts these rows again to detect that. They are made from medians and levels, not real rows.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats
from claimband.conformal.scores import Band
from claimband.conformal.state import Forecaster
from claimband.errors import InputError, collected_warnings
from claimband.storage.archive import Record
from claimband.storage.fields import doubles, require, texts
from claimband.tables import Category, Column

# Each row has a multiple of every median. They lie on both sides of it, to reach different leaves.
_MULTIPLES = np.array([1, 0.7, 1.3, 0.4, 1.9])
_ROWS = len(_MULTIPLES)

# A multiple of a date means nothing, so dates move from their median by up to this many days.
_DATE_SPREAD = 300
# Far above the relative difference between two languages' single-precision sums.
_TOLERANCE = 1e-4
# Added to the denominator of that difference, since a figure may be zero.
_NEAR_ZERO = 0.01


def encode_probes(fitted: Forecaster) -> Record | None:
    """None if the model refuses such rows, as a formula of its own may."""
    read: dict[str, Column] = {}
    for column in (column for schema in fitted.schemas() for column in schema.columns):
        read.setdefault(column.name, column)
    exposure = fitted.layout.exposure
    columns = [_made_up(column) for name, column in read.items() if name != exposure]
    if exposure is not None:
        columns.append({"name": exposure, "numbers": _MULTIPLES / 2})  # All under a year.
    forecast = _forecast(fitted, columns)
    return None if forecast is None else {"columns": columns, "forecast": forecast}


def check_probes(fitted: Forecaster, record: Record | None) -> None:
    """Refuse a loaded model that no longer forecasts what it did when saved."""
    if record is None or (now := _forecast(fitted, record["columns"])) is None:
        return
    then = doubles(record["forecast"], "the probes' forecast", len(now))
    gaps = np.abs(now - then) / (np.abs(then) + _NEAR_ZERO)
    worst = np.argmax(gaps)
    require(
        gaps[worst] <= _TOLERANCE,
        f"a figure that was {then[worst]:.4g} when it was saved is {now[worst]:.4g} here. Install "
        "the version of XGBoost, LightGBM or ranger that saved it, or fit it again",
    )


def _made_up(column: Column) -> Record:
    if isinstance(column, Category):
        levels = column.levels[:-1] if column.reserved else column.levels
        return {"name": column.name, "labels": [levels[i % len(levels)] for i in range(_ROWS)]}
    if column.is_date:
        return {
            "name": column.name,
            "days": np.floor(column.median + _DATE_SPREAD * (_MULTIPLES - 1)),
        }
    return {"name": column.name, "numbers": (column.median or 1) * _MULTIPLES}


def _values(column: Record) -> Any:
    if "labels" in column:
        return np.array(texts(column["labels"], "a probe's labels", allow_null=True), dtype=object)
    if "days" in column:
        return doubles(column["days"], "a probe").astype(np.int64).astype("M8[D]").astype("M8[s]")
    return doubles(column["numbers"], "a probe")


def _forecast(fitted: Forecaster, columns: list[Record]) -> Floats | None:
    rows = pd.DataFrame({column["name"]: _values(column) for column in columns}, range(_ROWS))
    try:
        with collected_warnings(), np.errstate(all="ignore"):
            found: Any = replace(fitted, index=None).forecast(fitted.read(rows))
    except InputError:
        return None
    if isinstance(found, Band):
        figures = np.r_[found.centre, found.spread, found.claims]
    else:
        figures = np.r_[found.probability, found.location, found.scale]
    return figures if np.isfinite(figures).all() else None

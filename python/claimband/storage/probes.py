"""Made-up rows, and what a model forecast for them when it was saved.

Another version of a library can read the same trees and silently predict something else. Loading
forecasts these rows again, and so finds out. They come from medians and levels, and are nobody's.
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

_MULTIPLES = np.array([1, 0.7, 1.3, 0.4, 1.9])
_TOLERANCE = 1e-4
"""Far above the difference between two languages' single-precision sums."""


def encode_probes(fitted: Forecaster) -> Record | None:
    """None if the model refuses such rows, as a formula of its own may."""
    read: dict[str, Column] = {}
    for column in (column for schema in fitted.schemas() for column in schema.columns):
        read.setdefault(column.name, column)
    exposure = fitted.layout.exposure
    columns = [_made_up(column) for name, column in read.items() if name != exposure]
    columns += [{"name": exposure, "numbers": _MULTIPLES / 2}] * (exposure is not None)
    forecast = _forecast(fitted, columns)
    return None if forecast is None else {"columns": columns, "forecast": forecast}


def check_probes(fitted: Forecaster, record: Record | None) -> None:
    if record is None or (now := _forecast(fitted, record["columns"])) is None:
        return
    then = doubles(record["forecast"], "the probes' forecast", len(now))
    gaps = np.abs(now - then) / (np.abs(then) + 0.01)
    worst = np.argmax(gaps)
    require(
        gaps[worst] <= _TOLERANCE,
        f"a figure that was {then[worst]:.4g} when it was saved is {now[worst]:.4g} here. Install "
        "the version of XGBoost, LightGBM or ranger that saved it, or fit it again",
    )


def _made_up(column: Column) -> Record:
    if isinstance(column, Category):
        levels = column.levels[: len(column.levels) - column.reserved]
        return {"name": column.name, "labels": [levels[i % len(levels)] for i in range(5)]}
    if column.is_date:
        return {"name": column.name, "days": np.floor(column.median + 300 * (_MULTIPLES - 1))}
    return {"name": column.name, "numbers": (column.median or 1) * _MULTIPLES}


def _values(column: Record) -> Any:
    if "labels" in column:
        return np.array(texts(column["labels"], "a probe's labels", allow_null=True), dtype=object)
    if "days" in column:
        return doubles(column["days"], "a probe").astype(np.int64).astype("M8[D]").astype("M8[s]")
    return doubles(column["numbers"], "a probe")


def _forecast(fitted: Forecaster, columns: list[Record]) -> Floats | None:
    rows = pd.DataFrame({column["name"]: _values(column) for column in columns}, range(5))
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

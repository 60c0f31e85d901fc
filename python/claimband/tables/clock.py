"""The one rule for a time: it is what the clock showed in its own zone.

So a claim at half past midnight in Sydney belongs to that day, although it is still the day before
in UTC. Files, the bridges and R all follow this rule.
"""

from __future__ import annotations

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from claimband.common.zones import UTC, UTC_TIME, zone_name


def local_times(values: pd.Series) -> NDArray[np.datetime64]:
    """A column of dates or times, with any zone dropped; NaT where missing.

    NumPy does the work, since pandas 2 stops at the year 2262 and 9999-12-31 often means "no end".
    """
    values = _from_arrow(values)
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        values = values.dt.tz_localize(None)
    if values.dtype.kind == "M":
        return np.asarray(values)
    codes, distinct = pd.factorize(np.array([_without_zone(value) for value in values], object))
    return np.array([*distinct, None], "datetime64[us]")[codes]


def zone_of(values: pd.Series) -> str | None:
    """The zone that a column's times are in, if they say."""
    if isinstance(values.dtype, pd.ArrowDtype) and values.dtype.kind == "M":
        values = _from_arrow(values[:1])
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        return zone_name(values.dtype.tz)
    first = next((v for v in values if not pd.isna(v)), None) if values.dtype.kind == "O" else None
    if isinstance(first, str):
        return UTC if re.search(UTC_TIME, first) else None
    return zone_name(getattr(first, "tzinfo", None))


def _from_arrow(values: pd.Series) -> pd.Series:
    if not isinstance(values.dtype, pd.ArrowDtype):
        return values
    return pd.Series(pa.array(values).to_pandas(date_as_object=False))


def _without_zone(value: Any) -> Any:
    if isinstance(value, datetime.datetime) and value.tzinfo is not None:
        return value.replace(tzinfo=None)
    return value

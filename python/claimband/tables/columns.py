"""Accept the table and vector types users have, as a DataFrame and plain doubles."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from scipy import sparse

from claimband.common.arrays import Floats, Mask
from claimband.errors import InputError, listing, name_rows
from claimband.tables.clock import local_times


class ConvertsToPandas(Protocol):
    """A Polars or Arrow table."""

    def to_pandas(self) -> pd.DataFrame: ...


Table: TypeAlias = (
    pd.DataFrame | ConvertsToPandas | dict[str, Any] | NDArray[Any] | Sequence[Sequence[Any]]
)
"""A pandas, Polars or Arrow table, a dict of columns, or a two-dimensional array."""

Vector: TypeAlias = Any
"""One value a row: an array, list or Series, or the name of a column of the table."""

# From here on, doubles cannot tell neighbouring whole numbers apart.
EXACT_INTEGER_LIMIT = 2.0**53

JOINED_COLUMNS = ("claim_count", "claim_amount")
"""What `join_claims` adds."""

_MISSING_OUTCOME_ADVICE = (
    "A missing outcome is not zero. Leave out policies whose claims are not yet known, as "
    'join_claims does with young="drop".'
)


def has_names(table: Table) -> bool:
    """Whether the table names its columns; an array, or a frame built from one, does not."""
    if isinstance(table, pd.DataFrame):
        # Reordering numbered columns can leave a RangeIndex, whose labels are then not positions.
        columns = table.columns
        return not (isinstance(columns, pd.RangeIndex) and list(columns) == [*range(len(columns))])
    return isinstance(table, dict) or hasattr(table, "to_pandas")


def as_frame(table: Table) -> pd.DataFrame:
    """Return the table as a DataFrame with unique text names; unnamed columns are x0, x1, ...

    The result may share memory with `table`, so callers must not write to it.
    """
    named = has_names(table)
    frame = _to_pandas(table)
    if not named:
        return frame.set_axis([f"x{j}" for j in range(frame.shape[1])], axis="columns")
    if not all(isinstance(name, str) for name in frame.columns):
        frame = frame.set_axis([str(name) for name in frame.columns], axis="columns")
    if frame.columns.has_duplicates:
        repeated = listing(frame.columns[frame.columns.duplicated()].unique(), quote=True)
        raise InputError(f"Column names must be unique; repeated: {repeated}.")
    return frame


def _to_pandas(table: Table) -> pd.DataFrame:
    if sparse.issparse(table):
        raise InputError("A sparse matrix is not supported; convert it with .toarray().")
    if type(table).__name__ == "LazyFrame":
        raise InputError("A Polars LazyFrame has no rows yet; call .collect() on it.")
    if hasattr(table, "to_pandas"):
        table = _from_other_library(table)
    if isinstance(table, pd.DataFrame):
        return table
    if isinstance(table, dict):
        return pd.DataFrame(table)
    array = _as_array(table)
    if array.ndim != 2:
        raise InputError(
            f"Expected a table with one row a policy, not a {array.ndim}-dimensional array. "
            "Reshape your data, or select a single policy with X.iloc[[i]]."
        )
    return pd.DataFrame(array).infer_objects()


def _from_other_library(table: Any) -> Any:
    frame = table.to_pandas()
    # Unlike its Enum, Polars' Categorical declares no order: levels come as they were first met.
    schema = getattr(table, "schema", None)
    for name, dtype in schema.items() if isinstance(schema, Mapping) else ():
        if type(dtype).__name__ == "Categorical":
            frame[name] = frame[name].astype(object)
    for name in frame.select_dtypes("float64") if frame.columns.is_unique else ():
        if frame[name].abs().max() >= EXACT_INTEGER_LIMIT:
            frame[name] = _exact_if_whole(table[name], frame[name])
    return frame


def _exact_if_whole(original: Any, converted: pd.Series) -> Any:
    """Integers with a gap arrive as doubles, which would merge long policy numbers."""
    column = original.to_arrow() if hasattr(original, "to_arrow") else original
    if not isinstance(column, pa.Array | pa.ChunkedArray) or not pa.types.is_integer(column.type):
        return converted
    return pd.array(column.to_pylist(), "UInt64" if column.type == pa.uint64() else "Int64")


def _as_array(values: Any) -> NDArray[Any]:
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, values.data.astype(object))
    # A mixed list must not pass through NumPy's text type, which would spell its numbers and gaps.
    return np.asarray(values, dtype=object if isinstance(values, list | tuple) else None)


def without_categories(values: pd.Series) -> pd.Series:
    """A categorical column as its plain values."""
    is_factor = isinstance(values.dtype, pd.CategoricalDtype)
    return values.astype(object).infer_objects() if is_factor else values


def refuse_rows(bad: Mask, index: pd.Index, problem: str, advice: str = "") -> None:
    """Raise an error that names the first `bad` rows, if there are any."""
    if bad.any():
        raise InputError(f"{problem} in {name_rows(index[bad])}. {advice}".rstrip())


def describe(values: Vector, role: str) -> str:
    """How a message refers to a vector: ``counts ('nclaims')``, or its role alone."""
    name = values if isinstance(values, str) else getattr(values, "name", None)
    return f"{role} ('{name}')" if isinstance(name, str) and name not in ("", role) else role


def as_series(values: Vector, frame: pd.DataFrame, role: str) -> pd.Series:
    """Return one value for each row of `frame`, from a column name or a vector."""
    if values is None:
        raise InputError(f"{role} is required: give an array or the name of a column.")
    if isinstance(values, str):
        if values not in frame.columns:
            raise InputError(f"{role} names the column '{values}', which the table lacks.")
        return frame[values]
    if hasattr(values, "to_pandas"):
        values = values.to_pandas().array
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if not isinstance(values, pd.Series | pd.api.extensions.ExtensionArray):
        values = _as_array(values)
        values = values[:, 0] if values.ndim == 2 and values.shape[1] == 1 else values
        if values.ndim != 1:
            raise InputError(f"{role} must hold one value a row, not shape {values.shape}.")
    if len(values) != len(frame):
        raise InputError(f"{role} has {len(values)} values but the table has {len(frame)} rows.")
    if isinstance(values, pd.Series):
        _refuse_reordered(values.index, frame.index, role)
        values = values.array
    return pd.Series(values, index=frame.index).infer_objects()


def _refuse_reordered(index: pd.Index, expected: pd.Index, role: str) -> None:
    """Values pair with rows by position, which is surely wrong if the labels are a shuffle."""
    if not index.equals(expected) and index.isin(expected).all() and expected.isin(index).all():
        raise InputError(
            f"{role} has the table's row labels in another order. Align it with "
            ".loc[X.index], or pass .to_numpy() to pair values with rows by position."
        )


def as_numbers(series: pd.Series, what: str) -> Floats:
    """Return a column as doubles, NaN where missing; dates count local days from 1970-01-01."""
    kind = series.dtype.kind
    if kind in "fiub":
        return series.to_numpy(dtype=np.float64, na_value=np.nan)
    if kind == "c":
        raise InputError(f"Complex data not supported: {what} must hold real numbers.")
    if kind == "m":
        return np.asarray(series.to_numpy() / np.timedelta64(1, "D"), dtype=np.float64)
    if kind == "M" or pd.api.types.infer_dtype(series) in ("date", "datetime"):
        since_1970 = local_times(series) - np.datetime64(0, "s")
        return np.asarray(since_1970 / np.timedelta64(1, "D"), dtype=np.float64)
    values = series.to_numpy(dtype=object, na_value=np.nan)
    try:
        return values.astype(np.float64)
    except (TypeError, ValueError):
        bad = np.array([not _is_number(value) for value in values])
        words = listing(dict.fromkeys(map(str, values[bad])), quote=True)
        rows = name_rows(series.index[bad])
        raise InputError(f"{what} must hold numbers, but has {words} in {rows}.") from None


def _is_number(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return True


def as_vector(
    values: Vector, frame: pd.DataFrame, role: str, *, allow_negative: bool = False
) -> Floats:
    """Return one finite double for each row of `frame`, refusing anything else by row."""
    what = describe(values, role)
    numbers = as_numbers(as_series(values, frame, role), what)
    is_outcome = role == "y" or (isinstance(values, str) and values in JOINED_COLUMNS)
    advice = _MISSING_OUTCOME_ADVICE if is_outcome else ""
    refuse_rows(np.isnan(numbers), frame.index, f"{what} is missing", advice)
    refuse_rows(np.isinf(numbers), frame.index, f"{what} is infinite")
    if not allow_negative:
        refuse_rows(numbers < 0, frame.index, f"{what} is negative")
    return np.array(numbers)

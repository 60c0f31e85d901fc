"""Send a table to R as plain doubles and level names, which no converter can corrupt."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from claimband.errors import InputError
from claimband.r.session import RObject, call, fetch
from claimband.tables.columns import as_numbers
from claimband.tables.schema import factorize, holds_dates, holds_numbers

_LARGEST_INTEGER = 2**31 - 1


@dataclass(frozen=True)
class Columns:
    """The columns that a model in R reads, and which of them are factors."""

    names: tuple[str, ...]
    factors: tuple[str, ...]

    @classmethod
    def of(cls, model: RObject, *path: str) -> Columns:
        """Those of the schema found at `path` inside `model`."""
        found = fetch("schema_roles", call("field", model, path))
        return cls(tuple(found["names"]), tuple(found["factors"]))

    def send(self, frame: pd.DataFrame, *others: object) -> RObject:
        """These columns and any that `others` name. The rest may hold anything, so they stay."""
        wanted = {*self.names, *(name for name in others if isinstance(name, str))}
        return send_frame(frame[[name for name in frame.columns if name in wanted]], self.factors)


def send_frame(frame: pd.DataFrame, factors: Collection[str] = ()) -> RObject:
    """A data.frame whose row names are the index, so that R's messages name the user's rows."""
    columns = {name: _column(frame[name], name, name in factors) for name in frame.columns}
    return call("build_frame", columns, _row_labels(frame.index))


def send_vector(series: pd.Series, name: str) -> RObject:
    """A vector of whichever type the series has."""
    return call("build_column", _column(series, name, is_factor=False))


def _column(series: pd.Series, name: str, is_factor: bool) -> dict[str, Any]:
    declared = isinstance(series.dtype, pd.CategoricalDtype)
    if not declared and pd.api.types.infer_dtype(series) == "boolean":
        return {"type": "logical", "values": as_numbers(series, f"Column '{name}'")}
    if not is_factor and holds_numbers(series):
        kind = "date" if holds_dates(series) else "number"
        return {"type": kind, "values": as_numbers(series, f"Column '{name}'")}
    codes, (*labels, _) = factorize(series)
    if any(label and "\0" in label for label in labels):
        raise InputError(f"Column '{name}' has a NUL character, which R's text cannot hold.")
    # Text goes as text, so that R puts the levels in order by its own code.
    kind = ("ordered" if series.cat.ordered else "factor") if declared else "text"
    positions = np.where(codes == len(labels), np.nan, codes + 1)
    return {"type": kind, "values": positions, "labels": tuple(labels)}


def _row_labels(index: pd.Index) -> Any:
    if index.dtype.kind in "iu" and not index.hasnans:
        numbers = index.to_numpy(dtype=np.float64)
        if (np.abs(numbers) <= _LARGEST_INTEGER).all():
            return numbers
    return tuple(map(str, index))

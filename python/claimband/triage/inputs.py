"""The input rules of triage, and its allowance for rounding."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats
from claimband.errors import InputError
from claimband.tables import Vector, as_frame, as_vector, refuse_rows
from claimband.tables.columns import as_numbers, as_series, describe

TOLERANCE = 1 + 1e-10
"""Risks often equal their limits exactly, so a ≤ b is tested as a ≤ b × TOLERANCE."""


def ceiling(x: Any) -> Any:
    """⌈x⌉, for an x that may have missed a whole number by rounding."""
    return np.ceil(x - 1e-9)


def rows_of(values: Any, role: str) -> pd.DataFrame:
    """A table of no columns, with the rows of `values`."""
    if isinstance(values, pd.Series | pd.DataFrame):
        return pd.DataFrame(index=values.index)
    if isinstance(values, str) or not hasattr(values, "__len__"):
        raise InputError(f"{role} must hold one value a risk, not {values!r}.")
    return pd.DataFrame(index=pd.RangeIndex(len(values)))


def read_scores(values: Vector, role: str) -> tuple[Floats, pd.DataFrame]:
    """The scores, which may be infinite, and their rows."""
    rows = rows_of(values, role)
    what = describe(values, role)
    scores = np.array(as_numbers(as_series(values, rows, role), what))
    refuse_rows(np.isnan(scores), rows.index, f"{what} is missing")
    return scores, rows


def read_losses(values: Vector, rows: pd.DataFrame) -> Floats:
    losses = as_vector(values, rows, "losses")
    advice = "Divide losses and alpha by a known bound, or flag the large ones."
    refuse_rows(losses > 1, rows.index, f"{describe(values, 'losses')} is above 1", advice)
    return losses


def read_weights(values: Vector, rows: pd.DataFrame) -> Floats:
    if values is None:
        return np.ones(len(rows))
    weights = as_vector(values, rows, "weights")
    refuse_rows(weights == 0, rows.index, f"{describe(values, 'weights')} is zero")
    return weights


def columns_of(values: Any) -> list[Any]:
    """The columns of a table, or a lone vector."""
    is_table = len(getattr(values, "shape", ())) == 2 or (
        isinstance(values, list | tuple) and len(values) > 0 and np.ndim(values[0]) == 1
    )
    if not is_table:
        return [values]
    columns = [column.rename(None) for _, column in as_frame(values).items()]
    return columns if isinstance(values, pd.DataFrame) else [c.to_numpy() for c in columns]


def all_binary(losses: Floats) -> bool:
    return bool(((losses == 0) | (losses == 1)).all())

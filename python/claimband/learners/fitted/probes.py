"""Put rows to a model that cannot be seen into, and compare its answers."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats, Ints, Mask
from claimband.errors import InputError, collected_warnings

Ask: TypeAlias = Callable[[pd.DataFrame], Any]
"""A model's own predictions for some rows."""

COLUMN_ROUTE = "put its predictions in a column, and give tariff_model that"

_SPACED_ROWS = 500
# A column with more distinct values is an amount or an identifier, and gets no row for each.
_MOST_LEVELS = 2000
# Each is a call of the model, which may be slow.
_ROWS_ALONE = 5
# A model that works in single precision rounds differently in batches of different sizes.
_TOLERANCE = 1e-5
# Another library's error can run to pages; this many characters of it are quoted.
_QUOTED_ERROR_LENGTH = 200


def spaced(n_rows: int) -> Ints:
    """The positions of a few hundred rows, evenly spread."""
    return np.arange(0, n_rows, max(1, math.ceil(n_rows / _SPACED_ROWS)))


def telling_rows(frame: pd.DataFrame) -> Ints:
    """The positions of spaced rows, and of one for each level, gap, least and greatest value."""
    chosen = [spaced(len(frame))]
    for _, column in frame.reset_index(drop=True).items():
        present = column.dropna()
        chosen.append(np.flatnonzero(column.isna())[:1])
        if column.dtype.kind in "fiuM" and len(present):
            chosen.append(np.array([present.idxmin(), present.idxmax()]))
        try:
            firsts = present.drop_duplicates().index.to_numpy()
        except TypeError:  # A function may be given cells that hold lists.
            continue
        if len(firsts) <= _MOST_LEVELS:
            chosen.append(firsts)
    return np.unique(np.concatenate(chosen))


def answers_of(ask: Ask, rows: pd.DataFrame) -> Floats:
    """One number a row, finite or not. The model gets a copy, and our warnings are dropped."""
    with collected_warnings(), np.errstate(all="ignore"):
        return np.asarray(ask(rows.copy()), dtype=np.float64).reshape(len(rows))


def answers_if_any(ask: Ask, rows: pd.DataFrame) -> Floats | None:
    """None if the model fails on these rows. That is loud whenever it happens, so no danger."""
    try:
        return answers_of(ask, rows)
    except Exception:
        return None


def differ(found: Floats, expected: Floats, tolerance: float = _TOLERANCE) -> Mask:
    """Where two sets of predictions disagree. Near zero, their typical size sets the scale."""
    finite = np.abs(expected[np.isfinite(expected)])
    typical = float(np.median(finite)) if len(finite) else 0.0
    return ~np.isclose(found, expected, tolerance, tolerance * typical, equal_nan=True)


def refuse_batch_effects(role: str, ask: Ask, rows: pd.DataFrame, together: Floats) -> None:
    """A term such as ``I(x - x.mean())`` would give a policy another price in another batch."""
    # The cheaper and the dearer half are as unlike as two batches can be.
    order = np.argsort(together)
    alone = order[np.linspace(0, len(order) - 1, _ROWS_ALONE).astype(int)]
    with_gaps = np.flatnonzero(rows.isna().any(axis="columns"))[:1]
    for batch in [*np.array_split(order, 2), *alone[:, None], with_gaps]:
        apart = answers_if_any(ask, rows.iloc[batch]) if len(batch) else None
        if apart is None:
            continue
        # A prediction that is not finite is refused whenever it is made.
        if (differ(apart, together[batch]) & np.isfinite(apart)).any():
            raise InputError(
                f"The {role} model predicts a policy differently alone and among others. Replace "
                "whatever it takes from the batch, such as a mean, a rank or the ends of bands, by "
                f"fixed numbers. Or {COLUMN_ROUTE}."
            )


def reason_of(error: Exception) -> str:
    """Another library's error, short enough to quote."""
    return " ".join(str(error).split())[:_QUOTED_ERROR_LENGTH].rstrip(".")

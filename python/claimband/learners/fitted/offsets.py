"""statsmodels keeps an offset as numbers, and leaves it out of predictions. Find its columns."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats
from claimband.errors import InputError, warn
from claimband.learners.fitted.kept import KeptFit
from claimband.learners.fitted.probes import COLUMN_ROUTE, spaced
from claimband.learners.fitted.reads import Reads
from claimband.learners.terms.expressions import Expression, columns_in, evaluate

# On the link's scale. A column may have been kept in single precision.
_TOLERANCE = 1e-6


def with_offset(
    reads: Reads, kept: KeptFit, role: str, table: pd.DataFrame, exposure: str | None, is_rate: bool
) -> tuple[Reads, Floats | float]:
    """What the model reads once its offset is known, and the training offset that is left out.

    Two offsets are rightly left out: a severity's number of claims, and the exposure of a model
    that the user says `is_rate`.
    """
    given = [part for part in (kept.offset, kept.log_exposure) if part is not None]
    if not given:
        return reads, 0.0
    whole = np.sum(given, axis=0)
    if role in ("severity", "spread") and kept.log_link and _counts_claims(whole, kept, table):
        return replace(reads, exposure=False), whole

    years = kept.column(exposure)
    offset = kept.offset
    if kept.log_exposure is not None and _contradicts(years, kept.log_exposure):
        reads = replace(reads, exposure=False)
        offset = whole
    if offset is None:
        return reads, 0.0
    # The exposure comes first, so that it is preferred to any copy of it.
    names = sorted(table.columns, key=lambda name: name != exposure)
    if (expression := _trace(offset, kept, names)) is not None:
        read = dict.fromkeys([*(reads.names or ()), *columns_in(expression)])
        return replace(reads, names=tuple(read), offset=expression), 0.0
    if is_rate and kept.log_link and kept.log_exposure is None and not _contradicts(years, offset):
        warn(
            "reading_assumed",
            f"The {role} model has an offset, and keeps no column that shows what it is. Since "
            "per='exposure', it is taken for the log of the exposure, and nothing else.",
        )
        return reads, offset
    raise InputError(
        f"The {role} model was fitted with an offset or exposure that matches no column of both "
        "its training table and this one. Make it a column of both, and fit from a formula. Or "
        f"give a function of the table that passes the offset to predict, or {COLUMN_ROUTE}."
    )


def _contradicts(years: Floats | None, logs: Floats) -> bool:
    """A constant column proves nothing: people set the exposure to 1, in place, to get rates."""
    if years is None or np.ptp(years) == 0:
        return False
    return not np.allclose(years, np.exp(logs), rtol=_TOLERANCE, atol=0)


def _counts_claims(offset: Floats, kept: KeptFit, table: pd.DataFrame) -> bool:
    """Whether it is the log of whole numbers from 1, and of no column that every policy has."""
    counts = np.exp(offset)
    if not np.allclose(counts, np.round(counts), rtol=_TOLERANCE) or round(counts.min()) != 1:
        return False
    positive = [str(name) for name in table.select_dtypes("number") if (table[name] > 0).all()]
    return np.ptp(offset) == 0 or _trace(offset, kept, positive) is None


def _trace(offset: Floats, kept: KeptFit, names: list[str]) -> Expression | None:
    """The simplest sum of columns, their logs and a constant that gives `offset` on every row."""
    columns = {name: values for name in names if (values := kept.column(name)) is not None}
    some = spaced(len(offset))
    few = {name: values[some] for name, values in columns.items()}
    for candidate, may_shift in _candidates(list(columns)):
        with np.errstate(all="ignore"):
            rest = offset[some] - evaluate(candidate, few)
            shift = float(rest[0]) if may_shift else 0.0
            if not (np.abs(rest - shift) <= _TOLERANCE).all():
                continue
            found = ["+", candidate, _number(shift)] if shift else candidate
            if (np.abs(offset - evaluate(found, columns)) <= _TOLERANCE).all():
                return found
    return None


def _candidates(names: list[str]) -> Iterator[tuple[Expression, bool]]:
    """Each with whether a constant may be added, as in the log of days / 365."""
    plain: list[Expression] = [["column", name] for name in names]
    singles = [part for column in plain for part in (["log", column], column)]
    yield from ((single, False) for single in singles)
    yield _number(0), True
    yield from ((single, True) for single in singles)
    yield from ((["+", *pair], True) for pair in combinations(singles, 2))


def _number(value: float) -> Expression:
    return ["number", np.array([value], dtype=np.float64)]

"""Which claims were known at one age of their policy, and which policies have reached that age."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats, Ints, Mask
from claimband.errors import InputError, check_choice, check_whole
from claimband.tables.columns import refuse_rows
from claimband.tables.keys import column_of
from claimband.tables.periods import last_days

HANDLING_CAVEAT = "A change in the speed of handling claims will look like a change in the claims."

# 1 January 1900. Systems write that, or 0, where they have no date.
_LAST_PLACEHOLDER = -25_567
_NO_DATE = "is missing, or a placeholder such as 0,"


@dataclass(frozen=True)
class Timing:
    """All in days from 1970. An extract with no `as_at` knows everything, and so does no age."""

    known: Floats
    """When each claim became known; infinite if it is still open."""
    as_at: float
    cutoffs: Floats
    """When each policy reaches the age."""

    @classmethod
    def read(
        cls,
        policies: pd.DataFrame,
        claims: pd.DataFrame,
        *,
        known: str | None,
        origin: str | None,
        age: int | None,
        as_at: Any,
        undated: str,
    ) -> Timing:
        check_choice("undated", undated, ("refuse", "open"))
        if (origin is None) != (age is None):
            raise InputError("Give both origin, the column from which days count, and age.")
        if (known is None) != (as_at is None) or (known is None and age is not None):
            raise InputError(
                "Give both known, the column of the day on which each amount became known, and "
                "as_at, the day of the extract."
            )
        if known is None:
            return cls(np.zeros(len(claims)), np.inf, np.full(len(policies), np.inf))
        extracted = _read_day(as_at)
        cutoffs = np.full(len(policies), extracted)
        if origin is not None:
            days = check_whole("age", age, 0)
            what = f"origin ('{origin}')"
            origins = last_days(column_of(policies, origin, "policy"), what)
            refuse_rows(~(origins > _LAST_PLACEHOLDER), policies.index, f"{what} {_NO_DATE}")
            cutoffs = origins + days
        return cls(_read_known(claims, known, undated), extracted, cutoffs)

    @property
    def in_extract(self) -> Mask:
        return self.known <= self.as_at

    @property
    def young(self) -> Mask:
        """The policies that had not reached the age by the day of the extract."""
        return self.cutoffs > self.as_at

    def after_age(self, rows: Mask, owner: Ints) -> Mask:
        """Which of these `rows` of claims became known after their `owner` reached the age."""
        return self.known[rows] > self.cutoffs[owner]


def _read_day(as_at: Any) -> float:
    try:
        day = last_days(pd.Series([as_at]), "as_at")[0]
    except (InputError, TypeError):
        day = np.nan
    if not day > _LAST_PLACEHOLDER:
        raise InputError(f"as_at must be one day, such as '2024-12-31', not {as_at!r}.")
    return float(day)


def _read_known(claims: pd.DataFrame, known: str, undated: str) -> Floats:
    what = f"known ('{known}')"
    days = last_days(column_of(claims, known, "claim"), what)
    is_dated = days > _LAST_PLACEHOLDER
    if undated == "refuse":
        advice = 'If these claims are still open, give undated="open".'
        refuse_rows(~is_dated, claims.index, f"{what} {_NO_DATE}", advice)
    return np.where(is_dated, days, np.inf)

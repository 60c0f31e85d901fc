"""`PriceIndex`: each row's period, and the level of claim amounts in it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats
from claimband.errors import InputError, check_positive, listing
from claimband.tables.columns import as_series, as_vector, refuse_rows
from claimband.tables.keys import as_days
from claimband.tables.schema import holds_dates, holds_numbers

Trend: TypeAlias = float | Mapping[int, float] | pd.Series | None

_FURTHEST_YEARS = 150


def read_years(period: str, frame: pd.DataFrame) -> tuple[Floats, Floats]:
    """Each row's time in years, and its calendar year. A year stands for its middle."""
    values = as_series(period, frame, "period")
    if holds_numbers(values) and not holds_dates(values):
        years = as_vector(period, frame, "period")
        refuse_rows(years != np.floor(years), frame.index, f"period ('{period}') is not a year")
        return years + 0.5, years
    if not holds_dates(values) and values.astype(str).str.fullmatch(r"\d{1,4}").all():
        return read_years(period, values.astype(str).astype(float).to_frame())
    days = as_days(values)
    refuse_rows(np.isnan(days), frame.index, f"period ('{period}') is missing")
    return 1970 + days / 365.25, 1970 + days.astype("M8[D]").astype("M8[Y]").astype(np.float64)


@dataclass(frozen=True)
class PriceIndex:
    """Amounts grow at a yearly `rate`, or follow `values` by calendar year. It is 1 at `base`."""

    column: str
    base: float
    rate: float = 0.0
    years: tuple[float, ...] = ()
    values: tuple[float, ...] = ()

    @classmethod
    def learn(cls, period: str | None, trend: Trend, frame: pd.DataFrame) -> PriceIndex | None:
        """The base is the table's last year."""
        if not isinstance(period, str):
            if period is not None or trend is not None:
                raise InputError("A trend needs period: the name of the column of years or dates.")
            return None
        base = float(read_years(period, frame)[1].max())
        if isinstance(trend, Mapping | pd.Series):
            table = {float(str(k)): check_positive("An index value", v) for k, v in trend.items()}
            return cls(period, base, 0.0, tuple(table), tuple(table.values()))
        if not isinstance(trend or 0, Real) or not -1 < (trend or 0) < 1:
            raise InputError(
                f"trend must be a yearly rate such as 0.05, or index values by year, not {trend!r}."
            )
        return cls(period, base, float(trend or 0))

    @property
    def moves(self) -> bool:
        return bool(self.rate or self.values)

    def at(self, frame: pd.DataFrame) -> Floats:
        times, years = read_years(self.column, frame)
        far = np.abs(years - self.base) > _FURTHEST_YEARS
        refuse_rows(far, frame.index, f"period ('{self.column}') is far from {self.base:.0f}")
        if not self.years:
            return np.asarray((1 + self.rate) ** (times - self.base - 0.5))
        places = pd.Index(self.years).get_indexer(pd.Index(np.r_[years, self.base]))
        if (places < 0).any():
            absent = np.unique(np.r_[years, self.base][places < 0]).astype(int)
            raise InputError(
                f"The index lacks the years {listing(absent)}; fit with values for them."
            )
        values = np.array(self.values)[places]
        return np.asarray(values[:-1] / values[-1])

    def __str__(self) -> str:
        how = "an index" if self.years else f"a trend of {100 * self.rate:g}% a year"
        return f"period: '{self.column}', with {how}; amounts are in each row's own money"

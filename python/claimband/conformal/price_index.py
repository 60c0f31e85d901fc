"""`PriceIndex`: the level of claim amounts in each row's period."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats
from claimband.errors import InputError, check_positive, listing, warn
from claimband.tables.columns import as_vector, refuse_rows
from claimband.tables.periods import (
    DAYS,
    MONTHS,
    QUARTERS,
    UNIT_NAMES,
    YEARS,
    Periods,
    period_name,
    read_periods,
    row_periods,
)

Trend: TypeAlias = float | Mapping[Any, float] | pd.Series | None

# A period this far from the others is a slip, such as 24 for 2024.
_FURTHEST_YEARS = 150
_LAST_YEAR = 9999

# An index is near 1 or 100. Values that are all below this are rates, such as 0.05.
_LARGEST_RATE = 0.3
# Small values that jump by a fifth are likely rates in per cent, such as 7, 5 and 3.
_LARGEST_PERCENTAGE = 25
_SUSPECT_JUMP = 1.2
# Values just above 1 that fall are likely each year's own factor, such as 1.07, 1.05 and 1.03.
_LARGEST_FACTOR = 1.2
_HOW_TO_CHAIN = "An index is cumulative: rates of 5% and then 3% give 100, 105 and 108.15."


@dataclass(frozen=True)
class PriceIndex:
    """Amounts grow at a yearly `rate`, or follow `values`. It is 1 in the period `base`.

    `base`, and the `years` that the values are for, count the `unit` from the year 0.
    """

    column: str
    base: float
    rate: float = 0.0
    years: tuple[float, ...] = ()
    values: tuple[float, ...] = ()
    unit: int = YEARS
    trended: str | None = None
    """A tariff's column that is already in each period's money."""

    @classmethod
    def learn(cls, period: str | None, trend: Trend, frame: pd.DataFrame) -> PriceIndex | None:
        """The base is the table's last period."""
        if not isinstance(period, str):
            if period is not None or trend is not None:
                raise InputError("A trend needs period: the name of the column of years or dates.")
            return None
        rows = row_periods(period, frame)
        if isinstance(trend, Mapping | pd.Series):
            periods, values = _read_index(trend)
            base = float(rows.within(periods.unit).max())
            numbers = tuple(periods.numbers.tolist())
            return cls(period, base, 0.0, numbers, tuple(values.tolist()), periods.unit)
        rate = 0 if trend is None else trend
        if not isinstance(rate, Real) or not -1 < float(rate) < 1:
            raise InputError(
                f"trend must be a yearly rate such as 0.05, or index values by year, not {trend!r}."
            )
        return cls(period, float(rows.years.max()), float(rate))

    @property
    def moves(self) -> bool:
        return bool(self.rate or self.values)

    def periods(self, frame: pd.DataFrame) -> Periods:
        if self.base / self.unit <= _LAST_YEAR:
            return row_periods(self.column, frame)
        # 0.2.0 took codes such as 202401 for years. That did no harm without a rate.
        if self.rate:
            warn(
                "codes_as_years",
                f"This model took codes such as {self.base:.0f} for years, so its trend is wrong. "
                "Fit it again.",
            )
        return Periods(YEARS, as_vector(self.column, frame, "period"))

    def at(self, frame: pd.DataFrame) -> Floats:
        rows = self.periods(frame)
        base_year = self.base // self.unit
        far = np.abs(rows.years - base_year) > _FURTHEST_YEARS
        refuse_rows(far, frame.index, f"period ('{self.column}') is far from {base_year:.0f}")
        if not self.years:
            return np.asarray((1 + self.rate) ** (rows.times - self.base - 0.5))
        # A row that spans several of the index's periods takes their mean.
        spanned = max(self.unit // rows.unit, 1)
        firsts, codes = np.unique(rows.within(self.unit), return_inverse=True)
        values = self._values_at(np.r_[np.add.outer(np.arange(spanned), firsts).ravel(), self.base])
        means = values[:-1].reshape(spanned, -1).sum(axis=0) / spanned
        return np.asarray(means[codes] / values[-1])

    def _values_at(self, numbers: Floats) -> Floats:
        places = pd.Index(self.years).get_indexer(pd.Index(numbers))
        if (places < 0).any():
            absent = [period_name(each, self.unit) for each in np.unique(numbers[places < 0])]
            raise InputError(
                f"The index lacks the {UNIT_NAMES[self.unit]} {listing(absent)}; fit with values "
                "for them."
            )
        return np.array(self.values)[places]

    def __str__(self) -> str:
        how = "an index" if self.years else f"a trend of {100 * self.rate:g}% a year"
        return f"period: '{self.column}', with {how}; amounts are in each row's own money"


def _read_index(trend: Mapping[Any, float] | pd.Series) -> tuple[Periods, Floats]:
    labels = pd.Series(list(trend.keys()), range(1, len(trend) + 1))
    periods = read_periods(labels, "The index's period")
    if len(labels) == 0 or np.isnan(periods.numbers).any():
        raise InputError("Each index value needs its period, as in 2023=100 and 2024=106.")
    if periods.unit == DAYS:
        periods = _periods_of_dates(periods)
    repeated = periods.numbers[pd.Series(periods.numbers).duplicated()]
    if len(repeated):
        raise InputError(
            f"The index has more than one value for {period_name(repeated[0], periods.unit)}. Give "
            "one, or label the values by quarter or month."
        )
    given = [value for _, value in trend.items()]
    if all(isinstance(value, Real) and abs(float(value)) < _LARGEST_RATE for value in given):
        raise InputError(f"The values of trend look like rates, not an index. {_HOW_TO_CHAIN}")
    values = np.array([check_positive("An index value", value) for value in given])
    _warn_if_not_cumulative(values[np.argsort(periods.numbers)])
    return periods, values


def _periods_of_dates(dates: Periods) -> Periods:
    """Dates a year apart stand for their years, and so on."""
    least_gap = np.diff(np.sort(dates.within(MONTHS))).min(initial=MONTHS)
    unit = next((each for each in (YEARS, QUARTERS) if least_gap >= MONTHS / each), MONTHS)
    return Periods(unit, dates.within(unit))


def _warn_if_not_cumulative(values: Floats) -> None:
    steps = values[1:] / values[:-1]
    jumps = (np.maximum(steps, 1 / steps) > _SUSPECT_JUMP).any()
    like_percentages = jumps and values.max() < _LARGEST_PERCENTAGE and 1 not in values
    like_factors = (steps < 1).any() and values.min() > 1 and values.max() < _LARGEST_FACTOR
    if like_percentages or like_factors:
        warn(
            "index_of_rates",
            "The values of trend are used as an index, but look like each period's own growth. "
            + _HOW_TO_CHAIN,
        )

"""The one reading of a column of periods: years, quarters, months, their usual codes, or dates."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats, Ints
from claimband.errors import InputError
from claimband.tables.clock import local_times
from claimband.tables.columns import as_series, refuse_rows, without_categories
from claimband.tables.schema import as_label, holds_dates

YEARS = 1
QUARTERS = 4
MONTHS = 12
DAYS = 365
"""Each unit is known by how many of it a year has."""

UNIT_NAMES = {YEARS: "years", QUARTERS: "quarters", MONTHS: "months", DAYS: "dates"}

_MONTH_NAMES = (
    *("JANUARY", "FEBRUARY", "MARCH", "APRIL", "MAY", "JUNE"),
    *("JULY", "AUGUST", "SEPTEMBER", "OCTOBER", "NOVEMBER", "DECEMBER"),
)
_YEAR = r"(?P<year>\d{4})"
# Each is matched against upper case. "20241" and "2024.1" are left out: quarter or month?
_SPELLINGS = (
    (YEARS, r"(?P<year>\d{1,4})(?:\.0)?"),
    (QUARTERS, _YEAR + r"[-/ ]?Q(?P<part>[1-4])"),
    (QUARTERS, r"Q(?P<part>[1-4])[-/ ]?" + _YEAR),
    (MONTHS, _YEAR + r"[-/]?(?P<part>\d\d)"),
    (MONTHS, _YEAR + r"[- ]?M(?P<part>\d\d?)"),
    (MONTHS, r"(?P<part>\d\d)[-/]" + _YEAR),
    (MONTHS, _YEAR + r"[- ]?(?P<part>[A-Z]{3,9})"),
    (MONTHS, r"(?P<part>[A-Z]{3,9})[- ]?" + _YEAR),
    (DAYS, _YEAR + r"(?P<part>\d\d)(?P<day>\d\d)"),
    (DAYS, _YEAR + r"-(?P<part>\d\d?)-(?P<day>\d\d?)(?:\D.*)?"),
)
_UNREAD = (0, np.nan)
_ADVICE = "Write it as 2024, 2024Q1, 2024-01 or 2024-01-31."


@dataclass(frozen=True)
class Periods:
    """`numbers` counts the `unit` from the year 0, or days from 1970. It is NaN where missing."""

    unit: int
    numbers: Floats

    @property
    def times(self) -> Floats:
        """In years. A period stands for its middle."""
        if self.unit == DAYS:
            return 1970 + self.numbers / 365.25
        return (self.numbers + 0.5) / self.unit

    @property
    def years(self) -> Floats:
        return self.within(YEARS)

    def within(self, unit: int) -> Floats:
        """The number of the year, quarter or month in which each period starts."""
        if self.unit != DAYS:
            return np.floor(self.numbers * unit / self.unit)
        months = self.numbers.astype("M8[D]").astype("M8[M]").astype(np.float64) + 1970 * MONTHS
        return np.floor(months * unit / MONTHS)

    @property
    def last_days(self) -> Floats:
        """Each period's last day, from 1970."""
        if self.unit == DAYS:
            return self.numbers
        next_months = (self.numbers + 1) * (MONTHS // self.unit) - 1970 * MONTHS
        days = next_months.astype("M8[M]").astype("M8[D]").astype(np.float64) - 1
        return np.where(np.isnan(self.numbers), np.nan, days)


def read_periods(values: pd.Series, what: str) -> Periods:
    """Read a column, which messages call `what`."""
    values = without_categories(values)
    if holds_dates(values):
        days = local_times(values).astype("M8[D]")  # As a double, 23:59:59.999999999 is midnight.
        return Periods(DAYS, np.where(np.isnat(days), np.nan, days.astype(np.float64)))
    if str(values.dtype).startswith("period[Q"):  # Those of a financial year have other numbers.
        values = values.dt.asfreq("Q-DEC")
    codes, texts, units, numbers = _read_texts(values)
    _refuse_ambiguous(texts, what)
    unread = (np.array(texts) != "") & np.isnan(numbers)
    refuse_rows(
        unread[codes], values.index, f"{what} is not a year, quarter, month or date", _ADVICE
    )
    found = sorted({int(unit) for unit in units if unit})
    if len(found) > 1:
        first, second = (UNIT_NAMES[unit] for unit in found[:2])
        raise InputError(f"{what} mixes {first} and {second}. Write them all in one way.")
    return Periods(found[0] if found else DAYS, numbers[codes])


def row_periods(period: str, frame: pd.DataFrame) -> Periods:
    """The periods of a model's rows, none of which may be missing."""
    what = f"period ('{period}')"
    periods = read_periods(as_series(period, frame, "period"), what)
    refuse_rows(np.isnan(periods.numbers), frame.index, f"{what} is missing")
    return periods


def last_days(values: pd.Series, what: str) -> Floats:
    """The day of each date, or the last day of each period; NaN where missing."""
    if isinstance(values.dtype, pd.PeriodDtype):  # pandas knows when a financial year ends.
        values = values.dt.asfreq("D", "end")
    return read_periods(values, what).last_days


def as_days(values: pd.Series) -> Floats:
    """The day of each date, where a longer period will not do; NaN where missing."""
    what = f"'{values.name}'"
    values = without_categories(values)
    if holds_dates(values):
        return read_periods(values, what).numbers
    codes, texts, units, days = _read_texts(values)
    unread = (np.array(texts) != "") & (units != DAYS)
    refuse_rows(unread[codes], values.index, f"{what} is not a date such as 2024-12-31")
    return np.asarray(days[codes])


def period_name(number: float, unit: int) -> str:
    """Such as 2024, 2024Q1 or 2024-01."""
    year, part = divmod(int(number), unit)
    return {YEARS: f"{year}", QUARTERS: f"{year}Q{part + 1}", MONTHS: f"{year}-{part + 1:02}"}[unit]


def _read_texts(values: pd.Series) -> tuple[Ints, list[str], Floats, Floats]:
    """Each row's place among the distinct texts; those texts; and their units and numbers.

    The last text is empty, and is that of the missing rows.
    """
    codes, distinct = pd.factorize(values)
    texts = [*(as_label(value).strip().upper() for value in distinct), ""]
    units, numbers = np.array([_read_one(text) for text in texts]).T
    return codes, texts, units, numbers


def _read_one(text: str) -> tuple[int, float]:
    """The unit and the number of one period."""
    for unit, spelling in _SPELLINGS:
        if match := re.fullmatch(spelling, text, re.ASCII):
            year = int(match["year"])
            part = 1 if unit == YEARS else _part_number(match["part"])
            if unit == DAYS:
                return _read_date(year, part, int(match["day"]))
            return (unit, year * unit + part - 1) if 1 <= part <= unit else _UNREAD
    return _UNREAD


def _part_number(part: str) -> int:
    """The number of a quarter or month, or 0 for a word that is no month."""
    if part.isdigit():
        return int(part)
    return next((i + 1 for i, name in enumerate(_MONTH_NAMES) if name.startswith(part)), 0)


def _read_date(year: int, month: int, day: int) -> tuple[int, float]:
    try:
        return DAYS, (datetime.date(year, month, day) - datetime.date(1970, 1, 1)).days
    except ValueError:
        return _UNREAD


def _refuse_ambiguous(texts: list[str], what: str) -> None:
    """Codes such as 201104 and 2011-12 are months, unless the whole column suggests otherwise."""
    codes = [text for text in texts if text]
    if not all(re.fullmatch(r"\d{4}[-/]?\d\d", code, re.ASCII) for code in codes):
        return
    years = [int(code[:4]) for code in codes]
    parts = [int(code[-2:]) for code in codes]
    if len(set(years)) < 2:
        return
    if set(parts) == {1, 2, 3, 4}:
        raise InputError(
            f"{what} has codes such as {codes[0]}, which could be quarters or months. Write "
            "2024Q1 for a quarter, or 2024M01 for a month."
        )
    if all(part == (year + 1) % 100 for year, part in zip(years, parts, strict=True)):
        raise InputError(
            f"{what} has codes such as {codes[0]}, which look like financial years. Write each "
            "as the year in which it starts, or give dates."
        )

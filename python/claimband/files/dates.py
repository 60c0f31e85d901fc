"""How dates are spelled: recognise the spellings, and parse them strictly."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from claimband.errors import InputError
from claimband.files.cells import TIMESTAMP

_MONTH = "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-zA-Z]{0,6}"
_TIME = r"(?:[ T]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AaPp][Mm]|Z| UTC| ?[-+]\d\d(?::?\d\d)?)?)?"
_YEAR = r"(?:\d{4}|\d\d)"
_DAYS = [
    r"\d{4}[-/.]\d\d?[-/.]\d\d?",
    rf"\d\d?[-/]\d\d?[-/]{_YEAR}",
    r"\d\d?\.\d\d?\.\d{4}|\d\d\.\d\d\.\d\d",
    rf"\d\d?[- /]?{_MONTH}[- /]?{_YEAR}",
    rf"{_MONTH} \d\d?,? \d{{4}}",
]
PATTERN = f"^(?:{'|'.join(_DAYS)}){_TIME}$"
"""Matches text that is meant as a date, whether or not it says clearly which."""

YEAR_FIRST = "year first"
DAY_FIRST = "day first"
MONTH_FIRST = "month first"
_NAMED = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d%b%Y")
_FORMATS = {
    YEAR_FIRST: ("%Y %m %d", *_NAMED),
    DAY_FIRST: ("%d %m %Y",),
    MONTH_FIRST: ("%m %d %Y",),
}
_TIMES = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
_ZONE = r"(\d:\d\d(?::\d\d(?:\.\d+)?)?)(?:Z| UTC| GMT| ?[-+]\d\d(?::?\d\d)?)$"
_ISO = rf"^\d{{4}}-\d\d-\d\d{_TIME}$"


def readings(stated: str | None) -> list[str]:
    """The ways to read a column of dates, in order of preference."""
    return [YEAR_FIRST, DAY_FIRST, MONTH_FIRST] if stated is None else [stated, YEAR_FIRST]


def parse(cells: pa.Array, reading: str) -> pa.Array:
    """Local times, with any zone dropped; null where a cell does not fit `reading`."""
    coded = cells.dictionary_encode()
    text = pc.replace_substring_regex(coded.dictionary, _ZONE, r"\1")
    reading = re.sub(r" ?%[zZ]$|(?<=%[MSf])Z$", "", reading)
    found = np.full(len(text), np.datetime64("NaT", "us"))
    if reading == YEAR_FIRST:
        iso = pc.if_else(pc.match_substring_regex(text, _ISO), text, None)
        _fill(found, iso, "ISO8601")
    if reading in _FORMATS:
        # Without a full year, the century and even the order of the parts are unknown.
        text = pc.if_else(pc.match_substring_regex(text, r"\d{4}"), text, None)
        text = pc.replace_substring_regex(text, ", |[-/.]", " ")
    for time in _TIMES:
        for day in _FORMATS.get(reading, (reading,)):
            if not time or not re.search("%[HIMSpXTc]", day):
                _fill(found, text, day + time)
    return pa.array(found, TIMESTAMP, from_pandas=True).take(coded.indices)


def _fill(found: np.ndarray, text: pa.Array, form: str) -> None:
    """Parse with pandas, because Arrow would take 30 February for a day in March."""
    gaps = np.isnat(found) & text.is_valid().to_numpy(zero_copy_only=False)
    if gaps.any():
        words = text.filter(gaps).to_numpy(zero_copy_only=False)
        try:
            parsed = pd.to_datetime(words, format=form, errors="coerce", utc=True)
        except (ValueError, re.error) as error:
            raise InputError(f"--date-format cannot be used: {error}.") from None
        # pandas reads these two words as the present moment, whatever the format.
        parsed = parsed.where(~np.isin(words, ["now", "today"]))
        found[gaps] = parsed.tz_localize(None).as_unit("us").to_numpy()
        # pandas 2 stops at the year 2262, and 9999-12-31 is a common way to write "no end".
        for position, word in zip(
            np.flatnonzero(gaps)[parsed.isna()], words[parsed.isna()], strict=True
        ):
            if "9999" in word:
                with suppress(ValueError):
                    iso = form == "ISO8601"
                    far = datetime.fromisoformat(word) if iso else datetime.strptime(word, form)
                    found[position] = far.replace(tzinfo=None)

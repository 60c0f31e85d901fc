"""Whole-column operations on Arrow cells that reading and writing share."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from claimband.errors import InputError

MISSING = ("", "NA")
"""Missing in any column of a text file or a sheet."""

NO_VALUE = ("NaN", "nan", "NAN", "NaT", "<NA>", "N/A", "n/a", "#N/A", "NULL", "null", "na")
"""Also missing among numbers and dates. Among labels, these are labels."""

MIXED = pa.struct([("shown", pa.string()), ("exact", pa.string())])
"""A sheet's column of text and numbers: each cell as a label, and in a form safe to parse."""

TIMESTAMP = pa.timestamp("us")
_NULL = pa.scalar(None, pa.string())


def is_text(kind: pa.DataType) -> bool:
    """Whether cells of this type are strings."""
    return kind in (pa.string(), pa.large_string(), pa.string_view(), pa.null(), MIXED)


def is_date(kind: pa.DataType) -> bool:
    """Whether cells of this type are dates, with or without a time."""
    return bool(pa.types.is_timestamp(kind) or pa.types.is_date(kind))


def local_times(cells: pa.Array) -> pa.Array:
    """Dates or times as the clock showed them in their own zone."""
    if getattr(cells.type, "tz", None) is not None:
        try:  # Arrow's own function would need a database of zones that Windows lacks.
            cells = pa.array(cells.to_pandas().dt.tz_localize(None))
        except (KeyError, pa.ArrowInvalid):
            raise InputError(
                f"The time zone '{cells.type.tz}' is unknown. Save the column as dates, or in a "
                "zone such as Europe/Paris."
            ) from None
    return cells.cast(TIMESTAMP, safe=False)


def raw_bytes(cells: pa.Array) -> bytes:
    """The strings of an array, end to end."""
    if len(cells) == 0 or cells.buffers()[2] is None:
        return b""
    offsets = _offsets(cells)
    return bytes(memoryview(cells.buffers()[2])[offsets[0] : offsets[-1]])


def _offsets(cells: pa.Array) -> np.ndarray:
    return np.frombuffer(cells.buffers()[1], np.int32, len(cells) + 1, 4 * cells.offset)


def shapes(cells: pa.Array) -> pa.Array:
    """Each string with its digits made 9, except a zero that starts a run: 0.25 is 0.99.

    A column of numbers has few shapes, so patterns need testing on those alone. A null becomes
    an empty string.
    """
    cells = cells.fill_null("")
    if len(cells) == 0:
        return cells
    offsets = _offsets(cells)
    offsets = offsets - offsets[0]
    data = np.frombuffer(raw_bytes(cells), np.uint8)
    digit = data - np.uint8(ord("0")) < 10
    inside = np.zeros(len(data) + 1, dtype=bool)
    inside[1:] = digit
    inside[offsets] = False
    masked = digit & (inside[:-1] | (data != ord("0")))
    data = data + masked * (np.uint8(ord("9")) - data)
    return pa.StringArray.from_buffers(len(cells), pa.py_buffer(offsets), pa.py_buffer(data))


def blanked(cells: pa.Array, words: Collection[str]) -> pa.Array:
    """The strings, null wherever they are one of `words`."""
    found = pc.is_in(cells, pa.array(list(words), pa.string()))
    return pc.if_else(found, _NULL, cells) if found.true_count else cells


def for_parsing(cells: pa.Array, missing: Collection[str]) -> pa.Array:
    """Trimmed strings, null where a number or date would be missing."""
    text = cells.field("exact") if cells.type == MIXED else as_text(cells)
    return blanked(pc.utf8_trim_whitespace(text), [*MISSING, *NO_VALUE, *missing])


def as_text(cells: pa.Array) -> pa.Array:
    """Cells of any type as strings that R and Python read back to the same values."""
    kind = cells.type
    if kind == MIXED:
        return cells.field("shown")
    if pa.types.is_dictionary(kind):
        return as_text(cells.dictionary).take(cells.indices)
    if pa.types.is_boolean(kind):
        return pc.if_else(cells, "TRUE", "FALSE")
    if pa.types.is_floating(kind):
        return _float_text(cells.cast(pa.float64()))
    if pa.types.is_timestamp(kind):
        shown = cells if kind.tz is None else local_times(cells)
        text = pc.replace_substring_regex(shown.cast(pa.string()), r"\.0+$", "")
        if kind.tz is not None:
            return pc.binary_join_element_wise(text, _offset_text(cells, shown), "")
        return pc.replace_substring_regex(text, " 00:00:00$", "")
    if pa.types.is_duration(kind):
        return _float_text(as_doubles(cells))
    try:
        return cells.cast(pa.string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return pa.array([None if v is None else str(v) for v in cells.to_pylist()], pa.string())


def _offset_text(cells: pa.Array, local: pa.Array) -> pa.Array:
    """Z, +01:00 and so on."""
    ahead = pc.minutes_between(cells.cast(TIMESTAMP, safe=False), local).dictionary_encode()
    texts = [
        f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
        if minutes
        else "Z"
        for minutes in ahead.dictionary.to_pylist()
    ]
    return pa.array(texts, pa.string()).take(ahead.indices)


def _float_text(values: pa.Array) -> pa.Array:
    text = values.cast(pa.string())
    # Arrow turns to exponents from 1e10, which would disguise a policy number.
    size = pc.abs(values)
    long = pc.and_(pc.greater_equal(size, 1e10), pc.less(size, 1e18))
    if long.true_count:
        whole = pc.and_(long, pc.equal(values, pc.floor(values)))
        digits = pc.if_else(whole, values, 0.0).cast(pa.int64()).cast(pa.string())
        text = pc.if_else(whole, digits, text)
    if pc.is_finite(values).false_count:
        text = blanked(pc.replace_substring(text, "inf", "Inf"), ["nan", "-nan"])
    return text


def as_doubles(cells: pa.Array) -> pa.Array:
    """Cells of a numeric type as the nearest doubles; a duration counts days."""
    if pa.types.is_decimal(cells.type):
        # Arrow's direct cast is not correctly rounded.
        return cells.cast(pa.string()).cast(pa.float64())
    if pa.types.is_duration(cells.type):
        day = np.timedelta64(1, "D") / np.timedelta64(1, cells.type.unit)
        return pc.divide(as_doubles(cells.cast(pa.int64())), float(day))
    return cells.cast(pa.float64(), safe=False)

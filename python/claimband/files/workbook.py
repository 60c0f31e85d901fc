"""Read one sheet of an xlsx workbook."""

from __future__ import annotations

import datetime as dt
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any

import openpyxl
import pyarrow as pa

from claimband.errors import InputError, listing
from claimband.files import limits
from claimband.files.cells import MISSING, MIXED, NO_VALUE, TIMESTAMP
from claimband.files.header import SAMPLE_ROWS, Row, find_header, unnamed_column
from claimband.files.names import match_name
from claimband.files.options import ReadOptions
from claimband.files.source import Source, damaged, in_memory

_ZERO_PADDED = re.compile("00+")
_UNCALCULATED = re.compile(rb"(</f>|<f [^>]*/>)(<v ?/>|<v></v>)?</c>")


def open_workbook(path: Path, options: ReadOptions) -> Source:
    """Open the only visible sheet with a table, or the one that `options.sheet` names."""
    with _workbook(path, values=True) as book:
        sheet = _choose(book, options.sheet, path)
        first = options.header_row or 1
        rows = _rows(sheet, first)
        if _may_lack_results(path):
            _refuse_uncalculated(path, sheet.title, first, rows)
    rows = {line: cells for line, cells in rows.items() if not all(map(_is_blank, cells))}
    width = max(map(len, rows.values()), default=0)
    limits.check_columns(width, str(path))
    for cells in rows.values():
        cells.extend([None] * (width - len(cells)))
    sample = [
        Row([_shown(value).strip() for value in rows[line]], line, line)
        for line in list(rows)[:SAMPLE_ROWS]
    ]
    header = find_header(sample, options.header_row, str(path))
    body = [cells for line, cells in rows.items() if line > header.last_line]
    for j in header.must_be_empty:
        if stray := next((_shown(cells[j]) for cells in body if not _is_blank(cells[j])), None):
            raise unnamed_column(j, stray, str(path))
    missing = {*MISSING, *NO_VALUE, *options.na}
    columns = {
        name: _column([cells[j] for cells in body], missing)
        for j, name in enumerate(header.names)
        if name
    }
    return in_memory(pa.table(columns), declared=False)


@contextmanager
def _workbook(path: Path, *, values: bool) -> Iterator[Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError(f"'{path}' is a zip archive but no xlsx workbook; unpack it.")
        limits.check_size(size, limits.IN_MEMORY_BYTES, str(path))
        with path.open("rb") as stream, warnings.catch_warnings():
            # openpyxl warns of styles and extensions that have no bearing on the values.
            warnings.simplefilter("ignore")
            yield openpyxl.load_workbook(stream, read_only=True, data_only=values)
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise damaged(path, "xlsx") from None


def _choose(book: Any, wanted: str | int | None, path: Path) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        # Some programs record a wrong extent, which would cut the table short.
        sheet.reset_dimensions()
    if wanted is None:
        sheets = {k: s for k, s in sheets.items() if s.sheet_state == "visible" and _has_data(s)}
        if not sheets:
            raise InputError(f"'{path}' is empty.")
        # A sheet of notes has one column.
        tables = [s for s in sheets.values() if _has_data(s, columns=2)] or list(sheets.values())
        if len(tables) == 1:
            return tables[0]
    elif (name := match_name(str(wanted), sheets)) is not None:
        return sheets[name]
    elif str(wanted).isdecimal() and 1 <= int(wanted) <= len(sheets):
        return book.worksheets[int(wanted) - 1]
    problem = "several sheets" if wanted is None else f"no sheet '{wanted}'"
    raise InputError(
        f"'{path}' has {problem}; choose from {listing(sheets, quote=True)} with --sheet."
    )


def _has_data(sheet: Any, columns: int = 1) -> bool:
    return any(sum(not _is_blank(value) for value in row) >= columns for row in sheet.values)


def _is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def _rows(sheet: Any, first: int) -> dict[int, list[Any]]:
    """The rows that store anything, by number, each without its trailing empty cells."""
    rows = {}
    for line, cells in enumerate(sheet.iter_rows(min_row=first), first):
        values = [_value(cell) for cell in cells]
        while values and values[-1] is None:
            values.pop()
        if values:
            rows[line] = values
    return rows


def _value(cell: Any) -> Any:
    """A cell's value, with the leading zeros that a format such as 00000 shows."""
    value = cell.value
    if type(value) is int and value >= 0 and _ZERO_PADDED.fullmatch(cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return "" if value is None and cell.data_type == "str" else value


def _refuse_uncalculated(path: Path, title: str, first: int, rows: dict[int, list[Any]]) -> None:
    """A formula saved without its result would pass for a missing value."""
    with _workbook(path, values=False) as book:
        sheet = book[title]
        sheet.reset_dimensions()
        for cell in (c for row in sheet.iter_rows(min_row=first) for c in row):
            if cell.data_type == "f":
                stored = rows.get(cell.row, [])[cell.column - 1 : cell.column]
                if stored in ([], [None]):
                    raise InputError(
                        f"Cell {cell.coordinate} of '{path}' is a formula with no stored result; "
                        "open the workbook in a spreadsheet program and save it."
                    )


def _may_lack_results(path: Path) -> bool:
    """A quick look at the XML, which spares nearly every workbook a second parse."""
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if name.startswith("xl/worksheets/"):
                with archive.open(name) as stream:
                    tail = b""
                    while block := stream.read(2**20):
                        if _UNCALCULATED.search(tail + block):
                            return True
                        tail = block[-200:]
    return False


def _column(values: list[Any], missing: set[str]) -> pa.Array:
    """Numbers or dates if the cells are all of that type, and otherwise text to be parsed."""
    kinds = {type(value) for value in values if value is not None}
    if kinds and kinds <= {int, float}:
        whole = kinds == {int} and all(abs(v) < 2**63 for v in values if v is not None)
        return pa.array(values if whole else [v if v is None else float(v) for v in values])
    if kinds == {dt.datetime} and not missing.intersection(map(_shown, filter(None, values))):
        return pa.array(values, TIMESTAMP)
    shown = pa.array(map(_shown, values), pa.string())
    exact = pa.array(map(_exact, values), pa.string())
    return pa.StructArray.from_arrays([shown, exact], fields=list(MIXED))


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, dt.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else str(value)


def _exact(value: object) -> str:
    """A stored 1.234 becomes 1234e-3, which reads the same under either decimal mark."""
    if isinstance(value, float) and not value.is_integer():
        negative, digits, exponent = Decimal(repr(value)).as_tuple()
        sign = "-" if negative else ""
        return f"{sign}{''.join(map(str, digits))}e{exponent}"
    return _shown(value)

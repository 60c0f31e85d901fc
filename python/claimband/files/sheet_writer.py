"""Write a table as the one sheet of an xlsx workbook."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path
from typing import Any

import openpyxl
import pyarrow as pa
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

from claimband.errors import InputError
from claimband.files.cells import as_text, is_date, local_times

SHEET_ROWS = 1_048_575
_CELL_LENGTH = 32_767


def write_sheet(tables: Iterable[pa.Table], path: Path) -> None:
    """Write the tables one below the other, under one header."""
    # Gathering first means that too long a table is refused before the slow part.
    gathered = []
    rows = 0
    for table in tables:
        gathered.append(table)
        if (rows := rows + len(table)) > SHEET_ROWS:
            raise InputError(f"A sheet holds at most {SHEET_ROWS:,} rows; write CSV or Parquet.")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("claimband")
    sheet.freeze_panes = "A2"
    try:
        sheet.append([_cell(sheet, name) for name in gathered[0].column_names])
        for batch in (b for table in gathered for b in table.to_batches(max_chunksize=10_000)):
            for row in zip(*map(_values, batch.columns), strict=True):
                sheet.append([_cell(sheet, value) for value in row])
    finally:
        sheet.close()
    book.save(path)


def _values(column: pa.Array) -> list[Any]:
    if is_date(column.type):
        column = local_times(column)
    elif pa.types.is_temporal(column.type):
        column = as_text(column)
    return list(column.to_pylist())


def _cell(sheet: Any, value: object) -> Any:
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, dt.datetime) and value.year >= 1900:
        return value.date() if value.time() == dt.time() else value
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else _typed(sheet, "Inf" if value > 0 else "-Inf", "s")
    if isinstance(value, float | Decimal) or (isinstance(value, int) and abs(value) < 10**15):
        # Given a number, openpyxl would keep only sixteen digits.
        return _typed(sheet, str(value), "n")
    text = ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value))
    if len(text) > _CELL_LENGTH:
        raise InputError(f"A cell holds at most {_CELL_LENGTH:,} characters; write CSV or Parquet.")
    return _typed(sheet, text, "s")


def _typed(sheet: Any, text: str, kind: str) -> Any:
    """A cell of a stated type, so that text starting with = stays text."""
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = kind
    return cell

"""Write tables as the sheets of an xlsx workbook. Text stays text, whatever it looks like."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter

from claimband.errors import InputError
from claimband.files.cells import as_text, is_date, local_times

SHEET_ROWS = 1_048_575
_CELL_LENGTH = 32_767
_LINE_HEIGHT = 15  # In points.
_MOST_LINES = 27  # Excel allows no higher row.
_LINE_FILL = 0.9  # Wrapping at spaces leaves the end of a line empty.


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


def write_sheets(sheets: Mapping[str, tuple[pd.DataFrame, pd.DataFrame]], path: Path) -> None:
    """Write small tables for people to read, a sheet each.

    Beside each table is its layout: a row for each ``column`` to show, with its ``heading``,
    ``width`` and Excel ``format``.
    """
    book = openpyxl.Workbook()
    book.remove(book.active)
    book.properties.creator = "claimband"
    for name, (table, layout) in sheets.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        sheet.append(layout["heading"].tolist())
        for row in table[layout["column"]].astype(object).to_numpy():
            sheet.append([_cell(sheet, _readable(value)) for value in row])
        for number, cells in enumerate(sheet.rows, start=1):
            sheet.row_dimensions[number].height = _row_height(cells, layout["width"])
        for (header, *cells), column in zip(sheet.columns, layout.to_dict("records"), strict=True):
            is_text = column["format"] == "@"
            sheet.column_dimensions[get_column_letter(header.column)].width = column["width"]
            header.font = Font(name=header.font.name, size=header.font.size, bold=True)
            header.border = Border(bottom=Side("thin"))
            header.alignment = Alignment("left" if is_text else "right", wrap_text=True)
            for cell in cells:
                cell.number_format = column["format"]
                cell.alignment = Alignment(vertical="top", wrap_text=is_text)
    book.save(path)


def _readable(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.isna(value) or value == "":
        return None
    return value.item() if isinstance(value, np.generic) else value


def _row_height(cells: Iterable[Any], widths: Iterable[int]) -> float:
    """Room for wrapped text, which not every spreadsheet makes by itself."""
    lines = [
        math.ceil(len(cell.value) / (_LINE_FILL * width))
        for cell, width in zip(cells, widths, strict=True)
        if cell.data_type == "s"
    ]
    return _LINE_HEIGHT * min(max(lines, default=1), _MOST_LINES)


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

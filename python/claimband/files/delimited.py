"""Stream delimited text as batches of cells, every one a string as written."""

from __future__ import annotations

import io
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from claimband.errors import InputError
from claimband.files import limits
from claimband.files.cells import raw_bytes
from claimband.files.dialect import Dialect, find_dialect, padding
from claimband.files.encoding import find_encoding
from claimband.files.header import SAMPLE_ROWS, unnamed_column
from claimband.files.options import ReadOptions
from claimband.files.source import Source, unpacked

_BLOCK = 4 * 2**20
# Arrow lets an unclosed quote swallow the rest of its input. So each block gets one more line,
# which no real text resembles and which must come back as a row of its own.
_END = "\x01END\x01"


def open_delimited(path: Path, options: ReadOptions, allowed: limits.Limits) -> Source:
    """Open a CSV, TSV or similar file."""
    encoding = find_encoding(path, options.encoding, allowed)
    first_line = options.header_row or 1
    with _text(path, encoding, skip=first_line - 1) as stream:
        lines = _sample(stream)
    dialect = find_dialect(lines, first_line, options, str(path))
    positions = {name: j for j, name in enumerate(dialect.header.names) if name}

    def batches(names: list[str]) -> Iterator[pa.RecordBatch]:
        with _text(path, encoding, skip=dialect.header.last_line) as stream:
            for table in _tables(stream, dialect, str(path)):
                chosen = table.select([positions[name] for name in names])
                yield from chosen.rename_columns(names).to_batches()

    schema = pa.schema([(name, pa.string()) for name in positions])
    return Source(schema, batches, point_usual=dialect.delimiter == ",")


@contextmanager
def _text(path: Path, encoding: str, skip: int) -> Iterator[TextIO]:
    with unpacked(path) as stream, io.TextIOWrapper(stream, encoding) as text:
        deque(islice(text, skip), maxlen=0)
        yield text


def _sample(stream: TextIO) -> list[str]:
    lines: list[str] = []
    size = filled = 0
    for line in stream:
        lines.append(line.lstrip("\ufeff"))
        size = size + len(line)
        filled = filled + bool(line.strip(",; \t\n"))
        if filled >= SAMPLE_ROWS or size > _BLOCK:
            break
    return lines


def _tables(stream: TextIO, dialect: Dialect, file: str) -> Iterator[pa.Table]:
    line = dialect.header.last_line + 1
    while block := stream.read(_BLOCK) + stream.readline():
        while (table := _parse(block, line, dialect, file)) is None:
            more = stream.read(_BLOCK // 4) + stream.readline()
            if not more or len(block) > limits.LINE_BYTES:
                raise InputError(
                    f"'{file}' has a quotation mark that is never closed, at or after line "
                    f"{line + _first_odd_line(block)}; the file may be cut short."
                )
            block += more
        _refuse_merged_rows(table, dialect.delimiter, file)
        for position in dialect.header.must_be_empty:
            cells = pc.utf8_trim_whitespace(table.column(position))
            if len(stray := cells.filter(pc.not_equal(cells, ""))):
                raise unnamed_column(position, stray[0].as_py(), file)
        yield _without_blank_rows(table)
        line += block.count("\n")


def _parse(block: str, line: int, dialect: Dialect, file: str) -> pa.Table | None:
    """The rows of a block that starts at `line`, or None if it ends inside quotes."""
    delimiter = dialect.delimiter
    width = len(dialect.header.names)
    if dialect.padded:
        block = padding(delimiter).sub("", block)
    end = _END + delimiter * width
    misfits: list[Any] = []

    def note(row: Any) -> str:
        if not row.text.strip(f'{delimiter} \t"\x1a\xa0'):
            return "skip"
        misfits.append(row)
        return "skip" if _END in row.text else "error"

    data = f"\n{block}\n{end}\n".encode()
    names = [str(j) for j in range(width)]
    try:
        table = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=True, invalid_row_handler=note
            ),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        if not misfits:
            return None
        row = misfits[-1]
        line += block.count("\n", 0, max(f"\n{block}\n".find(f"\n{row.text}\n"), 0))
        fields = "1 field" if row.actual_columns == 1 else f"{row.actual_columns} fields"
        quoted = row.text[: limits.QUOTED_CHARACTERS]
        raise InputError(
            f"Line {line} of '{file}' has {fields} where the header has {width}: "
            f"{quoted!r}. Mend or remove it, or check --delimiter and --header-row."
        ) from None
    return table if misfits and misfits[-1].text == end else None


def _first_odd_line(block: str) -> int:
    return next((i for i, line in enumerate(block.split("\n")) if line.count('"') % 2), 0)


def _refuse_merged_rows(table: pa.Table, delimiter: str, file: str) -> None:
    """Two stray quotes in one column turn the rows between them into a single cell."""
    gaps = table.num_columns - 1
    if gaps < 2 or delimiter == " ":
        return
    for cells in (chunk for column in table.columns for chunk in column.chunks):
        if b"\n" in raw_bytes(cells):
            breaks = pc.count_substring(cells, "\n")
            marks = pc.count_substring(cells, delimiter)
            whole_rows = pc.and_(pc.greater(breaks, 0), pc.equal(marks, pc.multiply(breaks, gaps)))
            if len(merged := cells.filter(whole_rows)):
                quoted = merged[0].as_py()[: limits.QUOTED_CHARACTERS]
                raise InputError(
                    f"'{file}' has whole rows inside one cell, from {quoted!r}; "
                    "remove the stray quotation mark there."
                )


def _without_blank_rows(table: pa.Table) -> pa.Table:
    blank = None
    for column in table.columns:
        empty = pc.equal(pc.utf8_trim_whitespace(column), "")
        blank = empty if blank is None else pc.and_(blank, empty)
        if not pc.any(blank).as_py():
            return table
    return table.filter(pc.invert(blank))

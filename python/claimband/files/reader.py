"""Read a table, whole or in chunks.

A file is passed over twice. The first pass settles each column's type from all of its cells and
raises any error; the second converts. So a row reads the same whichever chunk it falls in.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import pandas as pd
import pyarrow as pa

from claimband.errors import InputError, check_choice, check_whole, listing, warn
from claimband.files import cells, limits
from claimband.files.columns import Column, Role
from claimband.files.formats import open_source
from claimband.files.inference import shown_marks
from claimband.files.names import match_all, match_name
from claimband.files.options import Expected, PathLike, ReadOptions
from claimband.files.source import Source

_DEFAULTS = ReadOptions()
_ROWS_COMPARED = 1000  # With the last row, to see whether that is unusual.
_TOTAL = re.compile(r"(?i)(grand |sub-?)?(totals?|totaal|totale|sum|summe|gesamt):?")


def column_names(path: PathLike, options: ReadOptions = _DEFAULTS) -> list[str]:
    """The names of a file's columns, without stray spaces."""
    return list(open_source(path, options, limits.STREAMED).schema.names)


def read_table(
    path: PathLike,
    options: ReadOptions = _DEFAULTS,
    *,
    expect: Mapping[str, Expected] | None = None,
    levels: Mapping[str, Sequence[str]] | None = None,
    skip: Collection[str] = (),
    keep_others_as_text: bool = False,
) -> pd.DataFrame:
    """Read a whole table, indexed by data row from 1.

    Numbers are doubles, dates are timestamps, declared factors are categoricals, and the rest,
    logicals included, is text.

    Parameters
    ----------
    path
        A file of delimited text, Parquet, xlsx, RDS, RData or SAS, or a folder of Parquet files.
    options
        A ``claimband.files.ReadOptions``, for what the file leaves open, such as which sheet.
    expect
        The types of some columns: ``"number"``, ``"date"``, ``"category"`` or ``"any"``. It also
        fixes the spelling of their names.
    levels
        The known labels of some categories, so that 1.0 can match "1".
    skip
        Columns to drop unread.
    keep_others_as_text
        Whether columns outside `expect` stay as the file has them.

    Returns
    -------
    DataFrame
        The table, as the command line reads it.

    Examples
    --------
    >>> from pathlib import Path
    >>> import claimband as cb
    >>> _ = Path("claims.csv").write_text("policy;paid\\nA1;1.250,50\\nA2;80,00\\n")
    >>> cb.read_table("claims.csv")["paid"].tolist()
    [1250.5, 80.0]
    """
    source = open_source(path, options, limits.WHOLE)
    columns = _columns(source, options, expect or {}, levels or {}, skip, keep_others_as_text)
    return _frame(pa.Table.from_batches(_typed(source, columns, str(path))), columns, 1)


def read_chunks(
    path: PathLike,
    options: ReadOptions = _DEFAULTS,
    *,
    expect: Mapping[str, Expected] | None = None,
    levels: Mapping[str, Sequence[str]] | None = None,
    skip: Collection[str] = (),
    keep_others_as_text: bool = False,
    rows: int = 100_000,
) -> Iterator[pd.DataFrame]:
    """Yield the table of `read_table`, `rows` at a time; one empty frame if it has no rows."""
    check_whole("rows", rows, 1)
    source = open_source(path, options, limits.STREAMED)
    columns = _columns(source, options, expect or {}, levels or {}, skip, keep_others_as_text)
    for number, table in enumerate(_regrouped(_typed(source, columns, str(path)), rows)):
        yield _frame(table, columns, 1 + number * rows)


def _columns(
    source: Source,
    options: ReadOptions,
    expect: Mapping[str, Expected],
    levels: Mapping[str, Sequence[str]],
    skip: Collection[str],
    keep_others: bool,
) -> list[Column]:
    for name, kind in expect.items():
        check_choice(f"The type of '{name}'", kind, ("number", "date", "category", "any"))
    headers = source.schema.names
    renamed = match_all(expect, headers)
    skipped = match_all(skip, headers)
    forced = _forced(options, headers)
    columns = []
    for field in source.schema:
        if field.name in skipped:
            continue
        name = renamed.get(field.name, field.name)
        role: Role = expect.get(name, "untouched" if keep_others else "any")
        if role == "any":
            role = forced.get(field.name, "category" if name in levels else "any")
        columns.append(Column(field, name, role, levels.get(name), source, options))
    return columns


def _forced(options: ReadOptions, headers: list[str]) -> dict[str, Role]:
    """The types that --text and --numbers give, by header."""
    forced: dict[str, Role] = {}
    flags: list[tuple[str, Role, tuple[str, ...]]] = [
        ("--text", "category", options.text),
        ("--numbers", "number", options.numbers),
    ]
    for flag, role, names in flags:
        for name in names:
            if (header := match_name(name, headers)) is None:
                raise InputError(
                    f"{flag} names '{name}', but the columns are {listing(headers, quote=True)}."
                )
            if forced.setdefault(header, role) != role:
                raise InputError(f"Column '{header}' is named by both --text and --numbers.")
    return forced


def _typed(source: Source, columns: list[Column], file: str) -> Iterator[pa.RecordBatch]:
    """The converted batches, after an empty one that carries the types."""
    if not columns:
        raise InputError(f"'{file}' has no columns left to read.")
    _survey(source, columns, file)
    marks = shown_marks(c.survey for c in columns if c.survey is not None and c.kind == "number")
    converters = [column.converter(marks) for column in columns]
    names = [column.name for column in columns]

    def convert(arrays: list[pa.Array]) -> pa.RecordBatch:
        return pa.record_batch([f(a) for f, a in zip(converters, arrays, strict=True)], names)

    yield convert([pa.nulls(0, column.type) for column in columns])
    for batch in source.batches([column.header for column in columns]):
        yield convert(batch.columns)


def _survey(source: Source, columns: list[Column], file: str) -> None:
    surveyed = [column for column in columns if column.needs_survey]
    # Every column of a text file is parsed anyway, and a row of totals can start in any.
    headers = [c.header for c in surveyed] if source.declared else source.schema.names
    rows = 0
    last = None
    for batch in source.batches(headers) if headers else ():
        for column in surveyed:
            column.observe(batch.column(column.header), rows + 1)
        rows = rows + len(batch)
        last = batch if len(batch) else last
    if last is not None and rows > 2 and not source.declared:
        _warn_of_totals(last, rows, file)
    for column in surveyed:
        column.settle()


def _warn_of_totals(batch: pa.RecordBatch, row: int, file: str) -> None:
    """A row of totals would pass for one enormous policy."""
    columns = [
        [(text or "").strip() for text in cells.as_text(column[-_ROWS_COMPARED:]).to_pylist()]
        for column in batch.columns
    ]
    *above, label = next((column for column in columns if column[-1]), [""])
    *first_above, first = columns[0]
    filled = sum(bool(column[-1]) for column in columns)
    if _TOTAL.fullmatch(label) and label not in above:
        sign = f"starts with {label!r}"
    elif not first and first_above and all(first_above) and 0 < filled <= len(columns) / 2:
        sign = "is mostly empty, unlike the others,"
    else:
        return
    warn(
        "total_row",
        f"The last row of '{file}', row {row}, {sign} and is read as data. Delete it if it is a "
        "row of totals.",
    )


def _regrouped(batches: Iterable[pa.RecordBatch], rows: int) -> Iterator[pa.Table]:
    waiting: list[pa.RecordBatch] = []
    started = False
    for batch in batches:
        waiting.append(batch)
        table = pa.Table.from_batches(waiting)
        while len(table) >= rows:
            yield table.slice(0, rows)
            table = table.slice(rows)
            started = True
            waiting = table.to_batches()
    if len(table) or not started:
        yield table


def _frame(table: pa.Table, columns: list[Column], first_row: int) -> pd.DataFrame:
    series = {}
    for column, values in zip(columns, table.columns, strict=True):
        # Arrow's own types keep a copied column exact, and alike in chunks with and without gaps.
        copied = column.role == "untouched" and values.type not in (pa.string(), pa.float64())
        series[column.name] = values.to_pandas(types_mapper=pd.ArrowDtype if copied else None)
    frame = pd.DataFrame(series, copy=False)
    if zones := {column.name: column.zone for column in columns if column.zone}:
        frame.attrs["zones"] = zones  # So that a join can say when two files differ.
    return frame.set_axis(pd.RangeIndex(first_row, first_row + len(table)))

"""Write a table as CSV, TSV, Parquet or xlsx, whole or not at all."""

from __future__ import annotations

import gzip
import sys
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from claimband.errors import InputError, listing
from claimband.files import cells, numbers
from claimband.files.atomic import check_target, reported, whole_file
from claimband.files.options import PathLike

_EXTENSIONS = (".csv", ".tsv", ".csv.gz", ".tsv.gz", ".parquet", ".xlsx")
_FORMULA = r"^[\t\r]|^\s*[=+\-@]"


def check_output(path: PathLike | None) -> None:
    """Refuse, before any work is done, a path that `write_table` could not write."""
    if path is not None:
        _extension(path)
        check_target(path)


def write_table(frame: pd.DataFrame, path: PathLike | None) -> None:
    """Write a table without its index, in the format that the extension names."""
    write_chunks([frame], path)


def write_chunks(frames: Iterable[pd.DataFrame], path: PathLike | None) -> None:
    """Write frames with the same columns as one table; with no path, as CSV on standard output."""
    if path is None:
        _print(_delimited(_tables(frames), ","))
        return
    _extension(path)
    with whole_file(path) as partial:
        write_in_place_of(frames, partial, path)


def write_in_place_of(frames: Iterable[pd.DataFrame], partial: Path, path: PathLike) -> None:
    """Write the table that `path` names to `partial`, which the caller then moves there."""
    with reported(path):
        _write(_tables(frames), partial, _extension(path))


def _extension(path: PathLike) -> str:
    for extension in _EXTENSIONS:
        if Path(path).name.lower().endswith(extension):
            return extension
    raise InputError(f"Cannot write '{path}': its name must end in {', '.join(_EXTENSIONS)}.")


def _write(tables: Iterator[pa.Table], path: Path, extension: str) -> None:
    if extension == ".parquet":
        _write_parquet(tables, path)
    elif extension == ".xlsx":
        from claimband.files.sheet_writer import write_sheet

        write_sheet(tables, path)
    else:
        blocks = _delimited(tables, "\t" if extension.startswith(".tsv") else ",")
        with path.open("wb") as stream:
            if extension.endswith(".gz"):
                # With no name or time inside it, the same table gives the same bytes.
                with gzip.GzipFile("", "wb", compresslevel=4, fileobj=stream, mtime=0) as packed:
                    packed.writelines(blocks)
            else:
                stream.writelines(blocks)


def _tables(frames: Iterable[pd.DataFrame]) -> Iterator[pa.Table]:
    names = None
    for frame in frames:
        found = [str(name) for name in frame.columns]
        if repeated := {name for name in found if found.count(name) > 1}:
            raise InputError(
                f"Column names must be unique; repeated: {listing(repeated, quote=True)}."
            )
        if names is not None and found != names:
            raise InputError("Every chunk of a table must have the same columns.")
        names = found
        yield pa.table([_array(series) for _, series in frame.items()], names)
    if names is None:
        raise InputError("There is no table to write.")


def _array(series: pd.Series) -> pa.Array:
    try:
        return pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        return pa.array(series.map(str, na_action="ignore"), pa.string(), from_pandas=True)


def _write_parquet(tables: Iterator[pa.Table], path: Path) -> None:
    import pyarrow.parquet as pq

    first = next(tables)
    # A column of text with no values yet has no type of its own.
    schema = pa.schema(f.with_type(pa.string()) if f.type == pa.null() else f for f in first.schema)
    with pq.ParquetWriter(path, schema) as writer:
        for table in chain([first], tables):
            writer.write_table(table.cast(schema))


def _print(blocks: Iterable[bytes]) -> None:
    sys.stdout.flush()
    binary = getattr(sys.stdout, "buffer", None)
    for block in blocks:
        if binary is None:
            sys.stdout.write(block.decode())
        else:
            binary.write(block)
    sys.stdout.flush()


def _delimited(tables: Iterable[pa.Table], delimiter: str) -> Iterator[bytes]:
    for number, table in enumerate(tables):
        if number == 0:
            header = _fields(pa.array(table.column_names, pa.string())).to_pylist()
            yield f"{delimiter.join(header)}\n".encode()
        # A lone empty field would make a blank line, which readers skip.
        missing = "NA" if table.num_columns == 1 else ""
        for batch in table.to_batches(max_chunksize=50_000):
            fields = [_fields(column).fill_null(missing) for column in batch.columns]
            lines = pc.binary_join_element_wise(*fields, delimiter)
            yield cells.raw_bytes(pc.binary_join_element_wise(lines, "", "\n"))


def _fields(column: pa.Array) -> pa.Array:
    """Cells as CSV fields: quoted where needed, and never the start of a formula."""
    text = cells.as_text(column)
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        return text
    risky = pc.match_substring_regex(text, _FORMULA)
    if risky.true_count:
        harmless = f"{numbers.pattern('.')}|{numbers.pattern(',')}|^[-+]$"
        risky = pc.and_not(risky, pc.match_substring_regex(pc.utf8_trim(text, " "), harmless))
        text = pc.if_else(risky, pc.binary_join_element_wise("'", text, ""), text)
    # A spreadsheet may split at any of these, depending on its locale.
    special = pc.match_substring_regex(text, r'[",;\t\r\n]')
    if special.true_count:
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
        text = pc.if_else(special, quoted, text)
    return text

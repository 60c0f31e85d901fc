"""Read a folder of Parquet files as one table. A subfolder ``name=value`` adds a column."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa

from claimband.errors import InputError
from claimband.files import limits
from claimband.files.names import match_name, tidy
from claimband.files.parquet import open_parquet
from claimband.files.source import Source

_MISSING = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class Part:
    """One file of a folder. It can be read wherever a path can."""

    folder: Path
    relative: Path

    def __fspath__(self) -> str:
        return str(self.folder / self.relative)

    __str__ = __fspath__

    @property
    def keys(self) -> list[tuple[str, str | None]]:
        """The columns that its subfolders name, with their values."""
        pairs = (name.split("=", 1) for name in self.relative.parent.parts if "=" in name)
        return [(tidy(unquote(k)), None if v == _MISSING else unquote(v)) for k, v in pairs]


def list_parts(folder: Path) -> list[Part]:
    """The files in order of name, part-2 before part-10. Names from ``.`` or ``_`` are not data."""
    if (folder / "_delta_log").exists():
        raise InputError(f"'{folder}' is a Delta table, which keeps deleted rows; export it first.")
    found = (path.relative_to(folder) for path in folder.rglob("*"))
    paths = [p for p in found if not any(name.startswith((".", "_")) for name in p.parts)]
    if links := [p for p in paths if (folder / p).is_symlink() and not (folder / p).is_file()]:
        raise InputError(f"Cannot read '{folder}': '{min(links)}' is a link, and not to a file.")
    paths = [path for path in paths if (folder / path).is_file()]
    if not paths:
        raise InputError(f"Cannot read '{folder}': it is a folder with no Parquet files.")
    if stray := [path for path in paths if path.suffix.lower() != ".parquet"]:
        raise InputError(
            f"Cannot read '{folder}': a folder must hold .parquet files alone, not '{min(stray)}'."
        )
    paths.sort(key=lambda path: (re.sub(r"\d+", lambda n: n[0].zfill(20), str(path)), path))
    return [Part(folder, path) for path in paths]


def open_part(part: Part, allowed: limits.Limits) -> Source:
    """The file's columns, then those of its subfolders as text."""
    own = open_parquet(Path(part), allowed)
    keys = dict(part.keys)
    for name in keys:
        if match_name(name, own.schema.names) is not None:
            raise InputError(f"'{part}' has '{name}' both as a column and in a folder's name.")

    def batches(names: list[str]) -> Iterator[pa.RecordBatch]:
        for batch in own.batches([n for n in names if n not in keys] or own.schema.names[:1]):
            added = {k: pa.repeat(pa.scalar(v, pa.string()), len(batch)) for k, v in keys.items()}
            columns = {name: added[name] if name in keys else batch.column(name) for name in names}
            yield pa.record_batch(columns) if names else batch

    schema = pa.schema([*own.schema, *((name, pa.string()) for name in keys)])
    return Source(schema, batches, declared=True, point_usual=True)


def open_folder(folder: Path, allowed: limits.Limits) -> Source:
    """All the parts, one after another."""
    parts = list_parts(folder)
    sources = [open_part(part, allowed) for part in parts]
    for part, source in zip(parts, sources, strict=True):
        if set(source.schema.names) != set(sources[0].schema.names):
            raise InputError(f"'{part}' has other columns than '{parts[0]}'.")
    try:
        schema = pa.unify_schemas([s.schema for s in sources], promote_options="permissive")
    except pa.ArrowException as error:
        raise InputError(f"The files of '{folder}' differ in a column's type: {error}.") from None

    def batches(names: list[str]) -> Iterator[pa.RecordBatch]:
        wanted = pa.schema([schema.field(name) for name in names])
        rows = 0
        for batch in (batch for source in sources for batch in source.batches(names)):
            allowed.check_rows(rows := rows + len(batch), str(folder))
            yield batch.cast(wanted) if names else batch

    return Source(schema, batches, declared=True, point_usual=True)

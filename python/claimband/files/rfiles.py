"""Read a data frame from an RDS or RData file.

The rdata package parses the file. Its objects are turned into Arrow columns here, so that
every kind of NA and the order of factor levels survive.
"""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from dateutil.tz import tzlocal
from rdata.parser import CharFlags, RObjectType

from claimband.errors import InputError, listing
from claimband.files import limits
from claimband.files.cells import TIMESTAMP
from claimband.files.names import match_name, refuse_repeats, tidy
from claimband.files.options import ReadOptions
from claimband.files.rparser import Undecoded, parse, resolved
from claimband.files.source import Source, damaged, in_memory, unpacked

_MICROSECONDS = {"Date": 86_400e6, "POSIXct": 1e6}
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
_UTF8 = int(CharFlags.UTF8 | CharFlags.ASCII)


def open_r(path: Path, options: ReadOptions, allowed: limits.Limits) -> Source:
    """Open the file's one data frame, or the one that `options.object` names."""
    data = _read(path)
    try:
        with warnings.catch_warnings():
            # It warns of extensions that do not match the contents, which do not matter here.
            warnings.simplefilter("ignore")
            parsed = parse(data)
        strings = _Strings(options.encoding or parsed.extra.encoding, path)
        frame = _choose(parsed.object, strings, options.object, path)
        table = _table(frame, strings, path)
    except InputError:
        raise
    except (NotImplementedError, RecursionError):
        raise InputError(
            f"'{path}' is damaged, or holds an object that only R can read. Save the table alone, "
            "with saveRDS()."
        ) from None
    except Exception:  # The parser has no error type of its own.
        raise damaged(path, "R") from None
    allowed.check_rows(table.num_rows, str(path))
    return in_memory(table, declared=True)


def _read(path: Path) -> bytes:
    data = bytearray()
    with unpacked(path) as stream:
        while block := stream.read(2**24):
            data += block
            limits.check_size(len(data), limits.IN_MEMORY_BYTES, str(path))
    return bytes(data)


class _Strings:
    """Decodes R's strings, each by its own mark or else by the file's encoding."""

    def __init__(self, native: str | None, path: Path) -> None:
        self.encodings = [native or "utf-8", "utf-8", "cp1252"]
        self.path = path

    def one(self, flags: int, text: bytes | None) -> str | None:
        if text is None:
            return None
        encodings = self.encodings
        if flags & _UTF8:
            encodings = ["utf-8"]
        elif flags & CharFlags.LATIN1:
            encodings = ["cp1252", "latin-1"]
        for encoding in encodings:
            try:
                return str(text, encoding)
            except (UnicodeError, LookupError):
                continue
        raise InputError(f"'{self.path}' holds text in an unknown encoding; give --encoding.")

    def all(self, vector: Any) -> list[Any]:
        if vector is None:
            return []
        if isinstance(vector.value, pa.Array):
            return list(vector.value.to_pylist())
        if isinstance(vector.value, Undecoded):
            return list(map(self.one, vector.value.flags, vector.value.strings))
        return [self.one(char.info.gp, char.value) for char in vector.value]

    def pairs(self, node: Any) -> dict[str, Any]:
        """A pairlist, such as an object's attributes, by name."""
        found = {}
        while node is not None and node.info.type == RObjectType.LIST:
            name = resolved(node.tag).value
            found[self.one(name.info.gp, name.value) or ""] = resolved(node.value[0])
            node = node.value[1]
        return found

    def attribute(self, item: Any, name: str) -> list[Any]:
        return self.all(self.pairs(item.attributes).get(name))


def _choose(root: Any, strings: _Strings, wanted: str | None, path: Path) -> Any:
    if "data.frame" in strings.attribute(root, "class"):
        return root
    objects = strings.pairs(root)
    if root.info.type == RObjectType.VEC:
        objects = dict(zip(strings.attribute(root, "names"), root.value, strict=False))
    frames = {k: v for k, v in objects.items() if "data.frame" in strings.attribute(v, "class")}
    if not frames:
        raise InputError(f"'{path}' holds no data frame; save one with as.data.frame().")
    if wanted is None and len(frames) == 1:
        return next(iter(frames.values()))
    if wanted is not None and (name := match_name(wanted, frames)) is not None:
        return frames[name]
    problem = "several data frames" if wanted is None else f"no data frame '{wanted}'"
    raise InputError(
        f"'{path}' holds {problem}; choose from {listing(frames, quote=True)} with --object."
    )


def _table(frame: Any, strings: _Strings, path: Path) -> pa.Table:
    names = [tidy(name or "") for name in strings.attribute(frame, "names")]
    limits.check_columns(len(names), str(path))
    refuse_repeats(names, str(path))
    if "" in names:
        raise InputError(f"Column {names.index('') + 1} of '{path}' has no name; name it.")
    rows = _row_count(strings.pairs(frame.attributes)["row.names"].value)
    columns = {}
    for name, vector in zip(names, frame.value, strict=True):
        column = _column(resolved(vector), strings)
        # A list or matrix is an error only if the column is used.
        fits = column is not None and len(column) == rows
        columns[name] = column if fits else pa.nulls(rows, pa.list_(pa.string()))
    return pa.table(columns)


def _row_count(row_names: Any) -> int:
    """Automatic row names are stored as the pair NA, -n."""
    if isinstance(row_names, Undecoded):
        return len(row_names.strings)
    compact = np.ma.is_masked(row_names) and len(row_names) == 2
    return abs(int(row_names[1])) if compact else len(row_names)


def _column(vector: Any, strings: _Strings) -> pa.Array | None:
    if vector.info.type == RObjectType.STR:
        return _declared_missing(pa.array(strings.all(vector), pa.string()), vector, strings)
    if vector.info.type not in (RObjectType.LGL, RObjectType.INT, RObjectType.REAL):
        return None
    classes = strings.attribute(vector, "class")
    if "integer64" in classes:
        whole = np.asarray(vector.value).view(np.int64)
        return pa.array(whole, mask=whole == np.iinfo(np.int64).min)
    values = pa.array(vector.value, from_pandas=True)
    if "factor" in classes:
        levels = pa.array(strings.attribute(vector, "levels"), pa.string())
        known = levels.drop_null()
        codes = pc.index_in(levels, known).take(pc.subtract(values.cast(pa.int32()), 1))
        return pa.DictionaryArray.from_arrays(codes, known, ordered="ordered" in classes)
    for name, scale in _MICROSECONDS.items():
        if name in classes:
            ticks = pc.round(pc.multiply(values.cast(pa.float64()), scale))
            times = pc.if_else(pc.is_finite(ticks), ticks, None).cast(pa.int64()).cast(TIMESTAMP)
            return times if name == "Date" else _zoned(times, strings.attribute(vector, "tzone"))
    if "difftime" in classes:  # In days, as both packages read it.
        seconds = _SECONDS[strings.attribute(vector, "units")[0]]
        return pc.multiply(values.cast(pa.float64()), seconds / 86_400)
    return _declared_missing(values, vector, strings)


def _zoned(in_utc: pa.Array, zones: list[str]) -> pa.Array:
    """A time that names no zone is in this machine's, as it would be in R."""
    if zones and zones[0]:
        return in_utc.cast(pa.timestamp("us", zones[0]))
    local = in_utc.to_pandas().dt.tz_localize("UTC").dt.tz_convert(tzlocal())
    return pa.array(local.dt.tz_localize(None), TIMESTAMP)


def _declared_missing(values: pa.Array, vector: Any, strings: _Strings) -> pa.Array:
    """SPSS declares some codes to be missing values."""
    attributes = strings.pairs(vector.attributes)
    if codes := attributes.get("na_values"):
        listed = pa.array(strings.all(codes) if values.type == pa.string() else codes.value)
        values = pc.if_else(pc.is_in(values, listed.cast(values.type)), None, values)
    if ends := attributes.get("na_range"):
        low, high = ends.value
        within = pc.and_(pc.greater_equal(values, low), pc.less_equal(values, high))
        values = pc.if_else(within, None, values)
    return values

"""Stream a Parquet file."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from claimband.files import limits
from claimband.files.names import refuse_repeats, tidy
from claimband.files.source import Source, damaged

_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")


def open_parquet(path: Path, allowed: limits.Limits) -> Source:
    """Open a Parquet file, leaving out the unnamed index that pandas may have stored."""
    with _opened(path) as file:
        stored = file.schema_arrow
        metadata = file.metadata
        described = (stored.pandas_metadata or {}).get("columns", [])
    limits.check_columns(len(stored), str(path))
    allowed.check_rows(metadata.num_rows, str(path))
    size = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
    limits.check_size(size, allowed.size, str(path))
    refuse_repeats(map(tidy, stored.names), str(path))
    fields = {tidy(f.name): f for f in stored if not _UNNAMED_INDEX.fullmatch(f.name)}
    # Parquet stores a categorical of numbers as plain numbers; only pandas' note tells.
    coded = {c.get("field_name") for c in described if c.get("pandas_type") == "categorical"}
    recode = {
        n for n, f in fields.items() if f.name in coded and not pa.types.is_dictionary(f.type)
    }

    def batches(names: list[str]) -> Iterator[pa.RecordBatch]:
        with _opened(path) as file:
            for batch in file.iter_batches(columns=[fields[name].name for name in names]):
                batch.validate(full=True)
                arrays = {name: batch.column(fields[name].name) for name in names}
                arrays |= {name: arrays[name].dictionary_encode() for name in recode & set(names)}
                yield pa.record_batch(arrays) if names else batch

    types = {
        n: pa.dictionary(pa.int32(), f.type) if n in recode else f.type for n, f in fields.items()
    }
    return Source(pa.schema(types), batches, declared=True, point_usual=True)


@contextmanager
def _opened(path: Path) -> Iterator[pq.ParquetFile]:
    try:
        with pq.ParquetFile(
            path,
            buffer_size=2**20,
            pre_buffer=False,
            page_checksum_verification=True,
            coerce_int96_timestamp_unit="us",  # Spark's 9999-12-31 would overflow nanoseconds.
        ) as file:
            yield file
    except (pa.ArrowException, OSError, ValueError):
        raise damaged(path, "Parquet") from None

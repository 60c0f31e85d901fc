"""Score a folder of Parquet files part by part, into a folder of the same shape."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from claimband import storage
from claimband.batch.books import with_intervals
from claimband.common.cluster import across_workers, is_on_cluster
from claimband.errors import ClaimbandError, ClaimbandWarning, collected_warnings, warn
from claimband.files import ReadOptions, match_name, write_chunks
from claimband.files.atomic import whole_folder
from claimband.files.partitioned import Part, list_parts


@dataclass(frozen=True)
class _Job:
    part: Part
    reading: ReadOptions
    asked: dict[str, Any]
    output: Path


def predict_partitions(
    model_file: Path, book: Path, output: Path, reading: ReadOptions, asked: dict[str, Any]
) -> None:
    """On a cluster, each worker reads and writes its parts itself, by these same paths."""
    parts = list_parts(book.resolve())
    with whole_folder(output) as partial:
        jobs = [_Job(part, reading, asked, partial / part.relative) for part in parts]
        for job in jobs:
            job.output.parent.mkdir(parents=True, exist_ok=True)
        if is_on_cluster():
            results = across_workers(_score, jobs, storage.load_model, model_file.resolve())
        else:
            model = storage.load_model(model_file)
            results = (_score(model, job) for job in jobs)
        for part, messages in zip(parts, results, strict=True):
            for message in messages:
                warn(message.code, f"{part.relative}: {message}")
        # What a worker was writing when it was lost.
        for stray in set(partial.rglob(".partial-*")):
            stray.unlink(missing_ok=True)


def _score(model: Any, job: _Job) -> list[ClaimbandWarning]:
    keys = [name for name, _ in job.part.keys]

    def without_keys(chunk: pd.DataFrame) -> pd.DataFrame:
        """They stay in the folders' names. The reader may have given them the model's spelling."""
        found = (match_name(key, list(chunk.columns)) for key in keys)
        return chunk.drop(columns=[name for name in found if name is not None])

    try:
        with collected_warnings() as messages:
            chunks = with_intervals(model, job.part, job.reading, job.asked)
            write_chunks(map(without_keys, chunks), job.output)
    except ClaimbandError as error:
        raise type(error)(f"{job.part.relative}: {error}") from None
    return messages

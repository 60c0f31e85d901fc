"""Tally a book for its totals, a chunk or a part at a time."""

from __future__ import annotations

from functools import reduce
from pathlib import Path
from typing import Any

import pandas as pd

from claimband import storage
from claimband.batch.books import read_book
from claimband.claims.estimator import HurdleConformal
from claimband.claims.totals.tally import add
from claimband.common.cluster import across_workers, is_on_cluster
from claimband.errors import ClaimbandWarning, InputError, collected_warnings, reissue
from claimband.files import ReadOptions, match_name
from claimband.files.options import PathLike
from claimband.files.partitioned import list_parts


def aggregate_file(
    model_file: Path, book: Path, reading: ReadOptions, alpha: Any, side: str, **asked: Any
) -> pd.DataFrame:
    """``predict_aggregate``, with the groups in order of name, in constant memory."""
    model = storage.load_model(model_file)
    if not isinstance(model, HurdleConformal):
        raise InputError("Totals need a model from fit --learner, or from a tariff.")
    if not (scored := model.state and model.state.calibration):
        raise InputError("The model was saved before it was calibrated.")
    if by := asked["by"]:  # The reader gives columns the model's spelling.
        scope = (each.column for each in (*scored.scope.groups, scored.scope.holders) if each)
        asked["by"] = match_name(by, sorted(model.fitted_.columns() | {*filter(None, scope)})) or by
    totals = model.totals(**asked)
    if not is_on_cluster():
        results = iter([_tally(model, (book, reading, asked))])
    elif book.is_dir():
        jobs = [(part, reading, asked) for part in list_parts(book.resolve())]
        results = across_workers(_tally, jobs, storage.load_model, model_file.resolve())
    else:
        raise InputError("--scheduler needs a folder of Parquet files.")
    ranges = totals.answer(reduce(add, map(_warned, results)), alpha, side).sort_index()
    numbers = pd.to_numeric(ranges.index.to_series(), errors="coerce")
    return ranges.iloc[numbers.reset_index(drop=True).sort_values(kind="stable").index]


def _tally(
    model: Any, job: tuple[PathLike, ReadOptions, dict[str, Any]]
) -> tuple[pd.DataFrame, list[ClaimbandWarning]]:
    path, reading, asked = job
    totals = model.totals(**asked)
    labels: Any = {totals.by: "category"} if totals.by else {}
    with collected_warnings() as messages:
        return reduce(add, map(totals.tally, read_book(model, path, reading, **labels))), messages


def _warned(result: tuple[pd.DataFrame, list[ClaimbandWarning]]) -> pd.DataFrame:
    for message in result[1]:
        reissue(message)
    return result[0]

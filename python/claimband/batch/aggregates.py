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
        raise InputError("Totals need a claim model (fit --amount, with no --counts) or a tariff.")
    if not (model.state and model.state.calibration):
        raise InputError("The model was saved before it was calibrated.")
    if asked["by"]:
        asked["by"] = _as_the_model_spells(asked["by"], model)
    totals = model.totals(**asked)
    if not is_on_cluster():
        results = iter([_tally(model, (book, reading, asked))])
    elif book.is_dir():
        jobs = [(part, reading, asked) for part in list_parts(book.resolve())]
        results = across_workers(_tally, jobs, storage.load_model, model_file.resolve())
    else:
        raise InputError("--scheduler needs a folder of Parquet files.")
    tally = reduce(add, map(_reissue_warnings, results))
    return _in_order_of_name(totals.answer(tally, alpha, side))


def _as_the_model_spells(name: str, model: Any) -> str:
    """The reader gives columns the model's spelling, whatever the file's."""
    scope = model.state.calibration.scope
    labels = {each.column for each in (*scope.groups, scope.holders) if each and each.column}
    return match_name(name, sorted(model.fitted_.columns() | labels)) or name


def _in_order_of_name(ranges: pd.DataFrame) -> pd.DataFrame:
    """Labels that are numbers come first, by value, so that 9 precedes 10; then the others."""
    ranges = ranges.sort_index()
    numbers = pd.to_numeric(ranges.index.to_series(), errors="coerce").reset_index(drop=True)
    return ranges.iloc[numbers.sort_values(kind="stable").index]


def _tally(
    model: Any, job: tuple[PathLike, ReadOptions, dict[str, Any]]
) -> tuple[pd.DataFrame, list[ClaimbandWarning]]:
    """One file's tally, with its warnings, which would be lost on a worker."""
    path, reading, asked = job
    totals = model.totals(**asked)
    labels: Any = {totals.by: "category"} if totals.by else {}
    with collected_warnings() as cautions:
        chunks = read_book(model, path, reading, **labels)
        tally = reduce(add, map(totals.tally, chunks))
    return tally, cautions


def _reissue_warnings(result: tuple[pd.DataFrame, list[ClaimbandWarning]]) -> pd.DataFrame:
    tally, cautions = result
    for caution in cautions:
        reissue(caution)
    return tally

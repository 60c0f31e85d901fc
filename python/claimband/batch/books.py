"""Read a book of policies as a saved model's schema expects it, and put results beside it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from claimband.errors import InputError, warn
from claimband.files import Expected, ReadOptions, read_chunks
from claimband.files.options import PathLike
from claimband.tables import Category, Schema
from claimband.tables.schema import unused_name


def read_book(
    model: Any, path: PathLike, options: ReadOptions, calibrated: bool = True, /, **more: Expected
) -> Iterator[pd.DataFrame]:
    """The file in chunks. The model decides its own columns' types; others pass through.

    `more` gives the types of further columns. The model must be `calibrated` unless that is false.
    """
    calibration = model.state.calibration
    if calibrated and calibration is None:
        raise InputError("The model was saved before it was calibrated.")
    expect, levels = expectations(model.fitted_.schemas())
    layout = model.fitted_.layout
    expect.pop(layout.counts, None)  # New policies have no claim counts yet.
    if layout.exposure is not None:
        expect[layout.exposure] = "number"
    if model.fitted_.index:
        expect[model.fitted_.index.column] = "any"
    for groups in calibration.scope.groups if calibration else ():
        if groups.column is not None and groups.column not in expect:
            expect[groups.column] = "category"
            levels[groups.column] = [label for label in groups.labels if label is not None]
    return read_chunks(path, options, expect=more | expect, levels=levels, keep_others_as_text=True)


def with_intervals(
    model: Any, path: PathLike, options: ReadOptions, asked: dict[str, Any]
) -> Iterator[pd.DataFrame]:
    """The file in chunks, each beside the result of `answers`."""
    for chunk in read_book(model, path, options):
        yield beside(chunk, answers(model, chunk, **asked))


def answers(
    model: Any,
    book: pd.DataFrame,
    *,
    exceeds: Sequence[float] = (),
    quantile: Sequence[float] = (),
    layer: Sequence[tuple[float, float]] = (),
    **question: Any,
) -> pd.DataFrame:
    """``predict_interval(book, **question)``, and a column for each figure of the distribution."""
    columns = {}
    if exceeds or quantile or layer:
        claims = model.predict_distribution(book, given=question.get("given"))
        for amount in exceeds:
            columns[f"exceeds_{amount:.15g}"] = claims.exceedance(amount)
        for probability in quantile:
            columns[f"quantile_{probability:.15g}"] = claims.quantile(probability)
        for attachment, limit in layer:
            columns[f"layer_{attachment:.15g}_{limit:.15g}"] = claims.layer_cost(attachment, limit)
    return model.predict_interval(book, **question).assign(**columns)


def expectations(schemas: list[Schema]) -> tuple[dict[str, Expected], dict[str, list[str]]]:
    """The type of each column and the levels of each factor, as the reader takes them."""
    expect: dict[str, Expected] = {}
    levels = {}
    for column in (column for schema in schemas for column in schema.columns):
        if isinstance(column, Category):
            expect[column.name] = "category"
            levels[column.name] = [level for level in column.levels if level is not None]
        else:
            expect[column.name] = "date" if column.is_date else "number"
    return expect, levels


def beside(book: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    """The book's columns, then the results. A book column with a result's name is renamed."""
    renamed = {}
    for name in results.columns.intersection(book.columns):
        renamed[name] = unused_name(f"{name}_input", set(book.columns))
        warn(
            "renamed_column",
            f"The file already has a column '{name}'; it is kept as '{renamed[name]}'.",
        )
    return pd.concat([book.rename(columns=renamed), results], axis="columns")

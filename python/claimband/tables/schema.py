"""The one encoder: what a table's columns were at fit, and how to read them again."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats, Ints
from claimband.errors import InputError, listing, name_rows, warn
from claimband.tables.columns import Table, as_frame, as_numbers, has_names, refuse_rows

MISSING_LABEL = "(missing)"
"""How the level of missing values is shown. In `Category.levels` it is None."""

MOST_LEVELS = 1_000_000
"""The most levels of any factor. A column with more is surely an identifier."""
MOST_INDICATORS = 10_000
"""The most levels of a factor that is dummy coded, which takes a column for each level."""

_NUMBER_KINDS = ("integer", "floating", "mixed-integer-float", "decimal", "date", "datetime")


@dataclass(frozen=True)
class Number:
    """A numeric column. `indicator` names its missing-value column, if training had gaps."""

    name: str
    median: float
    indicator: str | None = None
    is_date: bool = False

    def encode(self, series: pd.Series) -> dict[str, Floats]:
        """The column with gaps filled, then its indicator if it has one."""
        if holds_dates(series) != self.is_date and series.notna().any():
            expected = "dates" if self.is_date else "numbers"
            raise InputError(f"Column '{self.name}' held {expected} at fit, and must do so now.")
        values = _finite_or_missing(series, self.name)
        missing = np.isnan(values)
        if missing.any():
            values = np.where(missing, self.median, values)
            if self.indicator is None:
                warn(
                    "new_missing",
                    f"Column '{self.name}' is missing in {name_rows(series.index[missing])} but "
                    f"never was in training; the training median, {self.median:.6g}, is used.",
                )
        if self.indicator is None:
            return {self.name: values}
        return {self.name: values, self.indicator: missing.astype(np.float64)}


@dataclass(frozen=True)
class Category:
    """A factor. `commonest` is the position in `levels` that unseen labels take."""

    name: str
    levels: tuple[str | None, ...]
    commonest: int
    ordered: bool = False
    reserved: bool = False
    """Whether `commonest` is an extra level reserved for unseen labels, with no training row."""

    @cached_property
    def labels(self) -> list[str]:
        """The levels as text, each distinct."""
        missing = unused_name(MISSING_LABEL, set(self.levels))
        return [missing if level is None else level for level in self.levels]

    @cached_property
    def dtype(self) -> pd.CategoricalDtype:
        """The pandas type of the cleaned column."""
        return pd.CategoricalDtype(self.labels, ordered=self.ordered)

    @cached_property
    def _positions(self) -> dict[str | None, int]:
        return {level: position for position, level in enumerate(self.levels)}

    def codes(self, series: pd.Series) -> Ints:
        """Each row's position in `levels`, matched by label."""
        codes, labels = factorize(series)
        positions = np.array([self._positions.get(label, -1) for label in labels], dtype=np.int64)
        result = positions[codes]
        unseen = result < 0
        if unseen.any():
            names = [labels[code] for code in np.unique(codes[unseen])]
            shown = listing([MISSING_LABEL if n is None else n for n in names], quote=True)
            if self.reserved:
                rule = "are treated as typical"
            else:
                rule = f"take the most frequent level, '{self.labels[self.commonest]}'"
            warn_of_levels(self.name, shown, rule)
            result[unseen] = self.commonest
        return result


Column: TypeAlias = Number | Category


@dataclass(frozen=True)
class Schema:
    """The columns of a training table. With `named` false they are matched by position."""

    columns: tuple[Column, ...]
    named: bool = True

    @classmethod
    def learn(cls, table: Table, *, keep_unused_levels: bool = False) -> Schema:
        """Record each column's type, and its median or levels.

        A declared level that no row has is dropped, as R's ``glm`` drops it, and so counts as
        unseen later. `keep_unused_levels` keeps its place in the order, as ranger does.
        """
        frame = as_frame(table)
        if len(frame) == 0:
            raise InputError("The table has no rows.")
        taken: set[str | None] = set(frame.columns)
        columns: list[Column] = []
        for name in frame.columns:
            if holds_numbers(frame[name]):
                columns.append(_learn_number(name, frame[name], taken))
            else:
                columns.append(_learn_category(name, frame[name], keep_unused_levels))
        return cls(tuple(columns), has_names(table))

    def reserving(self) -> Schema:
        """The same columns, each factor unordered and with an extra level for unseen labels."""

        def widen(column: Category) -> Category:
            levels = (*column.levels, unused_name("(unseen)", set(column.levels)))
            return Category(column.name, levels, len(column.levels), reserved=True)

        columns = tuple(widen(c) if isinstance(c, Category) else c for c in self.columns)
        return Schema(columns, self.named)

    @property
    def names(self) -> list[str]:
        """The columns a table must have."""
        return [column.name for column in self.columns]

    @property
    def encoded_names(self) -> list[str]:
        """The columns of `matrix` and `clean`: each indicator follows its column."""
        names = []
        for column in self.columns:
            names.append(column.name)
            if isinstance(column, Number) and column.indicator is not None:
                names.append(column.indicator)
        return names

    def select(self, table: Table) -> pd.DataFrame:
        """Return `table` as a DataFrame known to hold every column under its training name."""
        frame = as_frame(table)
        if not self.named:
            if frame.shape[1] != len(self.columns):
                raise InputError(
                    f"X has {frame.shape[1]} features, but the model is expecting "
                    f"{len(self.columns)} features as input."
                )
            return frame.set_axis(self.names, axis="columns")
        require_columns(frame, self.names)
        return frame

    def clean(self, table: Table) -> pd.DataFrame:
        """The training columns, without gaps, as doubles and categoricals; keeps the index."""
        frame = self.select(table)
        cleaned: dict[str, Floats | pd.Categorical] = {}
        for column in self.columns:
            if isinstance(column, Number):
                cleaned.update(column.encode(frame[column.name]))
            else:
                codes = column.codes(frame[column.name])
                cleaned[column.name] = pd.Categorical.from_codes(codes, dtype=column.dtype)
        return pd.DataFrame(cleaned, index=frame.index)

    def matrix(self, table: Table) -> Floats:
        """Shape (rows, encoded columns). A factor is its level's position, from 1 as in R."""
        frame = self.select(table)
        vectors: list[Floats] = []
        for column in self.columns:
            if isinstance(column, Number):
                vectors.extend(column.encode(frame[column.name]).values())
            else:
                vectors.append((column.codes(frame[column.name]) + 1).astype(np.float64))
        return np.column_stack(vectors) if vectors else np.empty((len(frame), 0))


def require_columns(frame: pd.DataFrame, names: list[str]) -> None:
    """Refuse a table that lacks any of the columns a model was fitted on."""
    absent = [name for name in names if name not in frame.columns]
    if absent:
        raise InputError(
            f"The table lacks columns the model was fitted on: {listing(absent, quote=True)}."
        )


def check_levels(name: str, levels: int, most: int) -> None:
    """Refuse a factor of too many levels."""
    if levels > most:
        raise InputError(
            f"Column '{name}' has {levels} levels, above the limit of {most} for this model. "
            "Drop it if it is an identifier, or group its levels."
        )


def unused_name(name: str, taken: set[str | None]) -> str:
    """`name`, with as many trailing underscores as it takes to be new."""
    while name in taken:
        name += "_"
    return name


def factorize(series: pd.Series) -> tuple[Ints, list[str | None]]:
    """Each row's position among the labels, and the labels in level order, None last.

    A declared order is kept, numbers sort by value, and text sorts by code point.
    """
    if isinstance(series.dtype, pd.CategoricalDtype):
        declared = series.array
        assert isinstance(declared, pd.Categorical)
        codes = declared.codes
        found = [as_label(value) for value in declared.categories.tolist()]
        labels = list(dict.fromkeys(found))
    else:
        is_numeric = series.dtype.kind in "fiu"
        codes, uniques = pd.factorize(series, sort=is_numeric)
        found = [as_label(value) for value in uniques.tolist()]
        labels = list(dict.fromkeys(found)) if is_numeric else sorted(set(found))
    position = {label: i for i, label in enumerate(labels)}
    # pandas codes a missing value as -1, which picks the last entry.
    recode = np.array([*(position[label] for label in found), len(labels)], dtype=np.int64)
    return recode[codes], [*labels, None]


def as_label(value: object) -> str:
    """Spell a level the same way whichever type it arrives as: 1, 1.0 and "1" are one level."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float | np.floating):
        return str(int(value)) if value.is_integer() else f"{value:.15g}"
    return str(value)


def holds_dates(series: pd.Series) -> bool:
    """Whether a column is of dates or times."""
    if series.dtype.kind == "O":
        return pd.api.types.infer_dtype(series) in ("date", "datetime")
    return series.dtype.kind == "M"


def holds_numbers(series: pd.Series) -> bool:
    """Whether a column is a number or a date, and so not a factor."""
    if series.dtype.kind in "fiucmM":  # NumPy's codes for numbers, durations and dates.
        return True
    kind = pd.api.types.infer_dtype(series)
    if kind in ("mixed", "mixed-integer"):
        # Numbers with a stray word: treating them as a number column reports the word.
        return any(isinstance(v, Real) and not isinstance(v, bool) for v in series.dropna())
    return kind in _NUMBER_KINDS


def _finite_or_missing(series: pd.Series, name: str) -> Floats:
    values = as_numbers(series, f"Column '{name}'")
    refuse_rows(np.isinf(values), series.index, f"Column '{name}' is infinite")
    return values


def _learn_number(name: str, series: pd.Series, taken: set[str | None]) -> Number:
    values = _finite_or_missing(series, name)
    present = values[~np.isnan(values)]
    if present.size == 0:
        raise InputError(f"Column '{name}' has no values; drop it.")
    indicator = unused_name(f"{name}_missing", taken) if present.size < values.size else None
    taken.add(indicator)
    return Number(name, float(np.median(present)), indicator, holds_dates(series))


def _learn_category(name: str, series: pd.Series, keep_unused: bool) -> Category:
    codes, labels = factorize(series)
    check_levels(name, len(labels) - 1, MOST_LEVELS)
    tally = np.bincount(codes, minlength=len(labels))
    if tally[-1] == len(series):
        raise InputError(f"Column '{name}' has no values; drop it.")
    kept = [i for i, label in enumerate(labels) if tally[i] or (keep_unused and label is not None)]
    ordered = isinstance(series.dtype, pd.CategoricalDtype) and bool(series.dtype.ordered)
    levels = tuple(labels[i] for i in kept)
    return Category(name, levels, commonest=int(np.argmax(tally[kept])), ordered=ordered)


def warn_of_levels(column: str, levels: str, rule: str, lack: str = "not seen") -> None:
    """Say which levels a model does not know, and the rule that it applies to them."""
    warn(
        "unseen_level",
        f"Column '{column}' has levels {lack} in training: {levels}. They {rule}.",
        column=column,
        levels=levels,
        rule=rule,
    )

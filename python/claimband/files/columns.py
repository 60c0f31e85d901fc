"""One column of a file: what it is asked to be, what it turns out to be, and its conversion."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Literal, TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from claimband.common.zones import UTC, UTC_TIME, zone_name
from claimband.errors import InputError
from claimband.files import cells, dates, inference, labels, numbers
from claimband.files.options import Expected, ReadOptions
from claimband.files.source import Source
from claimband.files.survey import Survey

Role: TypeAlias = Expected | Literal["untouched"]
Convert: TypeAlias = Callable[[pa.Array], pa.Array]


class Column:
    """Sees every batch through `observe` if it `needs_survey`, and then gives a `converter`."""

    def __init__(
        self,
        field: pa.Field,
        name: str,
        role: Role,
        levels: Sequence[str] | None,
        source: Source,
        options: ReadOptions,
    ) -> None:
        self.header = field.name
        self.type = field.type
        self.name = name
        self.role = role
        self.levels = None if levels is None else [x for x in levels if x is not None]
        self.source = source
        self.options = options
        self.is_factor = pa.types.is_dictionary(self.type)
        self.survey = Survey(options) if self._is_parsed() else None
        self.kind: inference.Kind | None = None
        self.zone = zone_name(getattr(self.type, "tz", None))
        """That of its times, which are read without it."""
        self._categories: dict[object, None] = {}
        self._too_long = False

    def _is_parsed(self) -> bool:
        """Whether the type depends on how the cells are spelled."""
        if self.role == "untouched" or (self.role == "category" and self.levels is not None):
            return False
        if self.role == "date":
            return not cells.is_date(self.type)
        if cells.is_text(self.type) or self.is_factor:
            return self.role == "number" or not self.source.declared
        return False

    @property
    def needs_survey(self) -> bool:
        """Whether the type can be settled only after seeing every row."""
        if self.role == "untouched":
            return False
        wide = self.role == "any" and self.type in (pa.int64(), pa.uint64())
        return self.survey is not None or self.is_factor or wide

    def observe(self, batch: pa.Array, first_row: int) -> None:
        """Take in the next batch of cells."""
        if self.survey is not None:
            self.survey.add(batch, first_row)
        elif self.is_factor:
            self._categories.update(dict.fromkeys(batch.dictionary.drop_null().to_pylist()))
        else:
            self._too_long |= (pc.max(pc.abs(cells.as_doubles(batch))).as_py() or 0) >= 1e15

    def settle(self) -> None:
        """Decide what a surveyed column of text holds."""
        if self.survey is not None and self.role != "untouched":
            role = self.role
            self.kind = inference.infer_kind(self.name, self.survey) if role == "any" else role

    def converter(self, marks: set[str]) -> Convert:
        """The function from raw to typed cells; `marks` are the file's decimal marks."""
        if self.role == "untouched":
            return cells.as_text if cells.is_text(self.type) or self.is_factor else _unchanged
        if self.survey is not None and self.kind != "category":
            return self._parser(self.survey, marks)
        if pa.types.is_nested(self.type) and self.type != cells.MIXED:
            raise InputError(
                f"Column '{self.name}' holds lists or tables; drop it. If it is an R POSIXlt, "
                "convert it with as.POSIXct()."
            )
        if self.is_factor and self.levels is None:
            return self._factor()
        if self.role != "category" and not self._too_long:
            if cells.is_date(self.type):
                if self.role == "number":
                    raise InputError(f"Column '{self.name}' should hold numbers but has dates.")
                return cells.local_times
            if _is_numeric(self.type) or self.role == "number":
                return self._doubles
        return self._labeller(marks)

    def _parser(self, survey: Survey, marks: set[str]) -> Convert:
        missing = self.options.na
        required = self.role != "any"
        if self.kind == "date":
            reading = inference.date_reading(self.name, survey, required=required)
            return lambda batch: self._dates(cells.for_parsing(batch, missing), reading)
        if self.role == "number" and survey.present and survey.logical.count == survey.present:
            return lambda batch: _ones_and_zeros(cells.for_parsing(batch, missing))
        mark = inference.decimal_mark(
            self.name, survey, marks, point_usual=self.source.point_usual, required=required
        )
        return lambda batch: numbers.parse(cells.for_parsing(batch, missing), mark)

    def _dates(self, text: pa.Array, reading: str) -> pa.Array:
        if pc.match_substring_regex(text.drop_null()[:1], UTC_TIME).true_count:
            self.zone = UTC
        return dates.parse(text, reading)

    def _doubles(self, batch: pa.Array) -> pa.Array:
        try:
            values = cells.as_doubles(batch)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            raise InputError(
                f"Column '{self.name}' should hold numbers, not {self.type}."
            ) from None
        if self.options.na:
            absent = pc.is_in(cells.as_text(values), pa.array(self.options.na))
            return pc.if_else(absent, None, values)
        return values

    def _factor(self) -> Convert:
        """Every batch gets all the levels, in their declared order."""
        found = pa.array(list(self._categories), self.type.value_type)
        found = labels.as_labels(found if cells.is_text(found.type) else found.sort())
        levels = pc.unique(cells.blanked(found, self.options.na).drop_null())

        def convert(batch: pa.Array) -> pa.Array:
            codes = pc.index_in(labels.as_labels(batch.dictionary), levels).take(batch.indices)
            return pa.DictionaryArray.from_arrays(codes, levels, ordered=self.type.ordered)

        return convert

    def _labeller(self, marks: set[str]) -> Convert:
        survey = self.survey
        levels = self.levels
        missing = self.options.na
        if survey is not None and survey.present and survey.logical.count == survey.present:
            return lambda batch: pc.utf8_upper(cells.for_parsing(batch, missing))
        mark = self.options.decimal_mark or (next(iter(marks)) if len(marks) == 1 else None)
        known = labels.Levels(levels, mark) if levels else None

        def convert(batch: pa.Array) -> pa.Array:
            text = labels.as_labels(batch)
            if self.source.declared:
                text = cells.blanked(text, missing)
            else:
                text = labels.trimmed(text, missing, levels or ())
            return text if known is None else known.respell(text)

        return convert


def _unchanged(batch: pa.Array) -> pa.Array:
    return batch


def _ones_and_zeros(words: pa.Array) -> pa.Array:
    return pc.equal(pc.utf8_upper(words), "TRUE").cast(pa.float64())


def _is_numeric(kind: pa.DataType) -> bool:
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_duration)
    return any(test(kind) for test in tests)

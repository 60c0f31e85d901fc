"""What a column of text holds, gathered a batch at a time in constant memory."""

from __future__ import annotations

from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from claimband.files import dates, limits, numbers
from claimband.files.cells import for_parsing, shapes
from claimband.files.options import ReadOptions

FEW = 3
"""Distinct values are counted no further than this."""

_LOGICAL = "^(?i:true|false)$"


@dataclass
class Tally:
    """How many cells are of one sort, the first of them, and a few distinct ones."""

    count: int = 0
    row: int = 0
    value: str = ""
    distinct: set[str] = field(default_factory=set)

    def __bool__(self) -> bool:
        return self.count > 0

    def __str__(self) -> str:
        return f"{self.value[: limits.QUOTED_CHARACTERS]!r} in row {self.row}"

    def add(self, cells: pa.Array, found: pa.Array, first_row: int) -> None:
        """Count the `found` cells of a batch."""
        if found.true_count == 0:
            return
        if self.count == 0:
            position = pc.index(found, True).as_py()
            self.row = first_row + position
            self.value = cells[position].as_py()
        self.count += found.true_count
        if len(self.distinct) < FEW:
            self.distinct.update(pc.unique(cells.filter(found))[:FEW].to_pylist())


class Survey:
    """The sorts of cell in one column. Missing cells are in no tally."""

    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self.present = 0
        self.numbers = Tally()
        self.not_numbers = Tally()
        self.padded = Tally()
        self.long = Tally()
        self.not_digits = Tally()
        self.percent = Tally()
        self.not_percent = Tally()
        self.either_mark = Tally()
        """Numbers such as 1,234, whose value depends on the decimal mark."""
        self.either_comma = Tally()
        self.either_zero = Tally()
        self.unmarked = Tally()
        self.misfits = {".": Tally(), ",": Tally()}
        """For each decimal mark, the numbers that cannot be read with it."""
        self.dates = Tally()
        self.logical = Tally()
        self.words = Tally()
        self.not_dates = {reading: Tally() for reading in dates.readings(options.date_format)}
        self.day_or_month = Tally()
        """Dates that change if day and month swap."""
        self.currencies: set[str] = set()
        self.widths: set[int] = set()

    def add(self, raw: pa.Array, first_row: int) -> None:
        """Take in a batch of cells, the first of which is in row `first_row`."""
        cells = for_parsing(raw, self.options.na)
        if cells.null_count == len(cells):
            return
        self.present += len(cells) - cells.null_count
        coded = shapes(cells).dictionary_encode()
        for tally, found in self._sort(coded.dictionary):
            if found.true_count:
                tally.add(cells, found.take(coded.indices), first_row)
        if self.numbers and not self.not_percent:
            # A zero is the same with or without the sign.
            bare = pc.match_substring_regex(cells, "^[^%]*[1-9][^%]*$")
            self.not_percent.add(cells, bare, first_row)
        if self.either_mark and not self.either_zero and not self.misfits[","]:
            self.either_zero.add(cells, pc.match_substring_regex(cells, r"\.\d\d0\D*$"), first_row)
        self._try_dates(cells, first_row)

    def _sort(self, forms: pa.Array) -> list[tuple[Tally, pa.Array]]:
        """Pair each tally with a mask of the shapes that belong in it."""

        def like(pattern: str) -> pa.Array:
            return pc.match_substring_regex(forms, pattern)

        point = like(numbers.pattern("."))
        comma = like(numbers.pattern(","))
        number = pc.or_(point, comma)
        other = pc.and_not(pc.not_equal(forms, ""), number)
        date = like(dates.PATTERN)
        either = pc.and_(pc.and_(point, comma), like(r"\d[.,]\d"))
        if self.options.thousands is not None:
            point, comma = (like(numbers.pattern(m, self.options.thousands)) for m in ".,")
        self._note_units(forms.filter(number))
        return [
            (self.numbers, number),
            (self.not_numbers, other),
            (self.padded, like(numbers.PADDED)),
            (self.long, like(numbers.LONG)),
            (self.not_digits, pc.and_not(number, like(r"^\d+$|^\d+E\d+$"))),
            (self.percent, pc.and_(number, like("%"))),
            (self.either_mark, pc.and_(either, pc.and_(point, comma))),
            (self.unmarked, pc.and_(number, like("^[^.,]*9[^.,]*$"))),
            (self.either_comma, pc.and_(either, like(","))),
            (self.misfits["."], pc.and_not(number, point)),
            (self.misfits[","], pc.and_not(number, comma)),
            (self.dates, date),
            (self.words, pc.and_not(other, date)),
            (self.logical, like(_LOGICAL)),
        ]

    def _note_units(self, forms: pa.Array) -> None:
        signs = pc.extract_regex(forms, f"(?P<sign>{numbers.CURRENCY})").drop_null()
        self.currencies.update(pc.unique(signs.field("sign")).to_pylist())
        self.widths.update(pc.unique(pc.utf8_length(forms)).to_pylist())

    def _try_dates(self, cells: pa.Array, first_row: int) -> None:
        parsed = {}
        for reading, failures in self.not_dates.items():
            if failures:
                continue
            # The first value alone rules most columns out, at no cost.
            first = cells.drop_null()[:1]
            possible = self.dates or reading == self.options.date_format
            if possible and dates.parse(first, reading).null_count == 0:
                parsed[reading] = dates.parse(cells, reading)
                failed = pc.and_(cells.is_valid(), parsed[reading].is_null())
            else:
                failed = cells.is_valid()
            failures.add(cells, failed, first_row)
        if dates.DAY_FIRST in parsed and dates.MONTH_FIRST in parsed:
            differ = pc.not_equal(parsed[dates.DAY_FIRST], parsed[dates.MONTH_FIRST])
            self.day_or_month.add(cells, differ, first_row)

"""How large a file may be: far above real use, and checked before the work is done."""

from __future__ import annotations

from dataclasses import dataclass

from claimband.errors import InputError

GIB = 2**30
COLUMNS = 5_000
LINE_BYTES = 16 * 2**20
IN_MEMORY_BYTES = 2 * GIB
"""Unpacked size of a workbook or an R file, which cannot be streamed."""
QUOTED_CHARACTERS = 40
"""How much of a cell or a line an error quotes: enough to find it in the file."""


@dataclass(frozen=True)
class Limits:
    """The most rows and unpacked bytes that one way of reading accepts."""

    rows: int
    size: int

    def check_rows(self, rows: int, file: str) -> None:
        """Refuse a file known to have at least `rows` rows, if that is too many."""
        if rows > self.rows:
            raise InputError(f"'{file}' has more than the limit of {self.rows:,} rows; split it.")


WHOLE = Limits(rows=20_000_000, size=4 * GIB)
STREAMED = Limits(rows=500_000_000, size=100 * GIB)


def check_size(size: int, limit: int, file: str) -> None:
    """Refuse a file known to unpack to at least `size` bytes, if that is too many."""
    if size > limit:
        raise InputError(
            f"'{file}' holds more than the limit of {limit / GIB:.3g} GiB unpacked; split it."
        )


def check_columns(columns: int, file: str) -> None:
    """Refuse a table that is too wide."""
    if columns > COLUMNS:
        raise InputError(f"'{file}' has {columns:,} columns; the limit is {COLUMNS:,}.")

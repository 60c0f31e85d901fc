"""Find the header among the first rows of a text file or a sheet."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass

from claimband.errors import InputError
from claimband.files import limits
from claimband.files.names import refuse_repeats, tidy

SAMPLE_ROWS = 200
_TITLE_ROWS = 40
_VALUE = re.compile(
    r"[-+(]?[$€£]? ?[.,]?\d(?:[\d.,/:' ]*|[\d.]*[eE][-+]?\d+|\d{3}-\d\d-\d\d)[€%)]?"
)
_YEAR = re.compile(r"(19|20)\d\d")


@dataclass(frozen=True)
class Row:
    """Trimmed cells, and the lines of the file, from 1, on which they start and end."""

    cells: list[str]
    line: int
    last_line: int
    quoted: bool = False

    @property
    def filled(self) -> int:
        """How many cells are not blank."""
        return sum(map(bool, self.cells))

    @property
    def values(self) -> list[str]:
        """The cells that look like numbers or dates rather than names."""
        return [cell for cell in self.cells if _VALUE.fullmatch(cell)]


@dataclass(frozen=True)
class Header:
    """A name for each field of a data row, blank where there is none.

    With `row_names`, the first field holds R's row names or a pandas index.
    """

    names: list[str]
    last_line: int
    row_names: bool

    @property
    def must_be_empty(self) -> list[int]:
        """The positions of fields that belong to no column."""
        return [j for j, name in enumerate(self.names) if not name and (j or not self.row_names)]


def usual_width(rows: list[Row]) -> int:
    """The commonest number of fields, leaving out lines that are not split at all."""
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    return max(widths, key=lambda width: (widths[width], width), default=1)


def has_header(rows: list[Row]) -> bool:
    """Whether, split this way, an early row could name several columns."""
    if any(row.filled > 1 and len(row.values) < row.filled / 2 for row in rows[:_TITLE_ROWS]):
        return True
    return any(_lacks_row_name_field(row, rows[1:]) for row in rows[:1])


def find_header(rows: list[Row], stated: int | None, file: str) -> Header:
    """Choose the header among the first non-blank rows; `stated` is its line, if known."""
    if stated is not None and (not rows or rows[0].line != stated):
        raise InputError(f"--header-row is {stated}, but that row of '{file}' is blank.")
    if not rows:
        raise InputError(f"'{file}' is empty.")
    limits.check_columns(max(row.filled for row in rows), file)
    position = 0 if stated is not None else _below_titles(rows)
    row = rows[position]
    body = rows[position + 1 :]
    if stated is None and (values := [v for v in row.values if not _YEAR.fullmatch(v)]):
        raise InputError(
            f"Line {row.line} of '{file}' should name the columns but holds the value "
            f"'{values[0]}'; add a header, or say which line it is with --header-row."
        )
    names = [tidy(cell) for cell in _aligned(row, body)]
    refuse_repeats(names, file)
    return Header(names, row.last_line, not names[0] and _are_row_names(body))


def unnamed_column(position: int, value: str, file: str) -> InputError:
    """The error for data under a blank header cell."""
    quoted = value[: limits.QUOTED_CHARACTERS]
    return InputError(
        f"Column {position + 1} of '{file}' holds {quoted!r} but has no name; name it, or "
        "say which line is the header with --header-row."
    )


def _below_titles(rows: list[Row]) -> int:
    """The first row that names every column in use, unless that could be a row of data."""
    width = usual_width(rows)
    regular = [row.cells for row in rows if len(row.cells) == width]
    used = sum(any(column) for column in zip(*regular, strict=True))
    for position, row in enumerate(rows[:_TITLE_ROWS]):
        body = rows[position + 1 :]
        if _lacks_row_name_field(row, body):
            return position
        blank_corner = not row.cells[0] and _are_row_names(body)
        if row.filled + blank_corner < used:
            continue
        if position == 0 or _follows_title(rows[position - 1], row, body):
            return position
        break
    # No row is a convincing header. The likeliest one leads to the most useful error.
    return next((i for i, row in enumerate(rows[:_TITLE_ROWS]) if any(row.cells[1:])), 0)


def _follows_title(above: Row, row: Row, body: list[Row]) -> bool:
    if not all(map(_YEAR.fullmatch, row.values)):
        return False
    set_apart = above.filled == 1 or above.last_line + 1 < row.line
    return set_apart or (not row.values and any(below.values for below in body))


def _are_row_names(body: list[Row]) -> bool:
    first = [row.cells[0] for row in body]
    return all(first) and len(set(first)) == len(first)


def _lacks_row_name_field(row: Row, body: list[Row]) -> bool:
    """Whether this is R's write.table form, whose header is one field short.

    A header that has merely lost a name must not pass, since every column would shift.
    """
    if not body or usual_width(body) != len(row.cells) + 1 or not all(row.cells):
        return False
    if not _are_row_names(body) or not any(below.cells[-1] for below in body):
        return False
    if row.quoted and all(below.quoted for below in body):
        # A one-cell title over two quoted columns looks alike, but has names beneath it.
        return len(row.cells) > 1 or body[0].cells[0].isdigit()
    counted = all(below.cells[0] == str(i) for i, below in enumerate(body, 1))
    return counted and len(row.cells) > 1 and len(body) > 1 and bool(body[0].values[1:])


def _aligned(row: Row, body: list[Row]) -> list[str]:
    """The header's cells, made as many as a data row's where only blanks differ."""
    if _lacks_row_name_field(row, body):
        return ["", *row.cells]
    width = usual_width(body) if body else len(row.cells)
    shared = min(width, len(row.cells))
    if any(any(other.cells[shared:]) for other in [row, *body]):
        return row.cells
    return (row.cells + [""] * width)[:width]

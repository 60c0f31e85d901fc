"""Work out a text file's delimiter and header from its first lines."""

from __future__ import annotations

import csv
import re
from contextlib import suppress
from dataclasses import dataclass

from claimband.errors import InputError
from claimband.files.header import Header, Row, find_header, has_header, usual_width
from claimband.files.options import ReadOptions

_DELIMITERS = ",;\t|"
_UNSPLIT = "\x1f"


@dataclass(frozen=True)
class Dialect:
    """How a file's lines split into cells. `padded` files put spaces before opening quotes."""

    delimiter: str
    header: Header
    padded: bool


def padding(delimiter: str) -> re.Pattern[str]:
    """Matches the spaces between a delimiter and an opening quote."""
    mark = re.escape(delimiter)
    return re.compile(f'(?<={mark}) +(?="[^"\\n{mark}])')


def find_dialect(lines: list[str], first_line: int, options: ReadOptions, file: str) -> Dialect:
    """The dialect of a file, given its `lines` from number `first_line` on."""
    delimiter = options.delimiter or _find_delimiter(lines, file)
    rows = _split(lines, first_line, delimiter)
    if not rows and any(len(line) > csv.field_size_limit() for line in lines):
        raise InputError(f"'{file}' starts with a line too long to be a header.")
    header = find_header(rows, options.header_row, file)
    padded = delimiter != " " and any(map(padding(delimiter).search, lines))
    return Dialect(delimiter, header, padded)


def _split(lines: list[str], first_line: int, delimiter: str) -> list[Row]:
    """The non-blank rows, up to the first cell too long for the csv module."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")
    rows = []
    done = 0
    with suppress(csv.Error):
        for cells in reader:
            trimmed = [cell.strip() for cell in cells]
            if any(trimmed):
                last = first_line + reader.line_num - 1
                rows.append(Row(trimmed, first_line + done, last, lines[done].startswith('"')))
            done = reader.line_num
    return rows


def _find_delimiter(lines: list[str], file: str) -> str:
    """The delimiter that gives a header and the most rows of one width."""
    splits = {mark: _split(lines, 1, mark) for mark in _DELIMITERS}
    spaced = _split(lines, 1, " ")
    scores = {mark: _score(rows) for mark, rows in splits.items() if usual_width(rows) > 1}
    best = max(scores, key=scores.__getitem__, default=None)
    if best is None or not scores[best][0] or len(splits[best][0].cells) == 1:
        if _is_space_separated(spaced):
            return " "
        if best is None or _is_one_column(splits[best], best):
            return _UNSPLIT
    if rivals := [mark for mark in scores if mark != best and scores[mark] == scores[best]]:
        raise InputError(
            f"'{file}' splits as well at {best!r} as at {rivals[0]!r}; choose with --delimiter."
        )
    return best


def _score(rows: list[Row]) -> tuple[bool, int, int]:
    width = usual_width(rows)
    return has_header(rows), sum(len(row.cells) == width for row in rows), width


def _is_space_separated(rows: list[Row]) -> bool:
    """Spaces also occur inside cells, so they need quoted names or three even columns."""
    width = usual_width(rows)
    even = all(len(row.cells) == width for row in rows[1:])
    if width == 1 or not even or len(rows[0].cells) not in (width, width - 1):
        return False
    if any(mark in cell for row in rows[:2] for cell in row.cells for mark in '\t|"'):
        return False
    if any(mark in name for name in rows[0].cells for mark in _DELIMITERS):
        return False
    return rows[0].quoted or (len(rows) > 1 and width > 2 and bool(rows[1].values))


def _is_one_column(rows: list[Row], delimiter: str) -> bool:
    """Whether the only commas are inside numbers, under a single name."""
    return delimiter == "," and len(rows[0].cells) == 1 and not has_header(rows)

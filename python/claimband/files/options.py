"""What a user can say about a file to settle what the file leaves open."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

from claimband.errors import InputError, check_choice, check_whole

PathLike: TypeAlias = str | os.PathLike[str]

Expected: TypeAlias = Literal["number", "date", "category", "any"]
"""What a caller needs a column to hold. "any" fixes its name and leaves its type to the file."""

_SPELLED = {
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "comma": ",",
    "semicolon": ";",
    "pipe": "|",
    "point": ".",
    "dot": ".",
}


def as_path(path: PathLike) -> Path:
    """A user's path, with a leading ``~`` standing for the home folder, as in R and pandas."""
    # Path.expanduser raises on a name that only looks like a user's, such as Excel's "~$book.xlsx".
    return Path(os.path.expanduser(path))  # noqa: PTH111


@dataclass(frozen=True)
class ReadOptions:
    """Each field is a command-line flag; one left unset is worked out from the file.

    `header_row` counts lines from 1. `sheet` is a name, or a position from 1. `object` names a
    data frame in an RData file. `date_format` uses strptime codes. `text` and `numbers` name
    columns, and `na` lists extra words for a missing value.
    """

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    header_row: int | None = None
    sheet: str | int | None = None
    object: str | None = None
    date_format: str | None = None
    text: tuple[str, ...] = ()
    numbers: tuple[str, ...] = ()
    na: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for field in ("delimiter", "decimal", "thousands"):
            if (mark := getattr(self, field)) is not None:
                self._set(field, _SPELLED.get(mark.lower(), mark))
        for field in ("text", "numbers", "na"):
            words = getattr(self, field) or ()
            self._set(field, (words,) if isinstance(words, str) else tuple(words))
        if self.encoding is not None:
            _check_encoding(self.encoding)
        if self.delimiter is not None:
            _check_delimiter(self.delimiter)
        if self.decimal is not None:
            check_choice("--decimal", self.decimal, ".,")
        if self.thousands is not None:
            check_choice("--thousands", self.thousands, ",. '")
            if self.thousands == self.decimal:
                raise InputError("--decimal and --thousands must differ.")
        if self.header_row is not None:
            check_whole("--header-row", self.header_row, 1)
        if self.date_format is not None and "%" not in self.date_format:
            raise InputError(
                f"--date-format must use codes as in %d/%m/%Y, not {self.date_format!r}."
            )

    def _set(self, field: str, value: str | tuple[str, ...]) -> None:
        super().__setattr__(field, value)

    @property
    def decimal_mark(self) -> str | None:
        """The decimal mark, whether stated or implied by the thousands separator."""
        return self.decimal or {",": ".", ".": ","}.get(self.thousands or "")


def _check_encoding(name: str) -> None:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise InputError(
            f"--encoding must name an encoding such as utf-8 or cp1252, not {name!r}."
        ) from None


def _check_delimiter(mark: str) -> None:
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0':
        raise InputError(f"--delimiter must be one punctuation mark, tab or space, not {mark!r}.")

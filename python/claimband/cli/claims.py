"""Read a file of policies and their claims, as the flags describe it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from claimband import files
from claimband.cli.options import Command, list_option, with_flags
from claimband.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_MOST_LISTED = 30  # Columns in one line of error.
_FLAGS = (
    click.option("--counts", metavar="COL", help="Column of claim counts."),
    click.option("--amount", metavar="COL", help="Column of each policy's total claim amount."),
    click.option(
        "--severity", metavar="COL", help="Column of average claims, instead of --amount."
    ),
    click.option("--exposure", metavar="COL", help="Column of time at risk."),
    list_option("--drop", "Columns that are not predictors."),
)


def claim_options(command: Command) -> Command:
    """Add the flags that `read_claims` takes."""
    return with_flags(command, _FLAGS)


def find_column(flag: str, name: str, headers: list[str]) -> str:
    """The header that a flag means, in spite of letter case and stray spaces."""
    header = files.match_name(name, headers)
    if header is None:
        from difflib import get_close_matches

        nearest = get_close_matches(name, headers, n=1)
        listed = ", ".join(headers[:_MOST_LISTED])
        hint = f"Did you mean '{nearest[0]}'?" if nearest else f"It has {listed}."
        raise InputError(f"{flag} names '{name}', which the file lacks. {hint}")
    return header


def find_columns(named: Mapping[str, str | None], headers: list[str]) -> dict[str, str]:
    """The header of each role whose flag was given."""
    return {role: find_column(f"--{role}", name, headers) for role, name in named.items() if name}


def find_groups(given: tuple[str, ...], headers: list[str]) -> list[str] | None:
    """The columns of ``--groups``. Commas separate them, except in a column's own name."""
    columns = []
    for text in given:
        names = [text] if files.match_name(text, headers) else text.split(",")
        columns += [find_column("--groups", name, headers) for name in names]
    return columns or None


def except_needed(
    drop: tuple[str, ...], needed: Iterable[str], headers: list[str]
) -> tuple[str, ...]:
    """``--drop`` without the columns, such as the holder, that must be read all the same."""
    kept = set(needed)
    return tuple(name for name in drop if files.match_name(name, headers) not in kept)


def read_roles(
    path: Path, reading: files.ReadOptions, drop: tuple[str, ...], named: dict[str, str | None]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The file without the dropped columns, and the header that each given flag names."""
    headers = files.column_names(path, reading)
    roles = find_columns(named, headers)
    if len(set(roles.values())) < len(roles):
        raise InputError(
            "--counts, --amount, --severity and --exposure must name different columns."
        )
    skip = {find_column("--drop", name, headers) for name in drop} - set(roles.values())
    table = files.read_table(
        path, reading, expect=dict.fromkeys(roles.values(), "number"), skip=skip
    )
    return table, roles


def require_counts(named: dict[str, str | None]) -> None:
    if named["counts"] is None:
        raise InputError("Missing option '--counts', the column of claim counts.")


def read_claims(
    path: Path, reading: files.ReadOptions, *, drop: tuple[str, ...], **named: str | None
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The file, and its columns by the names that ``fit`` gives their roles."""
    require_counts(named)
    if named["amount"] is None and named["severity"] is None:
        raise InputError("Give --amount (each policy's total) or --severity (its average claim).")
    table, roles = read_roles(path, reading, drop, named)
    return table, {"y" if role == "severity" else role: name for role, name in roles.items()}


def read_totals(
    path: Path, reading: files.ReadOptions, *, drop: tuple[str, ...], **named: str | None
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The same for `claim_model`, which has no use for counts."""
    if named["amount"] is None or named["severity"] is not None:
        raise InputError(
            "The claim model is of each policy's total: give --amount, not --severity."
        )
    table, roles = read_roles(path, reading, drop, named)
    if counts := roles.pop("counts", None):
        del table[counts]
    return table, {"y": roles.pop("amount"), **roles}

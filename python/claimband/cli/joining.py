"""The flags that join a file of claims to the policies."""

from __future__ import annotations

import dataclasses
import functools
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import claimband as cb
from claimband import files
from claimband.cli import options
from claimband.cli.claims import find_column
from claimband.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_FLAGS = (
    click.option("--claims", type=options.FILE, help="A file of claims; --amount is its column."),
    options.list_option("--on", "Claims: the columns that identify a policy; A=B if names differ."),
    click.option("--date", metavar="COL", help="Claims: their date, which picks the period."),
    options.list_option("--between", "Claims: the policies' first and last day, for --date."),
    click.option(
        "--unmatched",
        type=click.Choice(["refuse", "drop"]),
        help="Claims: drop leaves out those with no policy.  [default: refuse]",
    ),
    click.option(
        "--claim-cap", type=options.POSITIVE, metavar="X", help="Claims: count each as at most X."
    ),
)


@dataclasses.dataclass(frozen=True)
class Joining:
    claims: Path
    on: tuple[str, ...]
    date: str | None
    between: tuple[str, ...]
    unmatched: Any
    claim_cap: float | None


def joining_options(command: options.Command) -> options.Command:
    """Add the flags, and pass them on as one `joining` argument, or None."""

    @functools.wraps(command)
    def collect(**arguments: Any) -> Any:
        flags = {field.name: arguments.pop(field.name) for field in dataclasses.fields(Joining)}
        if any(flags.values()) and not (flags["claims"] and flags["on"] and arguments["amount"]):
            raise InputError("Joining claims needs all of --claims, --on and --amount.")
        return command(joining=Joining(**flags) if flags["claims"] else None, **arguments)

    return options.with_flags(collect, _FLAGS)


def read_joined(
    path: Path,
    reading: files.ReadOptions,
    joining: Joining,
    negative: Any,
    totals: bool,
    *,
    amount: str,
    exposure: str | None,
    drop: list[str],
    **others: str | None,
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The joined table, and its columns' roles. Keys and periods are not predictors."""
    from claimband.tables.join import AMOUNT, COUNT, reconciliation_text

    if any(others.values()):
        raise InputError("--claims counts the claims itself; leave out --counts and --severity.")
    ours, theirs = (files.column_names(each, reading) for each in (path, joining.claims))
    pairs = (key.split("=", 1) for key in joining.on)
    on = {find_column("--on", p[0], ours): find_column("--on", p[-1], theirs) for p in pairs}
    between = [find_column("--between", name, ours) for name in joining.between]
    date = joining.date and find_column("--date", joining.date, theirs)
    amount = find_column("--amount", amount, theirs)
    exposure = exposure and find_column("--exposure", exposure, ours)

    expect: Any = dict.fromkeys(between, "date") | ({exposure: "number"} if exposure else {})
    skip = {find_column("--drop", name, ours) for name in drop} - {*on, *expect}
    policies = files.read_table(path, _for(reading, ours, theirs), expect=expect, skip=skip)
    expect = {amount: "number"} | ({date: "date"} if date else {})
    skip = set(theirs) - {*on.values(), *expect}
    claims = files.read_table(joining.claims, _for(reading, theirs, ours), expect=expect, skip=skip)
    table = cb.join_claims(
        policies,
        claims,
        on,
        amount,
        date=date,
        between=between or None,
        negative=negative,
        cap=joining.claim_cap,
        unmatched=joining.unmatched or "refuse",
        quiet=True,
    )
    roles = {"y": AMOUNT} if totals else {"amount": AMOUNT, "counts": COUNT}
    return table, roles | {
        "exposure": exposure,
        "drop": [*on, *between, COUNT],
        "reconciliation": reconciliation_text(table.attrs.pop("reconciliation")),
    }


def _for(reading: files.ReadOptions, own: list[str], other: list[str]) -> files.ReadOptions:
    """--text and --numbers may name columns that only the other file has."""

    def kept(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(n for n in names if files.match_name(n, own) or not files.match_name(n, other))

    return dataclasses.replace(reading, text=kept(reading.text), numbers=kept(reading.numbers))

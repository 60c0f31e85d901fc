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
    options.list_option("--on", "The columns that identify a policy; A=B if names differ."),
    click.option("--date", metavar="COL", help="The claim's date, which picks the period."),
    options.list_option("--between", "The policies' first and last day, for --date."),
    click.option(
        "--unmatched",
        type=click.Choice(["refuse", "drop"]),
        help="drop leaves out claims with no policy.  [default: refuse]",
    ),
    click.option(
        "--claim-cap", type=options.POSITIVE, metavar="X", help="Count each claim as at most X."
    ),
    click.option(
        "--claim-id", metavar="COL", help="What identifies a claim that has several rows."
    ),
    click.option("--known", metavar="COL", help="The day on which each amount became known."),
    click.option("--as-at", metavar="DAY", help="The day of the extract, such as 2025-12-31."),
    click.option("--origin", metavar="COL", help="The policies' day from which --age counts."),
    click.option(
        "--age",
        type=click.IntRange(0),
        metavar="DAYS",
        help="Count only what was known this long after --origin.",
    ),
    click.option(
        "--undated",
        type=click.Choice(["refuse", "open"]),
        help="open takes a claim with no --known day as not yet known.  [default: refuse]",
    ),
    click.option(
        "--young",
        type=click.Choice(["missing", "drop"]),
        help="drop leaves out policies that have not reached --age.  [default: missing]",
    ),
)

JOINING_HEADINGS = {
    "Joining a file of claims": "--claims --on --date --between --unmatched --claim-cap --claim-id",
    "Claims at one age": "--known --as-at --origin --age --undated --young",
}


@dataclasses.dataclass(frozen=True)
class Joining:
    """The values of the flags."""

    claims: Path
    on: tuple[str, ...]
    date: str | None
    between: tuple[str, ...]
    unmatched: Any
    claim_cap: float | None
    claim_id: str | None
    known: str | None
    as_at: str | None
    origin: str | None
    age: int | None
    undated: Any
    young: Any


def joining_options(command: options.Command) -> options.Command:
    """Add the flags, and pass them on as one `joining` argument, or None."""

    @functools.wraps(command)
    def collect(**arguments: Any) -> Any:
        flags = {field.name: arguments.pop(field.name) for field in dataclasses.fields(Joining)}
        asked = any(value not in (None, ()) for value in flags.values())
        if asked and not (flags["claims"] and flags["on"] and arguments["amount"]):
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
    drop: tuple[str, ...],
    exposure: str | None = None,
    counts: str | None = None,
    severity: str | None = None,
) -> tuple[pd.DataFrame, dict[str, Any], str]:
    """The joined table, its columns' roles, and the reconciliation to print.

    The roles are for a model of `totals`, or else of average claims. Keys and periods are not
    predictors.
    """
    from claimband.tables.join import AMOUNT, COUNT, reconciliation_text

    if counts or severity:
        raise InputError("--claims counts the claims itself; leave out --counts and --severity.")
    policy_headers = files.column_names(path, reading)
    claim_headers = files.column_names(joining.claims, reading)
    keys = _find_keys(joining.on, policy_headers, claim_headers)
    between = [find_column("--between", name, policy_headers) for name in joining.between]
    date = joining.date and find_column("--date", joining.date, claim_headers)
    claim_id = joining.claim_id and find_column("--claim-id", joining.claim_id, claim_headers)
    known = joining.known and find_column("--known", joining.known, claim_headers)
    origin = joining.origin and find_column("--origin", joining.origin, policy_headers)
    amount = find_column("--amount", amount, claim_headers)
    exposure = exposure and find_column("--exposure", exposure, policy_headers)

    policy_types: dict[str, Any] = dict.fromkeys(between, "date")
    if exposure:
        policy_types[exposure] = "number"
    dropped = {find_column("--drop", name, policy_headers) for name in drop}
    policies = files.read_table(
        path,
        _reading_for(reading, policy_headers, claim_headers),
        expect=policy_types,
        skip=dropped - {*keys, *policy_types, origin},
    )

    claim_types: dict[str, Any] = {amount: "number"}
    if date:
        claim_types[date] = "date"
    claims = files.read_table(
        joining.claims,
        _reading_for(reading, claim_headers, policy_headers),
        expect=claim_types,
        skip=set(claim_headers) - {*keys.values(), *claim_types, claim_id, known},
    )

    table = cb.join_claims(
        policies,
        claims,
        keys,
        amount,
        date=date,
        between=between or None,
        negative=negative,
        cap=joining.claim_cap,
        unmatched=joining.unmatched or "refuse",
        quiet=True,
        claim=claim_id,
        known=known,
        origin=origin,
        age=joining.age,
        as_at=joining.as_at,
        undated=joining.undated or "refuse",
        young=joining.young or "missing",
    )
    outcome = {"y": AMOUNT} if totals else {"amount": AMOUNT, "counts": COUNT}
    not_predictors = dict.fromkeys(filter(None, [*keys, *between, origin, COUNT]))
    roles = {**outcome, "exposure": exposure, "drop": list(not_predictors)}
    return table, roles, reconciliation_text(table.attrs.pop("reconciliation"))


def _find_keys(
    given: tuple[str, ...], policy_headers: list[str], claim_headers: list[str]
) -> dict[str, str]:
    """The claims' header for each of the policies' key columns."""
    keys = {}
    for text in given:
        names = text.split("=", 1)  # One name serves both files.
        in_policies = find_column("--on", names[0], policy_headers)
        keys[in_policies] = find_column("--on", names[-1], claim_headers)
    return keys


def _reading_for(reading: files.ReadOptions, own: list[str], other: list[str]) -> files.ReadOptions:
    """The options for one file: --text and --numbers may name columns that only the other has."""

    def kept(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(
            name
            for name in names
            if files.match_name(name, own) or not files.match_name(name, other)
        )

    return dataclasses.replace(reading, text=kept(reading.text), numbers=kept(reading.numbers))

"""``claimband join``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from claimband import files
from claimband.cli import options
from claimband.cli.headings import GroupedCommand
from claimband.cli.joining import JOINING_HEADINGS, Joining, joining_options, read_joined
from claimband.errors import InputError

_HEADINGS = {"Columns": "--amount --drop --negative", **JOINING_HEADINGS, "Output": "--output"}


@click.command(cls=GroupedCommand, headings=_HEADINGS)
@click.argument("file", type=options.FILE)
@click.option("--amount", metavar="COL", help="The claims' column of amounts.")
@options.list_option("--drop", "The policies' columns to leave out.")
@options.negative_option
@joining_options
@click.option("-o", "--output", type=options.FILE, help="The table to write.  [default: print it]")
@options.reading_options
def join(
    file: Path,
    amount: str,
    drop: tuple[str, ...],
    negative: Any,
    joining: Joining | None,
    output: Path | None,
    reading: files.ReadOptions,
) -> None:
    """Join a file of claims to a FILE of policies.

    Each policy gains claim_count and claim_amount, and a reconciliation accounts for all the money.
    """
    if joining is None:
        raise InputError("Joining claims needs all of --claims, --on and --amount.")
    options.check_destination(output, file, joining.claims)
    table, _, reconciliation = read_joined(
        file, reading, joining, negative, totals=True, amount=amount, drop=drop
    )
    files.write_table(table, output)
    click.echo(reconciliation, err=output is None)

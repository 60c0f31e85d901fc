"""``claimband monitor``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import claimband as cb
from claimband import files
from claimband.cli import options
from claimband.cli.claims import find_column
from claimband.cli.display import print_json, records_of
from claimband.cli.headings import GroupedCommand

_ALARM = 3  # An exit status of its own: 1 is a crash, and 2 a mistake.
_HEADINGS = {
    "Monitoring": "--state --amount --delta --label",
    "Output": "--json",
}


@click.command(cls=GroupedCommand, headings=_HEADINGS)
@click.argument("model_file", metavar="MODEL", type=options.FILE)
@click.argument("file", type=options.FILE)
@click.option("--amount", metavar="COL", help="Column of outcomes. Without it, the mix is checked.")
@click.option(
    "--state",
    required=True,
    type=options.FILE,
    help="The monitor's file, which is started or continued.",
)
@click.option(
    "--delta",
    type=options.PROBABILITY,
    help="The chance of any false alarm, ever.  [default: 0.05]",
)
@click.option("--label", metavar="NAME", help="A name for this batch, so that it is counted once.")
@options.json_option
@options.reading_options
def monitor(
    model_file: Path,
    file: Path,
    amount: str | None,
    state: Path,
    delta: float | None,
    label: str | None,
    as_json: bool,
    reading: files.ReadOptions,
) -> None:
    """Check a FILE of later policies for a change.

    The exit status is 3 after an alarm.
    """
    import pandas as pd

    from claimband.batch.books import read_book

    options.check_destination(state, model_file, file)
    previous = options.load_model(state, "monitor") if state.exists() else None
    model = options.load_model(model_file)
    amount = amount and find_column("--amount", amount, files.column_names(file, reading))
    numbers: Any = {amount: "number"} if amount else {}
    batch = pd.concat(read_book(model, file, reading, **numbers))
    result = cb.monitor(model, batch, amount, delta=delta, previous=previous, label=label)
    result.save(state)
    if as_json:
        print_json(records_of(result.findings, "of"))
    else:
        click.echo(result)
    click.get_current_context().exit(_ALARM if result.alarm else 0)

"""``claimband mispricing``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import claimband as cb
from claimband import files
from claimband.cli import options
from claimband.cli.claims import find_column, find_columns
from claimband.cli.display import print_json
from claimband.cli.headings import GroupedCommand
from claimband.common.display import wrapped
from claimband.errors import InputError

_NUMBERS = ("amount", "premium", "exposure")
_HEADINGS = {
    "Columns": "--amount --by --exposure --holder",
    "The price": "--premium --model",
    "The limits": "--cap --target --alpha",
    "Output": "--output --plot --json",
}


@click.command(cls=GroupedCommand, headings=_HEADINGS)
@click.argument("file", type=options.FILE)
@click.option("--amount", metavar="COL", help="Column of total amounts.  [default: the model's]")
@options.list_option("--by", "The columns to scan.  [default: the model's predictors]")
@click.option("--exposure", metavar="COL", help="Column of time at risk.")
@click.option("--holder", metavar="COL", help="The policyholder or fleet.")
@click.option("--premium", metavar="COL", help="Column of each policy's premium.")
@click.option("--model", "saved", type=options.FILE, help="A claim model, instead of --premium.")
@click.option("--cap", type=options.POSITIVE, metavar="X", help="The most that a cost counts for.")
@click.option(
    "--target",
    type=options.POSITIVE,
    metavar="RATIO",
    help="The right ratio of claims to price.  [default: the book's own]",
)
@click.option("--alpha", type=options.PROBABILITY, default=0.05, help="The chance of a false mark.")
@click.option("-o", "--output", type=options.FILE, help="Write the whole table to this file.")
@click.option("--plot", type=options.FILE, help="Draw the first marked factor, to this picture.")
@options.json_option
@options.reading_options
def mispricing(
    file: Path,
    saved: Path | None,
    output: Path | None,
    plot: Path | None,
    as_json: bool,
    reading: files.ReadOptions,
    **flags: Any,
) -> None:
    """Find the mispriced segments in a FILE of policies.

    Each level of each factor gets its actual and expected cost, and limits for their ratio.
    """
    from claimband.published.reproduce.plots import check_picture, save_picture

    if (saved is None) == (flags["premium"] is None):
        raise InputError("Give either --premium or --model.")
    options.check_destination(output, file, saved)
    options.check_destination(plot, file, saved)
    if plot is not None:
        check_picture(plot)
    result = _scan(file, reading, saved and options.load_model(saved), flags)
    if output is not None:
        files.write_table(result, output)
    if plot is not None:
        save_picture(result.plot_ratios().figure, plot)
    if as_json:
        print_json(result.to_dict("records"))
    else:
        click.echo(result if output is None else "\n".join(wrapped(result.verdict)))


def _scan(file: Path, reading: files.ReadOptions, model: Any, flags: dict[str, Any]) -> Any:
    import pandas as pd

    from claimband.batch.books import read_book

    headers = files.column_names(file, reading)
    flags["amount"] = flags["amount"] or getattr(model, "outcome_", None)
    if flags["amount"] is None:
        raise InputError("Missing option '--amount', the column of each policy's total claims.")
    roles = find_columns({role: flags[role] for role in (*_NUMBERS, "holder")}, headers)
    by = [find_column("--by", name, headers) for name in flags["by"]]
    expect: Any = dict.fromkeys(by, "any")
    expect |= {roles[role]: "number" for role in _NUMBERS if role in roles}
    if model is None:
        unused = set(headers) - {*expect, *roles.values()}
        table = files.read_table(file, reading, expect=expect, skip=unused)
    else:
        table = pd.concat(read_book(model, file, reading, **expect))
    return cb.actual_vs_expected(
        table,
        roles["amount"],
        roles["premium"] if model is None else model,
        by or None,
        exposure=roles.get("exposure"),
        holder=roles.get("holder"),
        **{name: flags[name] for name in ("cap", "target", "alpha")},
    )

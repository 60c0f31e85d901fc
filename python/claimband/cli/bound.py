"""``claimband bound``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import claimband as cb
from claimband import files
from claimband.cli import options
from claimband.cli.claims import find_column
from claimband.cli.display import money, print_json
from claimband.cli.headings import GroupedCommand
from claimband.errors import InputError

_HEADINGS = {
    "The bound": "--outcome --drop --alpha",
    "Output": "--new --output --json",
}


@click.command(cls=GroupedCommand, headings=_HEADINGS)
@click.argument("file", type=options.FILE)
@click.option("--outcome", "--amount", required=True, metavar="COL", help="Column to bound.")
@options.list_option("--drop", "Columns that are not predictors.")
@click.option(
    "--alpha",
    type=options.PROBABILITY,
    default=0.005,
    help="Share of outcomes allowed above the bound.",
)
@click.option("--new", type=options.FILE, help="Write each row of this file beside its bound.")
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    help="Where the rows of --new go.  [default: CSV on stdout]",
)
@options.json_option
@options.reading_options
def bound(
    file: Path,
    outcome: str,
    drop: tuple[str, ...],
    alpha: float,
    new: Path | None,
    output: Path | None,
    as_json: bool,
    reading: files.ReadOptions,
) -> None:
    """Bound a future claim by a FILE of past ones, with no model."""
    if output is not None and new is None:
        raise InputError("-o is for the rows of --new; give --new too, or leave -o out.")
    rows_on_stdout = new is not None and output is None
    if as_json and rows_on_stdout:
        raise InputError("--json and the rows of --new cannot share stdout; give -o for the rows.")
    if new is not None:
        options.check_destination(output, file, new)
        files.check_output(output)

    headers = files.column_names(file, reading)
    outcome = find_column("--outcome", outcome, headers)
    skip = {find_column("--drop", name, headers) for name in drop} - {outcome}
    table = files.read_table(file, reading, expect={outcome: "number"}, skip=skip)
    model = cb.ModelFreeBound().fit(table, outcome)

    if new is not None:
        _write_bounds(model, new, reading, alpha, output)
    if rows_on_stdout:
        return

    figures = model.summary(alpha)
    if as_json:
        print_json([{"alpha": alpha, "n": len(table), **figures, "guarantee": model.guarantee()}])
        return
    click.echo(
        f"{100 * (1 - alpha):.10g}% bound on '{outcome}' at the average policy: "
        f"{money(figures['bound'])}\n"
        f"Over the file's rows: {money(figures['lowest'])} to {money(figures['highest'])}\n"
    )
    click.echo(model)


def _write_bounds(
    model: Any, new: Path, reading: files.ReadOptions, alpha: float, output: Path | None
) -> None:
    from claimband.batch.books import beside, expectations

    expect, levels = expectations([model.schema_])
    chunks = files.read_chunks(new, reading, expect=expect, levels=levels, keep_others_as_text=True)
    bounded = (beside(chunk, model.predict_interval(chunk, alpha)) for chunk in chunks)
    files.write_chunks(bounded, output)

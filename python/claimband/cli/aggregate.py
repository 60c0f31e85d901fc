"""``claimband aggregate``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import claimband as cb
from claimband import files
from claimband.cli import options
from claimband.cli.claims import find_column
from claimband.cli.display import print_json, print_table
from claimband.cli.headings import GroupedCommand

_HEADINGS = {
    "The range": "--by --layer --alpha --side --guaranteed --systemic",
    "Output": "--output --json",
    "Computing": "--scheduler",
}


@click.command(cls=GroupedCommand, headings=_HEADINGS)
@click.argument("model_file", metavar="MODEL", type=options.FILE)
@click.argument("file", type=options.FILE)
@click.option("--by", metavar="COL", help="Give a total for each level of this column.")
@click.option(
    "--layer",
    type=float,
    nargs=2,
    metavar="ATTACHMENT LIMIT",
    help="Add up only this part of each policy's total. The limit may be inf.",
)
@options.alphas_option
@click.option(
    "--side", type=click.Choice(["both", "upper"]), default="both", help="upper gives [0, b]."
)
@click.option(
    "--guaranteed", is_flag=True, help="For a model with a cap, or --by the model's holder."
)
@options.systemic_option
@options.scheduler_option
@options.json_option
@click.option("-o", "--output", type=options.FILE, help="Write the table to this file instead.")
@options.reading_options
def aggregate(
    model_file: Path,
    file: Path,
    by: str | None,
    alpha: tuple[float, ...],
    scheduler: str | None,
    as_json: bool,
    output: Path | None,
    reading: files.ReadOptions,
    **asked: Any,
) -> None:
    """Give a range for the total cost of a FILE of policies.

    FILE may be a folder of Parquet files.
    """
    from claimband.batch.aggregates import aggregate_file

    options.check_destination(output, model_file, file)
    files.check_output(output)
    by = by and find_column("--by", by, files.column_names(file, reading))
    levels = options.levels_of(alpha)
    with cb.on_cluster(scheduler):
        ranges = aggregate_file(model_file, file, reading, levels, by=by, **asked)
    name = ranges.index.name
    ranges = ranges.reset_index(names=name if name and name not in ranges else "group")
    records: list[Any] = ranges.to_dict("records")
    if output is not None:
        files.write_chunks([ranges], output)
    if as_json:
        print_json(records)
    elif output is None:
        print_table([_in_whole_numbers(record) for record in records])


def _in_whole_numbers(record: dict[str, Any]) -> dict[str, str]:
    return {
        name: cell if isinstance(cell, str) else f"{cell:,.0f}" for name, cell in record.items()
    }

"""``claimband predict``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import claimband as cb
from claimband import files
from claimband.cli import options
from claimband.cli.headings import GroupedCommand
from claimband.errors import InputError


def _parse_layers(_context: click.Context, _flag: click.Parameter, given: tuple[str, ...]) -> Any:
    """Pairs of attachment and limit. A layer with no limit is unlimited."""
    layers = []
    for text in given:
        try:
            attachment, limit = text.split(":")
            layers.append((float(attachment), float(limit or "inf")))
        except ValueError:
            raise click.BadParameter("write attachment:limit, such as 10000:40000.") from None
    return layers


_HEADINGS = {
    "The interval": "--alpha --given --side --target",
    "More columns, from a claim model or a hurdle": "--exceeds --quantile --layer",
    "Output": "--output",
    "Computing": "--scheduler",
}


@click.command(cls=GroupedCommand, headings=_HEADINGS)
@click.argument("model_file", metavar="MODEL", type=options.FILE)
@click.argument("file", type=options.FILE)
@options.alphas_option
@click.option("--given", type=click.Choice(["claim"]), help="The outcome, should there be a claim.")
@click.option("--side", type=click.Choice(["both", "upper"]), help="upper gives [0, b].")
@click.option(
    "--target",
    type=click.Choice(["severity", "total"]),
    help="Two-stage: the average claim, or the policy's total.",
)
@click.option(
    "--exceeds",
    type=click.FloatRange(0),
    multiple=True,
    metavar="X",
    help="Add the probability of an outcome above X.",
)
@click.option(
    "--quantile",
    type=options.PROBABILITY,
    multiple=True,
    metavar="Q",
    help="Add the model's Q quantile, which is not guaranteed.",
)
@click.option(
    "--layer",
    multiple=True,
    metavar="A:L",
    callback=_parse_layers,
    help="Add the expected cost of the layer L in excess of A.",
)
@options.scheduler_option
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    help="A .csv, .tsv, .parquet or .xlsx file; for a folder, also a new folder.  "
    "[default: CSV on stdout]",
)
@options.reading_options
def predict(
    model_file: Path,
    file: Path,
    alpha: tuple[float, ...],
    scheduler: str | None,
    output: Path | None,
    reading: files.ReadOptions,
    **flags: Any,
) -> None:
    """Write each policy of a FILE with its interval.

    FILE may be a folder of Parquet files.
    """
    from claimband.batch.books import with_intervals
    from claimband.batch.partitions import predict_partitions

    asked = {name: value for name, value in flags.items() if value}
    question = {"alpha": options.levels_of(alpha), **asked}
    if output is not None and not output.suffix and file.is_dir():  # From a folder to a folder.
        options.check_outside(output, file)
        with cb.on_cluster(scheduler):
            predict_partitions(model_file, file, output, reading, question)
        return
    if scheduler is not None:
        raise InputError("--scheduler needs a folder of Parquet files, and a new folder as -o.")
    options.check_destination(output, model_file, file)
    files.check_output(output)
    model = options.load_model(model_file)
    files.write_chunks(with_intervals(model, file, reading, question), output)

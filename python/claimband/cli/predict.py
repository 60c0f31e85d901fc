"""``claimband predict``."""

from __future__ import annotations

from pathlib import Path

import click

import claimband as cb
from claimband import files
from claimband.cli import options
from claimband.errors import InputError


@click.command()
@click.argument("model_file", metavar="MODEL", type=options.FILE)
@click.argument("file", type=options.FILE)
@click.option("--alpha", type=options.PROBABILITY, multiple=True, default=[0.1],
              help="Share of outcomes allowed outside. May be repeated.")  # fmt: skip
@click.option("--given", type=click.Choice(["claim"]), help="The outcome, should there be a claim.")
@click.option("--side", type=click.Choice(["both", "upper"]), help="Two-stage: upper gives [0, b].")
@click.option("--target", type=click.Choice(["severity", "total"]),
              help="Two-stage: the average claim, or the policy's total.")  # fmt: skip
@options.scheduler_option
@click.option("-o", "--output", type=options.FILE,
              help="A .csv, .tsv, .parquet or .xlsx file; for a folder, also a new folder.  "
                   "[default: CSV on stdout]")  # fmt: skip
@options.reading_options
def predict(
    model_file: Path,
    file: Path,
    alpha: tuple[float, ...],
    scheduler: str | None,
    output: Path | None,
    reading: files.ReadOptions,
    **flags: str | None,
) -> None:
    """Write each policy of FILE, or of a folder of Parquet files, with its interval."""
    from claimband.scoring.books import with_intervals
    from claimband.scoring.partitions import predict_partitions

    asked = {name: value for name, value in flags.items() if value is not None}
    question = {"alpha": alpha[0] if len(alpha) == 1 else list(alpha), **asked}
    if output is not None and not output.suffix and file.is_dir():
        options.check_outside(output, file)
        with cb.on_cluster(scheduler):
            predict_partitions(model_file, file, output, reading, question)
        return
    if scheduler is not None:
        raise InputError("--scheduler needs a folder of Parquet files, and a new folder as -o.")
    options.check_destination(output, model_file, file)
    files.check_output(output)
    files.write_chunks(with_intervals(cb.load(model_file), file, reading, question), output)

"""``claimband report``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import claimband as cb
from claimband import files
from claimband.cli import options
from claimband.cli.claims import find_column
from claimband.errors import InputError


@click.command()
@click.argument("model_file", metavar="MODEL", type=options.FILE)
@click.argument("file", type=options.FILE)
@click.option("--counts", metavar="COL", help="Column of claim counts.  [default: as at fit]")
@click.option("--amount", metavar="COL", help="Column of total amounts.  [default: as at fit]")
@click.option("--severity", metavar="COL", help="Column of average claims, instead of --amount.")
@options.alpha_option
@click.option("-o", "--output", required=True, type=options.FILE, help="The HTML page to write.")
@options.reading_options
def report(
    model_file: Path,
    file: Path,
    alpha: float,
    output: Path,
    reading: files.ReadOptions,
    **named: Any,
) -> None:
    """Write a validation page on how a MODEL covers the claims in FILE.

    Given the very policies that `claimband fit` read, it uses only those that were held out.
    """
    import pandas as pd

    from claimband.intervals.holdout import held_out_part
    from claimband.schema import as_vector
    from claimband.schema.outcomes import derive_severity
    from claimband.scoring.books import read_book

    options.check_destination(output, model_file, file)
    model = options.load_model(model_file)
    columns = _outcome_columns(model, named, files.column_names(file, reading))
    expect: Any = dict.fromkeys(columns.values(), "number")
    table = pd.concat(read_book(model, file, reading, **expect))
    if "counts" in columns:
        y = derive_severity(table, **columns)
    else:
        y = as_vector(columns["severity"], table, "y")
    record = {path.name + label: options.file_hash(path) for path, label in
              ((model_file, " (model), SHA-256"), (file, " (data), SHA-256"))}  # fmt: skip
    record["Outcome"] = columns.get("severity") or "{amount} / {counts}".format(**columns)
    if (unseen := held_out_part(model, table)) is not None:
        record["Rows"] = f"The {len(unseen):,} of {len(table):,} that were held out at fit."
        click.echo("The model was fitted on this data; only its held-out rows are used.", err=True)
        table, y = table.iloc[unseen], y[unseen]
    findings = cb.validation_report(model, table, y, output, alpha, record=record)
    under = int(findings.cells["under"].sum())
    click.echo(f"Wrote '{output}': {under} of {len(findings.cells)} segments are under-covered.")


def _outcome_columns(model: Any, named: dict[str, Any], headers: list[str]) -> dict[str, str]:
    amount, outcome = model.state.outcome.amount, model.outcome_
    if named["amount"] is None and named["severity"] is None:
        named |= {"amount": amount, "severity": outcome}
    elif outcome is not None and files.match_name(outcome, [named["amount"] or ""]):
        # The model was fitted on the totals themselves, so they are not divided by the count.
        named |= {"amount": None, "severity": named["severity"] or named["amount"]}
    if named["amount"] is None and named["severity"] is None:
        raise InputError("The model does not know its outcome column; give --amount or --severity.")
    counts = model.fitted_.layout.counts or "counts"
    if model.state.outcome.total:
        named |= {"amount": None, "severity": named["amount"] or named["severity"], "counts": None}
    elif named["counts"] is None and (named["amount"] or files.match_name(counts, headers)):
        named["counts"] = counts
    return {role: find_column(f"--{role}", name, headers) for role, name in named.items() if name}

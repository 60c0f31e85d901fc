"""``claimband report``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import claimband as cb
from claimband import files
from claimband.cli import options
from claimband.cli.claims import find_column
from claimband.common.display import wrapped
from claimband.errors import InputError


@click.command()
@click.argument("model_file", metavar="MODEL", type=options.FILE)
@click.argument("file", type=options.FILE)
@click.option("--counts", metavar="COL", help="Column of claim counts.  [default: as at fit]")
@click.option("--amount", metavar="COL", help="Column of total amounts.  [default: as at fit]")
@click.option("--severity", metavar="COL", help="Column of average claims, instead of --amount.")
@options.list_option("--by", "Columns to look at, besides the predictors.")
@click.option("--backtest", type=options.FILE, help="Also show this file from backtest -o.")
@click.option("--monitor", type=options.FILE, help="Also show this monitor's --state file.")
@options.alpha_option
@click.option("-o", "--output", required=True, type=options.FILE, help="The HTML page to write.")
@options.reading_options
def report(
    model_file: Path,
    file: Path,
    by: tuple[str, ...],
    backtest: Path | None,
    monitor: Path | None,
    alpha: float,
    output: Path,
    reading: files.ReadOptions,
    **named: Any,
) -> None:
    """Judge a MODEL on the claims in FILE: print the verdict, and write a page of the figures.

    Given the very policies that `claimband fit` read, it uses only those that were held out.
    """
    import pandas as pd

    from claimband.batch.books import read_book
    from claimband.conformal.origin import held_out_part
    from claimband.tables.outcomes import derive_severity
    from claimband.validate.report import check_page

    paths = {kind: p for kind, p in (("backtest", backtest), ("monitor", monitor)) if p}
    options.check_destination(output, model_file, file, *paths.values())
    check_page(output)
    model = options.load_model(model_file)
    headers = files.column_names(file, reading)
    later = {kind: options.load_model(path, kind) for kind, path in paths.items()}
    columns = _outcome_columns(model, named, headers)
    segments = [find_column("--by", name, headers) for name in by]
    expect: Any = dict.fromkeys(segments, "any") | dict.fromkeys(columns.values(), "number")
    table = pd.concat(read_book(model, file, reading, **expect))
    y = derive_severity(table, **columns) if "counts" in columns else columns["severity"]
    record = {
        path.name + label: options.file_hash(path)
        for path, label in ((model_file, " (model), SHA-256"), (file, " (data), SHA-256"))
    }
    record["Outcome"] = columns.get("severity") or "{amount} / {counts}".format(**columns)
    if held_out_part(model, table) is not None:
        click.echo("The model was fitted on this data; only its held-out rows are used.", err=True)
    found = cb.validation_report(
        model, table, y, output, alpha, by=segments, record=record, **later
    )
    click.echo("\n".join(wrapped(found.verdict)))
    under = found.cells["under"].sum()
    tested = found.cells["p_value"].notna().sum()
    click.echo(f"Wrote '{output}': {under} of {tested} segments are under-covered.")


def _outcome_columns(model: Any, named: dict[str, Any], headers: list[str]) -> dict[str, str]:
    amount = model.state.outcome.amount
    outcome = model.outcome_
    if named["amount"] is None and named["severity"] is None:
        named |= {"amount": amount, "severity": outcome}
    elif outcome is not None and files.match_name(outcome, [named["amount"] or ""]):
        # The model was fitted on the totals themselves, so they are not divided by the count.
        named |= {"amount": None, "severity": named["severity"] or named["amount"]}
    if named["amount"] is None and named["severity"] is None:
        raise InputError("The model does not know its outcome column; give --amount or --severity.")
    counts = model.fitted_.layout.counts or "counts"
    if model.state.outcome.total:
        return {"severity": find_column("--amount", named["amount"] or named["severity"], headers)}
    if named["counts"] is None and (named["amount"] or files.match_name(counts, headers)):
        named["counts"] = counts
    return {role: find_column(f"--{role}", name, headers) for role, name in named.items() if name}

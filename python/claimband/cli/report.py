"""``claimband report``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import claimband as cb
from claimband import files
from claimband.cli import options
from claimband.cli.claims import find_column, find_columns
from claimband.cli.headings import GroupedCommand
from claimband.common.display import wrapped
from claimband.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


_HEADINGS = {
    "Columns": "--amount --counts --severity --by",
    "The page": "--output --workbook --title --book --date --alpha --backtest --monitor",
}


@click.command(cls=GroupedCommand, headings=_HEADINGS)
@click.argument("model_file", metavar="MODEL", type=options.FILE)
@click.argument("file", type=options.FILE)
@click.option("--counts", metavar="COL", help="Column of claim counts.  [default: as at fit]")
@click.option("--amount", metavar="COL", help="Column of total amounts.  [default: as at fit]")
@click.option("--severity", metavar="COL", help="Column of average claims, instead of --amount.")
@options.list_option("--by", "Columns to look at, besides the predictors.")
@click.option("--backtest", type=options.FILE, help="Also show this file from backtest -o.")
@click.option("--monitor", type=options.FILE, help="Also show this monitor's --state file.")
@options.alpha_option
@click.option("-o", "--output", type=options.FILE, help="The HTML page to write.")
@click.option("--workbook", type=options.FILE, help="An xlsx file to write, of the page's tables.")
@click.option("--title", metavar="TEXT", help="The page's heading.")
@click.option("--book", metavar="TEXT", help="The name of the book, shown under the title.")
@click.option("--date", metavar="TEXT", help="The date to show there.")
@options.reading_options
def report(
    model_file: Path,
    file: Path,
    by: tuple[str, ...],
    backtest: Path | None,
    monitor: Path | None,
    alpha: float,
    output: Path | None,
    workbook: Path | None,
    title: str | None,
    book: str | None,
    date: str | None,
    reading: files.ReadOptions,
    **named: Any,
) -> None:
    """Judge a MODEL on the claims in a FILE, and write a page.

    It also prints the verdict. Given the very policies that `claimband fit` read, it uses only
    those that were held out.
    """
    import pandas as pd

    from claimband.batch.books import read_book
    from claimband.tables.outcomes import derive_severity
    from claimband.validate.report import check_page
    from claimband.validate.workbook import check_workbook

    if output is None and workbook is None:
        raise InputError("Say what to write: a page with -o, a workbook with --workbook, or both.")
    for path, check in ((output, check_page), (workbook, check_workbook)):
        if path is not None:
            options.check_destination(path, model_file, file, backtest, monitor)
            check(path)
    model = options.load_model(model_file)
    headers = files.column_names(file, reading)
    also_shown = {
        kind: options.load_model(path, kind)
        for kind, path in (("backtest", backtest), ("monitor", monitor))
        if path
    }
    columns = _outcome_columns(model, headers, **named)
    segments = [find_column("--by", name, headers) for name in by]
    expect: Any = dict.fromkeys(segments, "any") | dict.fromkeys(columns.values(), "number")
    table = pd.concat(read_book(model, file, reading, **expect))
    y = derive_severity(table, **columns) if "counts" in columns else columns["severity"]
    record = {
        f"{model_file.name} (model), SHA-256": options.file_hash(model_file),
        f"{file.name} (data), SHA-256": options.file_hash(file),
        "Outcome": columns.get("severity") or "{amount} / {counts}".format(**columns),
    }
    _refuse_if_all_seen(model, table)
    found = cb.validation_report(
        model,
        table,
        y,
        output,
        alpha,
        by=segments,
        record=record,
        title=title,
        book=book,
        date=date,
        workbook=workbook,
        **also_shown,
    )
    if "Rows" in found.record:
        click.echo("The model was fitted on this data; only its held-out rows are used.", err=True)
    click.echo("\n".join(wrapped(found.verdict)))
    under = found.cells["under"].sum()
    tested = found.cells["p_value"].notna().sum()
    written = " and ".join(f"'{path}'" for path in (output, workbook) if path)
    click.echo(f"Wrote {written}: {under} of {tested} segments are under-covered.")


def _refuse_if_all_seen(model: Any, table: pd.DataFrame) -> None:
    """Refuse the model's own table if none of it was held out, of which the library only warns.

    To recognise the table is to hash it, so that is left to the report where rows were held out.
    """
    from claimband.conformal.origin import held_out_part

    origin = model.state.origin
    if origin is None:
        return
    units = table[origin.holder].nunique() if origin.holder in table else len(table)
    if origin.holdout * units < 1:
        held_out_part(model, table)


def _outcome_columns(
    model: Any, headers: list[str], counts: str | None, amount: str | None, severity: str | None
) -> dict[str, str]:
    """The headers that the outcome is made of. A ``severity`` is taken as it is."""
    fitted_on = model.outcome_
    if amount is None and severity is None:
        amount = model.state.outcome.amount
        severity = fitted_on
    elif fitted_on is not None and files.match_name(fitted_on, [amount or ""]):
        # The model was fitted on the totals themselves, so they are not divided by the count.
        severity = severity or amount
        amount = None
    if amount is None and severity is None:
        raise InputError("The model does not know its outcome column; give --amount or --severity.")
    if model.state.outcome.total:
        return {"severity": find_column("--amount", amount or severity or "", headers)}
    usual_counts = model.fitted_.layout.counts or "counts"
    if counts is None and (amount or files.match_name(usual_counts, headers)):
        counts = usual_counts
    return find_columns({"counts": counts, "amount": amount, "severity": severity}, headers)

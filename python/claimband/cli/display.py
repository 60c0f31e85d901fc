"""Figures as the commands print them."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    import pandas as pd


def percent(share: float) -> str:
    return "-" if math.isnan(share) else f"{share:.2%}"


def money(amount: float) -> str:
    return "-" if math.isnan(amount) else f"{amount:,.2f}"


def print_table(rows: Sequence[Mapping[str, str]], labels: int = 1) -> None:
    """Print rows under their keys: the first `labels` columns flush left, the rest right."""
    lines = [list(rows[0]), *(list(row.values()) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (
            cell.ljust(width) if column < labels else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(line, widths, strict=True))
        )
        click.echo("  ".join(cells).rstrip())


def print_json(records: Sequence[Mapping[str, Any]]) -> None:
    """Print a list of objects. JSON has no infinity or NaN, so those become null."""

    def plain(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    objects = [{name: plain(value) for name, value in record.items()} for record in records]
    click.echo(json.dumps(objects, indent=2))


def records_of(table: pd.DataFrame | None, index: str | None = None) -> list[Any]:
    """A dict for each row, which starts with the row's label, named `index` if that is given."""
    return [] if table is None else table.reset_index(names=index).to_dict("records")


def print_evaluation(records: Sequence[Mapping[str, Any]]) -> None:
    """Print the rows of `evaluate`."""
    print_table(
        [
            {
                "interval": row["interval"],
                "coverage": percent(row["coverage"]),
                "95% confidence": (
                    f"{percent(row['coverage_low'])} to {percent(row['coverage_high'])}"
                ),
                "claimants covered": percent(row["claimant_coverage"]),
                "mean width": money(row["mean_width"]),
                "interval score": money(row["interval_score"]),
            }
            for row in records
        ]
    )

"""Figures as the commands print them."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import click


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
            c.ljust(widths[j]) if j < labels else c.rjust(widths[j]) for j, c in enumerate(line)
        )
        click.echo("  ".join(cells).rstrip())


def print_json(records: Sequence[Mapping[str, Any]]) -> None:
    """Print a list of objects. JSON has no infinity or NaN, so those become null."""

    def plain(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    click.echo(json.dumps([{k: plain(v) for k, v in r.items()} for r in records], indent=2))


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

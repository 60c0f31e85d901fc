"""`Mispricing`: the table that `actual_vs_expected` returns, and its words."""

from __future__ import annotations

import html
import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from claimband.common.display import wrapped
from claimband.common.templates import level_of, money, paragraphs, times
from claimband.errors import InputError, listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A scan that would miss a quarter too much cost in its typical level is of little use for pricing.
_USEFUL = 0.25
_MOST_NAMED = 5


class Mispricing(pd.DataFrame):
    """A row for each level of each factor. Any part of it is a plain table.

    Attributes
    ----------
    factor, level, policies, exposure, claimants, actual, expected
        The one-way table. Any cap has been applied.
    ratio, lower, upper
        Actual over expected, and limits for its true value in this level.
    marked
        Whether ``scan_lower`` and ``scan_upper``, which hold for all levels at once, exclude the
        ``target``.
    detectable
        The least excess over the target that would have been marked: 0.3 is 30%.
    actual_per_exposure, expected_per_exposure
        The burning cost and the price of one unit of exposure.
    """

    @property
    def verdict(self) -> list[str]:
        """What is marked, how much the book can tell, and what the limits rest on."""
        return list(self.attrs.get("verdict", []))

    def __repr__(self) -> str:
        return "\n".join([*_lines(self), "", *wrapped(self.verdict)])

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(repr(self))}</pre>'

    def plot_ratios(self, by: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw one factor's ratios and limits over bars of exposure. (``plot`` is pandas's own.)

        By default, that is the first factor with a mark, or else the first.
        """
        from claimband.plots.results import plot_one_way

        factors = list(self["factor"].unique())
        by = by or [*self["factor"][self["marked"]], *factors][0]
        if by not in factors:
            raise InputError(f"by must be one of {listing(factors, quote=True)}, not '{by}'.")
        return plot_one_way(self[self["factor"] == by], level_of(self.attrs["alpha"]), ax)


def with_verdict(
    table: pd.DataFrame,
    overall: pd.Series,
    *,
    alpha: float,
    cap: float | None,
    target: float | None,
    source: str,
    holders: bool,
) -> Mispricing:
    marked = table[table["marked"]]
    at_stake = (marked["actual"] - marked["target"] * marked["expected"]).abs()
    largest = marked.iloc[np.sort(np.argsort(-at_stake.to_numpy(), kind="stable")[:_MOST_NAMED])]
    named = [
        {"factor": row["factor"], "level": row["level"], "dear": row["ratio"] > row["target"]}
        | _figures(row)
        for row in largest.to_dict("records")
    ]
    detectable = np.sort(table["detectable"])
    typical = detectable[(len(detectable) - 1) // 2]
    view = {
        "overall": _figures(overall),
        "confidence": level_of(alpha),
        "alpha": f"{100 * alpha:g}%",
        "target": target and times(target),
        "levels": f"{len(table):,}",
        "marked": len(marked) > 0 and {"count": f"{len(marked):,}", "one": len(marked) == 1},
        "named": named,
        "more": len(marked) > _MOST_NAMED,
        "too_small": bool(typical > _USEFUL),
        "typical": math.isfinite(typical) and f"{typical:,.0%}",
        "least": f"{detectable[0]:,.0%}",
        "cap": cap and money(cap),
        "holders": holders,
        "rows": f"{overall['policies']:,}",
        source: True,
    }
    found = Mispricing(table)
    found.attrs = {"verdict": paragraphs("mispricing", view), "alpha": alpha}
    return found


def _figures(row: Any) -> dict[str, str]:
    return {name: times(row[name]) for name in ("ratio", "lower", "upper")}


def _lines(table: pd.DataFrame) -> list[str]:
    """The main columns, laid out as R lays them out."""
    labels = {name: list(table[name]) for name in ("factor", "level")}
    whole = ("exposure", "claimants", "actual", "expected")
    figures = {name: [f"{value:,.0f}" for value in table[name]] for name in whole}
    figures |= {name: list(map(times, table[name])) for name in ("ratio", "lower", "upper")}
    figures[""] = ["*" if is_marked else "" for is_marked in table["marked"]]
    columns = []
    for name, cells in (labels | figures).items():
        width = max(map(len, [name, *cells]))
        pad = str.ljust if name in labels else str.rjust
        columns.append([pad(cell, width) for cell in [name, *cells]])
    return ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]

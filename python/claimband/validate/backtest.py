"""`Backtest`: how each year fared, and what the years say of the next."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from claimband.common.display import Displayed, wrapped
from claimband.common.saving import Saved

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Backtest(Displayed, Saved):
    """How each year fared, and what the years say of the next.

    Attributes
    ----------
    periods
        A row a tested year. ``inside`` is missing where too few claims gave no range.
    estimates
        The ``trend``, and the ``systemic`` risk to give for next year, with 90% limits.
    details
        The ``frequency trend`` and ``size trend``, and the ``year effect``: how much years differ
        beyond chance and the trend. The systemic risk is that and the error of the trend. None in
        a result that 0.2.0 saved.
    notes
        Any years that were left out, and whether the latest looks undeveloped.
    """

    periods: pd.DataFrame
    estimates: pd.DataFrame
    alpha: float
    details: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        lines = [f"Each year from those before it, at alpha = {self.alpha:g}", _HEADER]
        for year, row in zip(self.periods.index, self.periods.to_dict("records"), strict=True):
            lines.append(
                f"{year:6d} {row['coverage']:8.1%} {row['claimant_coverage']:10.1%} "
                f"{row['frequency_ratio']:14.2f} {row['amount_ratio']:11.2f}  {_place(row)}"
            )
        shown = pd.concat([self.estimates[:1], self.details])
        lines += [f"{name}: {_with_limits(*figures)}" for name, *figures in shown.itertuples()]
        systemic = self.estimates["estimate"]["systemic"]
        if not math.isnan(systemic):
            lines.append(f"systemic, for next year: {systemic:.1%}, with the error of the trend")
        if len(self.periods) < _ENOUGH_YEARS - 1:
            lines.append("With under five years, these estimates are worth little.")
        return "\n".join([*lines, *wrapped(self.notes)])

    def summary(self) -> pd.DataFrame:
        """A copy of `periods`."""
        return self.periods.copy()

    def plot(self) -> Figure:
        """The totals in their ranges, actual over expected, and coverage."""
        from claimband.plots.results import plot_backtest

        return plot_backtest(self.periods, self.alpha)


_HEADER = "  year  covered  claimants  frequency A/E  amount A/E  total"
_ENOUGH_YEARS = 5


def _place(year: dict[Any, Any]) -> str:
    if year["upper"] == math.inf:
        return "too few claims"
    if year["actual"] > year["upper"]:
        return "above its range"
    return "inside its range" if year["actual"] >= year["lower"] else "below its range"


def _with_limits(estimate: float, low: float, high: float) -> str:
    if math.isnan(estimate):
        return "needs three years"
    if math.isnan(low):
        return f"{estimate:.1%} (limits need three years)"
    return f"{estimate:.1%} (90% limits {low:.1%} to {high:.1%})"


def with_inside(periods: pd.DataFrame) -> pd.DataFrame:
    """Whether each total was inside its range. A year with no range is neither."""
    inside = periods["actual"].between(periods["lower"], periods["upper"])
    if (unknown := periods["upper"] == math.inf).any():
        inside = inside.astype("boolean").mask(unknown)
    return periods.assign(inside=inside)

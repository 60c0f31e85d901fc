"""`Backtest`: how each year fared, and the trend and year effect that the years show."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import chdtri, stdtrit

from claimband.common.arrays import Floats
from claimband.common.display import Displayed
from claimband.common.saving import Saved
from claimband.errors import InputError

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
        The ``year effect``: how much years differ beyond chance and the trend. The systemic risk is
        that and the error of the trend. None in a result that 0.2.0 saved.
    """

    periods: pd.DataFrame
    estimates: pd.DataFrame
    alpha: float
    details: pd.DataFrame | None = None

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
        return "\n".join(lines)

    def summary(self) -> pd.DataFrame:
        """A copy of `periods`."""
        return self.periods.copy()

    def plot(self) -> Figure:
        """The totals in their ranges, actual over expected, and coverage."""
        from claimband.plots.results import plot_backtest

        return plot_backtest(self.periods, self.alpha)


_HEADER = "  year  covered  claimants  frequency A/E  amount A/E  total"
_ENOUGH_YEARS = 5
_COLUMNS = ["estimate", "low", "high"]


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


def year_estimates(years: Floats, y: Floats, expected: Floats) -> pd.DataFrame:
    """A line through each year's log level, with a random year effect (Paule and Mandel, 1982)."""
    times, codes = np.unique(years, return_inverse=True)
    actual = np.bincount(codes, y)
    due = np.bincount(codes, expected)
    if not actual.all():
        raise InputError(f"The year {times[actual == 0][0]:.0f} has no claims; leave it out.")
    chance = np.bincount(codes, (y - expected * (actual / due)[codes]) ** 2) / actual**2 + 1e-12
    logs = np.log(actual / due)
    design = np.c_[np.ones(len(times)), times - times[-1] - 1]

    def line(variance: float) -> tuple[Floats, Floats, float]:
        weights = 1 / (chance + variance)
        covariance = np.linalg.inv(design.T @ (weights[:, None] * design))
        found = covariance @ (design.T @ (weights * logs))
        return found, covariance, float(weights @ (logs - design @ found) ** 2)

    def variance_at(misfit: float) -> float:
        if line(0)[2] <= misfit:
            return 0.0
        return float(brentq(lambda v: line(v)[2] - misfit, 0, 1e6, xtol=1e-18, rtol=1e-14))

    spare = len(times) - 2
    variances = [variance_at(q) for q in (spare, *chdtri(spare, [0.05, 0.95]))] if spare else [0.0]
    found, covariance, _ = line(variances[0])
    # The year effect was estimated too, so the limits are Student's. Two years leave it unknown.
    reach = stdtrit(spare, 0.95) * math.sqrt(covariance[1, 1]) if spare else math.nan
    rows = {"trend": np.expm1(found[1] + np.array([0, -reach, reach]))}
    # Next year's figure has the year effect itself, and the error of the line that reaches it.
    unknown = np.full(3, math.nan)
    rows["systemic"] = np.sqrt([v + line(v)[1][0, 0] for v in variances]) if spare else unknown
    rows["year effect"] = np.sqrt(variances) if spare else unknown
    return pd.DataFrame(list(rows.values()), list(rows), _COLUMNS)

"""`Backtest`: how each year fared, and the trend and year effect that the years show."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import chdtri

from claimband.common.arrays import Floats
from claimband.common.display import Displayed
from claimband.common.saving import Saved
from claimband.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Backtest(Displayed, Saved):
    """`periods` has a row a tested year. `estimates` has trend and systemic, with 90% limits."""

    periods: pd.DataFrame
    estimates: pd.DataFrame
    alpha: float

    def __repr__(self) -> str:
        lines = [f"Each year from those before it, at alpha = {self.alpha:g}", _HEADER]
        for year, row in zip(self.periods.index, self.periods.to_dict("records"), strict=True):
            total = (
                "above" if row["actual"] > row["upper"] else "inside" if row["inside"] else "below"
            )
            total = "too few claims" if row["upper"] == math.inf else f"{total} its range"
            lines.append(
                f"{year:6d} {row['coverage']:8.1%} {row['claimant_coverage']:10.1%} "
                f"{row['frequency_ratio']:14.2f} {row['amount_ratio']:11.2f}  {total}"
            )
        for name, estimate, low, high in self.estimates.itertuples():
            figure = f"{estimate:.1%} (90% limits {low:.1%} to {high:.1%})"
            lines.append(f"{name}: {'needs three years' if math.isnan(estimate) else figure}")
        few = len(self.periods) < 4
        return "\n".join(lines + ["With under five years, these estimates are worth little."] * few)

    def summary(self) -> pd.DataFrame:
        """A copy of `periods`."""
        return self.periods.copy()

    def plot(self) -> Figure:
        """The totals in their ranges, actual over expected, and coverage."""
        from claimband.plots.results import plot_backtest

        return plot_backtest(self.periods, self.alpha)


_HEADER = "  year  covered  claimants  frequency A/E  amount A/E  total"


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
    trend = np.expm1(found[1] + np.array([0, -1.645, 1.645]) * math.sqrt(covariance[1, 1]))
    # Next year's figure has the year effect itself, and the error of the line that reaches it.
    systemic = [math.sqrt(v + line(v)[1][0, 0]) for v in variances] if spare else [math.nan] * 3
    return pd.DataFrame([list(trend), systemic], ["trend", "systemic"], ["estimate", "low", "high"])

"""`backtest`: how a claim model would have fared in each year, given only the years before."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import chdtri

from claimband.arrays import Floats
from claimband.displayed import Displayed
from claimband.errors import InputError, collected_warnings, warn
from claimband.intervals.claim_model import claim_model
from claimband.intervals.core.periods import read_years
from claimband.intervals.hurdle import HurdleConformal
from claimband.intervals.hurdle.aggregate.experience import FEWEST_CLAIMANTS
from claimband.intervals.tariff_model import tariff_model
from claimband.saved import Saved
from claimband.schema import Table, as_frame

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
        from claimband.evaluation.result_plots import plot_backtest

        return plot_backtest(self.periods, self.alpha)


_HEADER = "  year  covered  claimants  frequency A/E  amount A/E  total"


def backtest(
    X: Table, y: str, period: str, *, alpha: float = 0.1, systemic: float = 0.0,
    tariff: dict[str, Any] | None = None, **options: Any,
) -> Backtest:  # fmt: skip
    """For each year after the first, fit and calibrate on the earlier ones, and test on it.

    Parameters
    ----------
    X, y, period
        One row a policy, its column of total amounts, and its column of years or dates.
    alpha, systemic
        As for ``predict_aggregate``.
    tariff
        To test a tariff: its ``premium``, or ``frequency`` and ``severity``, and any ``per``.
    **options
        Those of `claim_model` or `tariff_model`, such as ``exposure`` and ``trend``.

    Returns
    -------
    Backtest
        It prints, plots and saves. Its ``periods`` has a row a tested year, and its ``estimates``
        the trend and the systemic risk.

    Examples
    --------
    >>> import claimband as cb
    >>> tables = cb.example_book(2000)
    >>> book = cb.join_claims(*tables, "policy", "paid", negative="floor", quiet=True)
    >>> book = book[["holder", "year", "area", "driver_age", "claim_amount"]]
    >>> years = cb.backtest(book, "claim_amount", "year", holder="holder", learner="glm").periods
    >>> years[["coverage", "amount_ratio", "inside"]].round(2)
          coverage  amount_ratio  inside
    year
    2023      0.96          0.85    True
    2024      0.95          1.23    True
    """
    frame = as_frame(X)
    years = read_years(period, frame)[1]
    if len(distinct := np.unique(years)) < 2:
        raise InputError(f"A backtest needs two years or more, and '{period}' has one.")
    method: Any = tariff_model if tariff else claim_model
    options = {"calibration": 0.5 if tariff else 0.25, **options, **(tariff or {}), "holdout": 0}
    with collected_warnings() as messages:
        rows = []
        for year in distinct[1:]:
            model = method(frame[years < year], y, period=period, **options)
            rows.append(_tested(model, frame[years == year], alpha, systemic))
        blind = method(frame, y, period=period, **options | {"trend": None, "half_life": None})
        estimates = year_estimates(years, blind.outcomes(frame), blind.predict(frame))
    for message in messages:  # Each year would repeat them.
        warn(message)
    return Backtest(
        pd.DataFrame(rows, pd.Index(distinct[1:].astype(int), name="year")), estimates, alpha
    )


def _tested(
    model: HurdleConformal, new: pd.DataFrame, alpha: float, systemic: float
) -> dict[str, Any]:
    y = model.outcomes(new)
    assert y is not None
    plain, sizes = (model.predict_interval(new, alpha, given=given) for given in (None, "claim"))
    total: Any = pd.Series({"expected": plain["prediction"].sum(), "lower": 0, "upper": math.inf})
    if np.sum(model.calibration_.y > 0) >= FEWEST_CLAIMANTS:
        total = model.predict_aggregate(new, alpha, systemic=systemic).iloc[0]
    return {
        "policies": len(new),
        "coverage": ((plain["lower"] <= y) & (y <= plain["upper"])).mean(),
        "claimant_coverage": ((sizes["lower"] <= y) & (y <= sizes["upper"]))[y > 0].mean(),
        "frequency_ratio": np.sum(y > 0) / model.predict_distribution(new).probability.sum(),
        "amount_ratio": y.sum() / total["expected"],
        "actual": y.sum(),
        **total[["expected", "lower", "upper"]],
        "inside": total["lower"] <= y.sum() <= total["upper"],
    }


def year_estimates(years: Floats, y: Floats, expected: Floats) -> pd.DataFrame:
    """A line through each year's log level, with a random year effect (Paule and Mandel, 1982)."""
    times, codes = np.unique(years, return_inverse=True)
    actual, due = np.bincount(codes, y), np.bincount(codes, expected)
    if not actual.all():
        raise InputError(f"The year {times[actual == 0][0]:.0f} has no claims; leave it out.")
    chance = np.bincount(codes, (y - expected * (actual / due)[codes]) ** 2) / actual**2 + 1e-12
    logs, design = np.log(actual / due), np.c_[np.ones(len(times)), times - times[-1] - 1]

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

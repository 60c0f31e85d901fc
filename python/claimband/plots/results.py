"""Plots of results. Each draws on `ax`, or on a new figure, and returns the Axes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from claimband.common.arrays import Floats
from claimband.common.templates import level_of
from claimband.errors import InputError
from claimband.plots.axes import COLOURS, GUIDE, finish, open_axes, style

BAR, DOT, ALERT = "#9ecae1", "#08306b", "#cb181d"
AMOUNTS = StrMethodFormatter("{x:,.10g}")
# Bars of exposure keep to the bottom of a chart, out of the way of the ratios.
_EXPOSURE_HEIGHT = 0.25
_LETTERS_ACROSS = 65


def plot_ranges(
    title: str,
    axis: str,
    rows: pd.DataFrame,
    shares: bool = False,
    keys: tuple[str, str] = ("95% band", "beyond chance"),
    ax: Axes | None = None,
) -> Axes:
    """A line for each ``label``: a dot at its ``value``, any bar, and any ``target``."""
    ax = open_axes(ax, 1.8 + 0.28 * len(rows))
    at = np.arange(len(rows))
    figures = rows.reindex(columns=["value", "low", "high", "target"]).to_numpy(np.float64)
    value, low, high, target = figures.T
    marked = rows["marked"].to_numpy(bool) if "marked" in rows else np.zeros(len(rows), bool)
    if "low" in rows:
        # One band that says nothing must not squeeze all the others.
        limit = 3 * np.max(figures[:, [0, 3]], where=np.isfinite(figures[:, [0, 3]]), initial=0)
        ax.hlines(at, low, np.minimum(high, limit), color=BAR, linewidth=6, label=keys[0])
    if "target" in rows:
        ax.vlines(target, at - 0.5, at + 0.5, "0.4", "--", linewidth=1, label="target")
    ax.plot(value[~marked], at[~marked], "o", color=DOT, markersize=5)
    if marked.any():
        ax.plot(value[marked], at[marked], "X", color=ALERT, label=keys[1])
    ax.set_yticks(at, list(map(str, rows["label"])), parse_math=False)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.xaxis.set_major_formatter(PercentFormatter(1) if shares else AMOUNTS)
    ax.xaxis.set_major_locator(MaxNLocator(6 if shares else 4, steps=[1, 2, 5, 10]))
    return finish(ax, title, axis, "")


def plot_one_way(rows: pd.DataFrame, confidence: str, ax: Axes | None = None) -> Axes:
    """One factor of `actual_vs_expected`: each level's ratio and limits, over bars of exposure."""
    ax = open_axes(ax)
    at = np.arange(len(rows))
    ratio, lower, upper, target = rows[["ratio", "lower", "upper", "target"]].to_numpy(float).T
    marked = rows["marked"].to_numpy(bool)
    bars = ax.twinx()
    bars.bar(at, rows["exposure"], color="0.88")
    bars.set_ylim(0, rows["exposure"].max() / _EXPOSURE_HEIGHT or 1)
    bars.set_yticks([0, float(f"{rows['exposure'].max():.2g}")])
    bars.yaxis.set_major_formatter(AMOUNTS)
    bars.set_ylabel("Exposure", loc="bottom")
    bars.spines[["top", "right"]].set_visible(False)
    ax.set_zorder(bars.get_zorder() + 1)
    ax.patch.set_visible(False)
    # One band that says nothing must not squeeze all the others.
    limit = 2 * np.max(ratio, where=np.isfinite(ratio), initial=target[0])
    ax.vlines(at, lower, np.minimum(upper, limit), BAR, linewidth=6, label=f"{confidence} limits")
    ax.axhline(target[0], color="0.4", linestyle="--", linewidth=1, label="target")
    ax.plot(at[~marked], ratio[~marked], "o", color=DOT, markersize=5)
    if marked.any():
        ax.plot(at[marked], ratio[marked], "X", color=ALERT, markersize=8, label="mispriced")
    ax.set_ylim(0, min(ax.get_ylim()[1], limit))
    crowded = rows["level"].str.len().max() * len(rows) > _LETTERS_ACROSS
    ax.set_xticks(at, list(rows["level"]), rotation=90 if crowded else 0, parse_math=False)
    factor = rows["factor"].iloc[0]
    return finish(ax, f"Actual over expected, by {factor}", factor, "Actual over expected")


def plot_evaluation(figures: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The coverage in each row of `evaluate`'s table, beside its target."""
    several = "alpha" in figures.index.names
    alpha = figures.index.get_level_values("alpha") if several else figures.attrs.get("alpha")
    rows = pd.DataFrame(
        {
            "label": [", ".join(map(str, np.atleast_1d(key))) for key in figures.index],
            "value": figures["coverage"],
            "low": figures["coverage_low"],
            "high": figures["coverage_high"],
            **({} if alpha is None else {"target": 1 - alpha}),
        }
    )
    return plot_ranges("Coverage", "Coverage", rows, True, ("confidence interval", ""), ax)


def plot_totals(totals: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each row of ``predict_aggregate``'s table: its expected total, inside its range."""
    if "upper" not in totals:
        raise InputError("Only a table of totals at one alpha can be drawn.")
    rows = totals.rename(columns={"expected": "value", "lower": "low", "upper": "high"})
    rows = rows.assign(label=totals.index)
    return plot_ranges("Expected totals", "Amount", rows, keys=("predicted range", ""), ax=ax)


def plot_curves(
    x: Floats,
    curves: Mapping[str, Floats],
    title: str,
    x_label: str,
    y_label: str,
    ax: Axes | None = None,
    marked: bool = False,
) -> Axes:
    """Named lines over one axis."""
    ax = open_axes(ax)
    for i, (name, values) in enumerate(curves.items()):
        ax.plot(x[: len(values)], values, label=name, **style(i, marked))
    return finish(ax, title, x_label, y_label)


def plot_evidence(paths: Mapping[str, Floats], alarm: float, ax: Axes | None = None) -> Axes:
    """The log of a monitor's evidence after each batch, and the level that raises an alarm."""
    ax = open_axes(ax)
    batches = np.arange(1.0, 1 + max(map(len, paths.values())))
    ax.axhline(alarm, color=ALERT, linestyle="--", linewidth=1, label="alarm")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return plot_curves(batches, paths, "Evidence of a change", "Batch", "Log evidence", ax, True)


def plot_intervals(
    intervals: pd.DataFrame, y: Floats | None = None, *, ax: Axes | None = None
) -> Axes:
    """Each policy's interval as a bar, and any outcome as a dot; a cross if it is outside."""
    ax = open_axes(ax)
    draw_intervals(ax, intervals, y)
    return finish(ax, f"{level_of(intervals.attrs['alpha'])} intervals", "Policy", "Outcome")


def plot_exceedance(
    x: Floats, chance: Floats, marks: Mapping[str, float], note: str, *, ax: Axes | None = None
) -> Axes:
    """The chance of a total above each amount, with a line at each of the `marks`."""
    ax = open_axes(ax)
    ax.plot(x, 100 * chance, **style(0))
    for i, (name, amount) in enumerate(marks.items(), 1):
        ax.axvline(amount, label=f"{name}: {amount:,.0f}", color=COLOURS[i], linestyle="--")
    ax.xaxis.set_major_formatter(AMOUNTS)
    ax.locator_params("x", nbins=5)
    return finish(ax, "Distribution of the total", f"Total\n{note}", "Chance of a larger total (%)")


def plot_backtest(periods: pd.DataFrame, alpha: float) -> Figure:
    """Each year's total in its range, actual over expected, and coverage."""
    from matplotlib import pyplot

    figure, (totals, ratios, covered) = pyplot.subplots(
        3, sharex=True, figsize=(8, 8), layout="constrained"
    )
    years = periods.index.to_numpy()
    draw_intervals(totals, periods, periods["actual"].to_numpy(), years)
    panels = {
        ratios: (1, {"claimants": periods["frequency_ratio"], "amount": periods["amount_ratio"]}),
        covered: (
            100 * (1 - alpha),
            {
                "all policies": 100 * periods["coverage"],
                "given a claim": 100 * periods["claimant_coverage"],
            },
        ),
    }
    for ax, (target, curves) in panels.items():
        ax.axhline(target, **GUIDE)
        for i, (name, values) in enumerate(curves.items()):
            ax.plot(years, values, label=name, **style(i, marked=True))
    covered.set(xticks=years, xlim=(years[0] - 0.5, years[-1] + 0.5))
    finish(totals, f"The total and its {level_of(alpha)} range", "", "Amount")
    finish(ratios, "Actual over expected", "", "Ratio")
    finish(covered, "Policies inside their intervals", "Year", "Per cent")
    return figure


def draw_intervals(ax: Axes, intervals: pd.DataFrame, y: Floats | None, at: Any = None) -> None:
    lower = intervals["lower"].to_numpy()
    upper = intervals["upper"].to_numpy()
    policy = np.arange(1, len(lower) + 1) if at is None else at
    heights = np.r_[upper, [] if y is None else y]
    top = 1.1 * heights[np.isfinite(heights)].max(initial=1.0)  # Where an infinite bar ends.
    ax.vlines(policy, lower, np.minimum(upper, top), color=BAR, linewidth=6, label="interval")
    if y is not None:
        hit = (lower <= y) & (y <= upper)
        ax.plot(policy[hit], y[hit], "o", color=DOT, markersize=4, label="outcome inside")
        ax.plot(policy[~hit], y[~hit], "X", color=ALERT, label="outcome outside")
    if top > 100:
        ax.yaxis.set_major_formatter(AMOUNTS)


def plot_large_losses(largest: Floats, curve: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The `largest` claims by rank, and the number ``expected`` above each ``amount``."""
    ax = open_axes(ax)
    ax.plot(curve["expected"], curve["amount"], label="fitted tail", **style(0))
    # The r-th largest claim has r claims at or above it, and r − 1 above it.
    ax.plot(np.arange(len(largest)) + 0.5, largest, "o", color=ALERT, markersize=4, label="claims")
    ax.yaxis.set_major_formatter(AMOUNTS)
    return finish(ax, "Large losses", "Number of larger claims in the book", "Amount")

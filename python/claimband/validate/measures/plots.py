"""Plots that compare models. Each draws on `ax`, or on a new figure, and returns the Axes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from claimband.distributions import Predictive
from claimband.errors import InputError, check_choice
from claimband.plots.axes import GUIDE, finish, open_axes, style
from claimband.tables import Vector
from claimband.validate.measures.adequacy import dpit_residuals
from claimband.validate.measures.inputs import Outcomes, Predictions
from claimband.validate.measures.lorenz import gini_index, ordered_lorenz, premium_shares
from claimband.validate.measures.murphy import murphy_diagram
from claimband.validate.measures.reliability import calibration_curve

_MOST_CURVES = 100


def plot_calibration(
    y: Vector,
    predictions: Predictions,
    exposure: Vector = None,
    bins: int = 10,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Each model's `calibration_curve`. A calibrated model follows the diagonal."""
    means = Outcomes(y).predictions(predictions)
    curves = {name: calibration_curve(y, values, exposure, bins) for name, values in means.items()}
    ax = open_axes(ax)
    for i, (name, curve) in enumerate(curves.items()):
        ax.plot(curve["predicted"], curve["observed"], label=name, **style(i, marked=True))
    low = min(curve["predicted"].min() for curve in curves.values())
    ax.axline((low, low), slope=1, **GUIDE)
    unit = "mean" if exposure is None else "rate"
    return finish(ax, "Calibration", f"Predicted {unit}", f"Observed {unit}")


def plot_murphy(
    y: Vector,
    predictions: Predictions,
    thresholds: Any = None,
    *,
    base: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The `murphy_diagram`. Naming a `base` subtracts its scores, which parts close models."""
    scores = murphy_diagram(y, predictions, thresholds).sort_index()
    label = "Elementary score"
    if base is not None:
        check_choice("base", base, scores.columns)
        scores = scores.sub(scores[base], axis="index")
        label = f"Score less that of {base}"
    ax = open_axes(ax)
    for i, name in enumerate(scores):
        ax.plot(scores.index, scores[name], label=name, **style(i))
    if thresholds is None and len(scores) > 10:
        # A few extreme predictions would squeeze all the rest against the axis.
        ax.set_xlim(scores.index[0], scores.index[-2])
    return finish(ax, "Murphy diagram (lower is better)", "Threshold", label)


def plot_lorenz(
    y: Vector, predictions: Predictions, base: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Ordered Lorenz curves, with Gini indices, against the model `base` or else a flat premium."""
    outcomes = Outcomes(y)
    shares = premium_shares(outcomes, predictions)
    if base is not None:
        check_choice("base", base, shares)
    premium = np.full(len(outcomes.y), 1 / len(outcomes.y)) if base is None else shares[base]
    curves = {name: ordered_lorenz(outcomes.y, premium, other) for name, other in shares.items()}
    ax = open_axes(ax)
    for i, (name, curve) in enumerate(curves.items()):
        if name != base:
            ax.plot(*curve, label=f"{name} ({gini_index(*curve):.1%})", **style(i))
    ax.plot([0, 1], [0, 1], **GUIDE)
    share = "Share of rows" if base is None else f"Share of {base} premium"
    return finish(ax, "Ordered Lorenz curves (Gini index)", share, "Share of losses")


def plot_dpit(
    y: Vector, forecasts: Predictive | Mapping[str, Predictive], *, ax: Axes | None = None
) -> Axes:
    """How far the quantiles of `dpit_residuals` are from uniform. A right forecast stays near 0."""
    named = forecasts if isinstance(forecasts, Mapping) else {"": forecasts}
    if not named:
        raise InputError("forecasts must hold at least one model.")
    residuals = {name: dpit_residuals(y, forecast) for name, forecast in named.items()}
    levels = np.linspace(0, 1, 201)[1:-1]
    ax = open_axes(ax)
    for i, (name, values) in enumerate(residuals.items()):
        ax.plot(levels, np.quantile(values, levels) - levels, label=name, **style(i))
    ax.axhline(0, **GUIDE)
    return finish(ax, "DPIT residuals", "Uniform quantile", "Residual quantile less uniform")


def plot_partial_dependence(
    curves: pd.Series | pd.DataFrame | Mapping[str, pd.Series], *, ax: Axes | None = None
) -> Axes:
    """A result of `partial_dependence`, or several models' mean curves by name.

    Of individual curves, up to 100 evenly spaced rows are drawn, behind the mean of all.
    """
    named: Any = curves if isinstance(curves, Mapping) else {"": curves}
    if isinstance(curves, pd.DataFrame):
        named = {"Mean": curves.mean()}
    if not named or not all(isinstance(curve, pd.Series) for curve in named.values()):
        raise InputError("curves must be a result of partial_dependence, or mean curves by name.")
    grid = next(iter(named.values())).index
    if not all(curve.index.equals(grid) for curve in named.values()):
        raise InputError("The curves must share one grid.")
    factor = grid.dtype.kind not in "fiuM"
    order = np.arange(len(grid)) if factor else grid.argsort()
    x = order if factor else grid[order].to_numpy()
    ax = open_axes(ax)
    if isinstance(curves, pd.DataFrame):
        shown = curves.to_numpy()[:: -(-len(curves) // _MOST_CURVES), order]
        ax.plot(x, shown.T, color="0.5", alpha=0.25, linewidth=0.6)
    for i, (name, curve) in enumerate(named.items()):
        look = style(i, marked=factor)
        if factor:
            # Levels have nothing between them: no line, and the models side by side.
            look |= {"linestyle": "none", "markersize": 6}
        where = x + 0.6 * ((i + 0.5) / len(named) - 0.5) if factor else x
        ax.plot(where, curve.to_numpy()[order], label=name, **look)
    if factor:
        ax.set_xticks(
            x, [str(level) for level in grid], rotation=90 * (len(grid) > 8), parse_math=False
        )
    return finish(ax, "Partial dependence", str(grid.name), "Prediction")

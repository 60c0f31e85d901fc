"""One figure for a comparison of models."""

from __future__ import annotations

from collections.abc import Mapping

from matplotlib.figure import Figure

from claimband.common.arrays import Floats
from claimband.distributions import Predictive
from claimband.learners.boosting.algorithms import OWN_LOOPS
from claimband.validate.measures import plots


def draw_comparison(y: Floats, forecasts: Mapping[str, Predictive]) -> Figure:
    """Calibration, Murphy, Lorenz and residual plots. The first model is the Murphy plot's base."""
    means = {name: forecast.mean() for name, forecast in forecasts.items()}
    figure = Figure(figsize=(13, 8), layout="constrained")
    calibration, murphy, lorenz, residuals = figure.subplots(2, 2).flat
    plots.plot_calibration(y, means, ax=calibration)
    plots.plot_murphy(y, means, base=next(iter(means)), ax=murphy)
    plots.plot_lorenz(y, means, ax=lorenz)
    plots.plot_dpit(y, forecasts, ax=residuals)
    if own := ", ".join(name for name in OWN_LOOPS if name in forecasts):
        figure.supxlabel(f"claimband's own loops, not the packages: {own}", fontsize="small")
    return figure

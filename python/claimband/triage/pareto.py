"""The trade between accepting more risks and giving them smaller prediction sets."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats, Mask
from claimband.triage.inductive import Grid
from claimband.triage.inputs import TOLERANCE

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def pareto_front(grid: Grid, passing: Mask, lambdas: Floats, min_acceptance: float) -> pd.DataFrame:
    """Each feasible threshold at its smallest λ, unless another accepts more at no larger size."""
    rows = grid.reaching(min_acceptance)[::-1]
    rows = rows[passing[rows].any(axis=1)]
    columns = passing[rows].argmax(axis=1)
    count = grid.accepted[rows]
    points = pd.DataFrame(
        {
            "threshold": grid.thresholds[rows],
            "strict": grid.strict[rows],
            "lambda": lambdas[columns],
            "acceptance": grid.acceptance[rows],
            "mean_loss": grid.losses[rows, columns] / count,
            "mean_size": grid.sizes[rows, columns] / count,
        }
    ).drop_duplicates("acceptance")
    size = points["mean_size"]
    beaten = size.cummin().shift() <= np.maximum(size * TOLERANCE, size / TOLERANCE)
    return points[~beaten].reset_index(drop=True)


def draw_front(front: pd.DataFrame, alpha: float, ax: Axes | None) -> Axes:
    """Mean size against acceptance or, for plain losses, mean loss against it."""
    from matplotlib.ticker import PercentFormatter

    from claimband.plots.axes import finish, open_axes

    ax = open_axes(ax)
    sized = front["mean_size"].notna().any()
    ax.plot(front["acceptance"], front["mean_size" if sized else "mean_loss"], marker="o")
    if not sized:
        ax.axhline(alpha, color="0.4", linestyle="--", label="α")
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    title = f"{'Feasible rules' if len(front) else 'No feasible rule'} at α = {alpha:g}"
    return finish(ax, title, "Risks accepted", f"Their mean {'set size' if sized else 'loss'}")

"""What every interval model shares: its result table, its plot and its file."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats
from claimband.common.estimator import Guaranteed
from claimband.common.saving import Saved
from claimband.conformal.ranks import warn_if_reversed
from claimband.errors import InputError, check_alpha
from claimband.tables import Table, Vector, as_frame, as_vector

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Levels: TypeAlias = float | Sequence[float]


class IntervalModel(Guaranteed, Saved):
    """An estimator with a ``predict_interval`` method and a stated guarantee."""

    @abstractmethod
    def predict_interval(self, X: Table, alpha: Levels = 0.1) -> pd.DataFrame: ...

    def plot(
        self,
        X: Table,
        y: Vector = None,
        alpha: float = 0.1,
        *,
        n: int = 50,
        ax: Axes | None = None,
        **question: Any,
    ) -> Axes:
        """Draw the first `n` intervals and any outcomes. Takes ``predict_interval``'s options."""
        from claimband.plots.results import plot_intervals

        intervals = self.predict_interval(X, check_alpha(alpha), **question)
        known = y is not None or question.get("target") != "total"
        if (outcomes := self.outcomes(X, y) if known else None) is None:
            return plot_intervals(intervals[:n], ax=ax)
        if question.get("given"):  # Such an interval says nothing of a policy with no claim.
            intervals = intervals[outcomes > 0]
            outcomes = outcomes[outcomes > 0]
        return plot_intervals(intervals[:n], outcomes[:n], ax=ax)

    def outcomes(self, X: Table, y: Vector = None) -> Floats | None:
        """What these rows' intervals are for: `y`, or else the model's own columns, if there."""
        return None if y is None else as_vector(y, as_frame(X), "y")


def read_levels(alpha: Levels) -> list[float]:
    """One α or several, as a checked list."""
    levels = [check_alpha(level) for level in np.array(alpha, dtype=object).ravel()]
    if not levels or len({f"{level:g}" for level in levels}) < len(levels):
        raise InputError("alpha must list at least one level, and none twice.")
    return levels


def tabulate(
    prediction: Floats,
    bounds: Callable[[float], tuple[Floats, Floats]],
    alpha: Levels,
    index: pd.Index,
    **made_by: Any,
) -> pd.DataFrame:
    """The result of ``predict_interval``. It remembers how it was made, for `evaluate`."""
    levels = read_levels(alpha)
    columns = {"prediction": prediction}
    for level in levels:
        warn_if_reversed(level)
        suffix = f"_{level:g}" if np.ndim(alpha) else ""
        columns[f"lower{suffix}"], columns[f"upper{suffix}"] = bounds(level)
    table = pd.DataFrame(columns, index=index)
    table.attrs = {} if np.ndim(alpha) else {"alpha": levels[0]}
    table.attrs |= {"made_by": made_by} if made_by else {}
    return table

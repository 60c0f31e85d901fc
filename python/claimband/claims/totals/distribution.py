"""`AggregateDistribution`: the figures of one total."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from claimband.common.arrays import Floats
from claimband.common.display import Displayed
from claimband.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class AggregateDistribution(Displayed):
    """Its distribution function has these `levels` at these `amounts`, and is straight between.

    Each method takes a number or an array. Nothing here is guaranteed.
    """

    amounts: Floats
    levels: Floats
    policies: int
    expected: float
    """The sum of the policies' expected amounts."""
    basis: str
    at_ceiling: float = 0.0
    """The chance that some claim in the total is stopped by the ceiling."""

    def __repr__(self) -> str:
        leans = ", which leans on the ceiling" if self.leans_on_ceiling(0.995) else ""
        return (
            f"Total of {self.policies:,} policies: {self.expected:,.0f} expected, 99.5% quantile "
            f"{self.quantile(0.995):,.0f}{leans}\nbasis: {self.basis}"
        )

    def leans_on_ceiling(self, q: float) -> bool:
        """Whether half or more of the totals beyond this quantile have a claim at the ceiling."""
        return self.at_ceiling >= (1 - q) / 2

    def mean(self) -> float:
        """With a bounded tail it is a little above `expected`, for a claim not yet seen."""
        return float(self.layer_cost(0))

    def cdf(self, x: ArrayLike) -> Any:
        """The probability of a total of at most `x`."""
        return np.interp(_read(x, "x"), self.amounts, self.levels)

    def exceedance(self, x: ArrayLike) -> Any:
        """The probability of a total above `x`."""
        return 1 - self.cdf(x)

    def quantile(self, q: ArrayLike) -> Any:
        """The least total whose `cdf` reaches `q`: the value at risk."""
        level = _read(q, "q")
        if (level >= 1).any():
            raise InputError(f"q must be below 1, such as 0.995, not {level.max():g}.")
        above = np.clip(np.searchsorted(self.levels, level), 1, len(self.levels) - 1)
        rise = np.maximum(self.levels[above] - self.levels[above - 1], 1e-300)
        part = np.maximum(level - self.levels[above - 1], 0) / rise
        return self.amounts[above - 1] + part * (self.amounts[above] - self.amounts[above - 1])

    def tvar(self, q: ArrayLike) -> Any:
        """The mean of the worst 1 − `q` of outcomes."""
        start = self.quantile(q)
        return start + self.layer_cost(start) / (1 - np.asarray(q))

    def layer_cost(self, attachment: ArrayLike, limit: ArrayLike = math.inf) -> Any:
        """The expected part of the total above `attachment`, up to a width of `limit`."""
        start = _read(attachment, "attachment")[..., None]
        ends = np.clip(self.amounts, start, start + _read(limit, "limit")[..., None])
        beyond = 1 - np.interp((ends[..., 1:] + ends[..., :-1]) / 2, self.amounts, self.levels)
        return np.sum(np.diff(ends) * beyond, axis=-1)

    def summary(self, q: ArrayLike = (0.5, 0.75, 0.9, 0.95, 0.99, 0.995)) -> pd.DataFrame:
        """The ``quantile`` and ``tvar`` at each level."""
        levels = pd.Index(np.atleast_1d(_read(q, "q")), name="level")
        return pd.DataFrame({"quantile": self.quantile(levels), "tvar": self.tvar(levels)}, levels)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the chance that the total exceeds each amount."""
        from claimband.plots.results import plot_exceedance

        x = np.linspace(self.quantile(0.001), self.quantile(0.999), 400)
        marks = {"Expected": self.expected, "99.5% quantile": self.quantile(0.995)}
        return plot_exceedance(x, self.exceedance(x), marks, f"Basis: {self.basis}", ax=ax)


def _read(values: ArrayLike, name: str) -> Floats:
    numbers = np.asarray(values)
    if numbers.dtype.kind not in "fiu" or not (numbers >= 0).all():
        raise InputError(f"{name} must be numbers from 0, not {values!r}.")
    return numbers.astype(np.float64)

"""`ClaimDistribution`: each policy's distribution, and the figures that money rests on."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from claimband.claims.bounded import mean_excess
from claimband.claims.pareto import LargeClaims
from claimband.common.arrays import Floats, Ints
from claimband.common.display import Displayed
from claimband.conformal.scores import Question
from claimband.errors import InputError, check_whole, collected_warnings, warn
from claimband.tables import Vector, as_vector
from claimband.tables.columns import as_numbers, as_series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

HIGHER_CEILING = 10
LEANING = 0.1
"""A figure leans on the ceiling if one `HIGHER_CEILING` times as high would add this share."""


@dataclass(frozen=True)
class ClaimDistribution(Displayed):
    """A mass at zero, and claims whose log is `location` + `scale` × a law that all policies share.

    That law has the distribution function `levels` at its `knots`, and is uniform between them. It
    ends at the last knot, unless a Pareto `tail` begins there. Each method takes one number or one
    a row, and returns an array of shape (rows,). A single policy takes any number of values.
    """

    probability: Floats
    location: Floats
    scale: Floats
    knots: Floats
    levels: Floats
    largest: float = math.inf
    """The amount beyond which the data says little."""
    cap: float = math.inf
    tail: LargeClaims | None = None
    unreached: float = 0.0
    """The largest claim of the experience that is beyond the end of its own bounded law."""
    index: pd.Index | None = None

    def __len__(self) -> int:
        return len(self.probability)

    def __repr__(self) -> str:
        return (
            f"ClaimDistribution of {len(self):,} policies, expecting "
            f"{self.probability.sum():,.1f} claimants and an amount of {self.mean().sum():,.0f}"
        )

    def answering(self, question: Question) -> ClaimDistribution:
        return self.given_claim() if question.given_claim else self

    def given_claim(self) -> ClaimDistribution:
        """The distribution should there be a claim."""
        return replace(self, probability=np.ones(len(self)))

    def take(self, rows: Ints) -> ClaimDistribution:
        """The distributions of the policies at these positions."""
        arrays = {name: getattr(self, name)[rows] for name in ("probability", "location", "scale")}
        return replace(self, **arrays, index=None)

    def thresholds(self) -> Floats:
        """Each policy's amount at the last knot, above which a claim is large."""
        return np.exp(self.location + self.scale * self.knots[-1])

    def ceilings(self) -> Floats:
        """The amount at which each policy's mean, and any unlimited layer, stops."""
        if self.tail is None:
            return np.full(len(self), self.cap)
        return np.minimum(self.tail.ceilings(self.thresholds()), self.cap)

    def mean(self) -> Floats:
        """The expected outcome."""
        return self.cost_between(np.zeros(len(self)), self.ceilings())

    def cdf(self, x: Vector) -> Floats:
        """The probability of an outcome of at most `x`."""
        return 1 - self.exceedance(x)

    def exceedance(self, x: Vector) -> Floats:
        """The probability of an outcome above `x`."""
        claims = self._repeated_for(x)
        amounts = claims._read(x, "x")
        claims._warn_if_beyond(amounts, "x")
        with np.errstate(divide="ignore"):
            standard = (np.log(amounts) - claims.location) / claims.scale
        above = np.interp(standard, self.knots, 1 - self.levels, left=1)
        large = standard >= self.knots[-1]
        if self.tail is None:
            above[large] = 0
        else:
            above[large] *= self.tail.law.survival(amounts[large] / claims.thresholds()[large])
        return np.asarray(claims.probability * above * (amounts < self.cap))

    def quantile(self, q: Vector) -> Floats:
        """The least outcome whose `cdf` reaches `q`.

        `q` is one level, or one a policy. Any other number of levels gives a column for each.
        """
        several = isinstance(q, list | tuple | np.ndarray) and np.ndim(q) == 1 and len(q) > 1
        if several and len(self) not in (1, len(q)):
            return np.column_stack([self.quantile(level) for level in q])
        claims = self._repeated_for(q)
        wanted = claims._read(q, "q")
        if (wanted > 1).any():
            raise InputError(f"q must be from 0 to 1, such as 0.995, not {wanted.max():g}.")
        positive = 1 - wanted < claims.probability
        beyond = (1 - wanted) / np.where(positive, claims.probability, 1)
        standard = np.interp(1 - beyond, self.levels, self.knots)
        sizes = np.exp(claims.location + claims.scale * standard)
        if self.tail is not None and (large := positive & (beyond < self.tail.share)).any():
            sizes[large] *= self.tail.law.ratio_at(beyond[large] / self.tail.share)
        amounts = np.where(positive, np.minimum(sizes, self.cap), 0)
        claims._warn_if_beyond(amounts, "The quantile", asked=False)
        return amounts

    def layer_cost(self, attachment: Vector, limit: Vector = math.inf) -> Floats:
        """The expected part of the outcome above `attachment`, up to a width of `limit`.

        A layer with no limit stops at the ceiling.
        """
        claims = self._repeated_for(attachment, limit)
        start = claims._read(attachment, "attachment")
        width = claims._read(limit, "limit", allow_infinite=True)
        claims._warn_if_beyond(start, "attachment")
        unlimited = width == math.inf
        if ((start < self.cap) & (self.cap < start + width) & ~unlimited).any():
            warn(
                "beyond_data",
                f"The layer ends above the cap of {self.cap:,.0f}, beyond which nothing counts.",
            )
        end = np.where(unlimited, claims.ceilings(), start + width)
        cost = claims.cost_between(start, end)
        if self.tail is not None and (unlimited & (start > 0)).any():
            higher = np.where(unlimited, HIGHER_CEILING * end, end)
            more = claims.cost_between(np.maximum(start, end), higher).sum()
            if more > LEANING * cost.sum():
                warn(
                    "leans_on_ceiling",
                    "The cost of this unlimited layer leans on the ceiling of "
                    f"{self.tail.ceiling:,.0f}. Give the layer a limit, or fit with the largest "
                    "claim that you think possible as ceiling.",
                )
        return cost

    def cost_between(self, start: Floats, end: Floats) -> Floats:
        """The expected part of the outcome between two finite or bounded amounts, unchecked."""
        end = np.minimum(end, self.cap)
        start = np.minimum(start, end)
        law = (self.location, self.scale, self.knots, self.levels)
        thresholds = self.thresholds()
        cost = mean_excess(start, *law) - mean_excess(np.where(end < thresholds, end, np.inf), *law)
        if self.tail is not None:
            excess = self.tail.law.limited_excess(end / thresholds)
            within = start > thresholds
            excess[within] -= self.tail.law.limited_excess(start[within] / thresholds[within])
            cost += self.tail.share * thresholds * excess
        return np.asarray(self.probability * np.maximum(cost, 0))

    def summary(self) -> pd.DataFrame:
        """How the chance of a claim, the mean and the 99.5% quantile vary over the policies."""
        with collected_warnings():
            each = np.c_[self.probability, self.mean(), self.quantile(0.995)]
        return pd.DataFrame(
            np.quantile(each, [0, 0.25, 0.5, 0.75, 1], axis=0),
            ["least", "25%", "median", "75%", "most"],
            ["probability", "mean", "quantile_0.995"],
        )

    def plot(self, n: int = 5, ax: Axes | None = None) -> Axes:
        """Draw, for each of the first `n` policies, the chance of an outcome above each amount."""
        from claimband.plots.results import AMOUNTS, plot_curves

        first = self.take(np.arange(min(check_whole("n", n, 1), len(self))))
        with collected_warnings():
            amounts = np.linspace(0, first.given_claim().quantile(0.95).max(initial=1), 200)
            chances = 100 * np.array([first.exceedance(amount) for amount in amounts])
        curves = {f"Policy {i + 1}": chance for i, chance in enumerate(chances.T)}
        labels = ("Each policy's distribution", "Amount", "Chance of a larger amount (%)")
        ax = plot_curves(amounts, curves, *labels, ax)
        ax.xaxis.set_major_formatter(AMOUNTS)
        return ax

    def _repeated_for(self, *values: Vector) -> ClaimDistribution:
        """A single policy, once for each value that it is asked about."""
        count = max(np.size(each) for each in values)
        return self.take(np.zeros(count, np.int64)) if len(self) == 1 < count else self

    def _read(self, values: Vector, name: str, allow_infinite: bool = False) -> Floats:
        rows = pd.DataFrame(index=range(len(self)) if self.index is None else self.index)
        if np.ndim(values) == 0:
            is_number = not isinstance(values, str) and values >= 0
            if not is_number or (values == math.inf and not allow_infinite):
                raise InputError(f"{name} must be a finite number from 0, not {values!r}.")
            return np.full(len(self), float(values))
        if not allow_infinite:
            return as_vector(values, rows, name)
        numbers = as_numbers(as_series(values, rows, name), name)
        infinite = numbers == math.inf
        return np.where(infinite, math.inf, as_vector(np.where(infinite, 0, numbers), rows, name))

    def _warn_if_beyond(self, amounts: Floats, name: str, asked: bool = True) -> None:
        """`asked` amounts are the user's, and the others are results."""
        out_of_reach = (self.thresholds() <= amounts) & (amounts < self.unreached)
        if asked and (amounts >= self.cap).any():
            problem = f"is at or above the cap of {self.cap:,.0f}, beyond which nothing counts."
        elif asked and 2 * out_of_reach.sum() > len(self):
            problem = (
                "is beyond the model's bounded tail, though the book has had a claim of "
                f"{self.unreached:,.0f}. The figure is too low."
            )
        elif not (amounts > self.largest).any():
            return
        elif self.tail is None:
            problem = (
                f"is above the largest calibration outcome, {self.largest:,.0f}. The model's tail "
                "is bounded, and the data says little so far out."
            )
        else:
            problem = (
                f"is above the ceiling of {self.largest:,.0f}. The data says little so far out."
            )
        warn("beyond_data", f"{name} {problem}")

"""`LargeLosses`: a model's tail, and the book's own total beside the expected one."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from claimband.claims.distribution import HIGHER_CEILING, LEANING, ClaimDistribution
from claimband.claims.experience import Experience
from claimband.claims.hurdle import Hurdle
from claimband.claims.level import REASONS, large_count, up_to_threshold
from claimband.common.arrays import Floats
from claimband.common.display import Displayed, wrapped
from claimband.common.templates import money, paragraphs, percent
from claimband.errors import collected_warnings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# An expected total this far from the book's own is remarked on.
_FAR = 0.1
# The largest claims that are printed.
_LISTED = 5
# However small the book, a plot shows so many claims if it has them.
_FEWEST_PLOTTED = 20
_CURVE_POINTS = 40


@dataclass(frozen=True, repr=False)
class LargeLosses(Displayed):
    """It prints, and plots the fitted tail against the largest claims.

    Attributes
    ----------
    tail
        ``"pareto"`` or ``"bounded"``. If bounded, `reason` says why, and the next four are NaN.
    threshold, claims
        The median of the claimants' thresholds, and how many claims were above their own.
    shape
        The mean of the Pareto shape ξ. From 0.5 up, claims have no finite variance.
    ceiling
        The amount at which a claim stops, in means, totals and unlimited layers.
    capped, excess, load
        The experience's claims up to their thresholds; what they cost above those; and the load
        that replaces that. `actual` and `expected` are the two totals.
    higher_ceiling
        What a ceiling ten times as high would add to the expected total.
    largest
        The largest claims, descending.
    """

    tail: str
    reason: str | None
    threshold: float
    claims: float
    shape: float
    ceiling: float
    capped: float
    excess: float
    load: float
    higher_ceiling: float
    largest: Floats
    distribution: ClaimDistribution = field(compare=False)

    @classmethod
    def of(cls, hurdle: Hurdle, experience: Experience) -> Self:
        claims = hurdle.distribution(experience.forecast)
        y = np.minimum(experience.uncapped, claims.cap)
        weights = experience.weights / experience.weights.mean()
        count = max(large_count(int(np.count_nonzero(y))), _FEWEST_PLOTTED)
        largest = np.sort(y[y > 0])[::-1][:count]
        actual = float(weights @ y)
        if (tail := hurdle.tail) is None:
            reason = REASONS[hurdle.bounded_because(experience) or "asked"]
            nan = math.nan
            return cls("bounded", reason, nan, nan, nan, nan, actual, 0, 0, 0, largest, claims)
        capped = float(weights @ up_to_threshold(claims, y))
        ceilings = claims.ceilings()
        return cls(
            tail="pareto",
            reason=None,
            threshold=float(np.median(claims.thresholds()[y > 0])) if y.any() else math.nan,
            claims=tail.count,
            shape=tail.law.mean_shape,
            ceiling=tail.ceiling,
            capped=capped,
            excess=actual - capped,
            load=float(weights @ claims.mean()) - capped,
            higher_ceiling=float(
                weights @ claims.cost_between(ceilings, HIGHER_CEILING * ceilings)
            ),
            largest=largest,
            distribution=claims,
        )

    @property
    def actual(self) -> float:
        return self.capped + self.excess

    @property
    def expected(self) -> float:
        return self.capped + self.load

    def facts(self) -> list[str]:
        """The lines that a model prints."""
        if self.reason:
            return [f"large losses: a bounded tail, {self.reason}"]
        return [
            f"large losses: a Pareto tail of shape {self.shape:.2f}, from {self.claims:,} claims",
            f"  threshold: typically {money(self.threshold)}; ceiling: {money(self.ceiling)}",
            f"  the book's own total: {money(self.actual)} = {money(self.capped)} up to the "
            f"threshold + {money(self.excess)} above it",
            f"  its expected total: {money(self.expected)} = {money(self.capped)} + a load of "
            f"{money(self.load)}",
        ]

    def remarks(self) -> list[str]:
        """Paragraphs on anything that a committee should know."""
        gap = self.expected / self.actual - 1 if self.actual else 0.0
        view = {
            "lower": gap < -_FAR,
            "higher": gap > _FAR,
            "gap": percent(abs(gap)),
            "leans": self.higher_ceiling > LEANING * self.expected,
            "more": percent(self.higher_ceiling / self.expected if self.expected else 0),
        }
        return paragraphs("large_losses", view)

    def __repr__(self) -> str:
        listed = "; ".join(map(money, self.largest[:_LISTED]))
        return "\n".join([*self.facts(), f"  largest claims: {listed}", *wrapped(self.remarks())])

    def summary(self) -> pd.DataFrame:
        """From the least of the `largest` claims up: the number expected above each amount."""
        amounts = np.geomspace(self.largest[-1], 2 * self.largest[0], _CURVE_POINTS)
        with collected_warnings():
            expected = [self.distribution.exceedance(amount).sum() for amount in amounts]
        actual = [np.sum(self.largest > amount) for amount in amounts]
        return pd.DataFrame({"amount": amounts, "actual": actual, "expected": expected})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the largest claims by rank, and the amounts that the model expects at each rank."""
        from claimband.plots.results import plot_large_losses

        return plot_large_losses(self.largest, self.summary(), ax)

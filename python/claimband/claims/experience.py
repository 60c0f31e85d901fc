"""The experience: the rows that set the level, the tail and totals. Intervals do not use it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np
from scipy.special import ndtri

from claimband.claims.forecast import HurdleForecast
from claimband.common.arrays import Floats
from claimband.conformal.calibration import Calibration
from claimband.conformal.coverage import CoverageSpec


@dataclass(frozen=True)
class Experience:
    """Outcomes, each beside a forecast that did not see it."""

    forecast: HurdleForecast
    uncapped: Floats
    exposure: Floats | None
    """Each row's exposure (or 1) times its price index. None in a file of format 2 or earlier."""
    scope: CoverageSpec
    """The rows' groups, holders and weights."""
    held_out: int = 0
    """How many of the rows, at the end, were held out to test the model."""

    @classmethod
    def of(cls, scored: Calibration) -> Self:
        uncapped = scored.y if scored.uncapped is None else scored.uncapped
        return cls(cast(HurdleForecast, scored.forecast), uncapped, scored.exposure, scored.scope)

    def __len__(self) -> int:
        return len(self.uncapped)

    @property
    def weights(self) -> Floats:
        return self.scope.weights.values if self.scope.weights else np.ones(len(self))

    @property
    def claimants(self) -> int:
        return int(np.sum(self.weights * self.uncapped > 0))

    def without_held_out(self) -> Self:
        rows = slice(len(self) - self.held_out)
        return replace(
            self,
            forecast=self.forecast.take(rows),
            uncapped=self.uncapped[rows],
            exposure=None if self.exposure is None else self.exposure[rows],
            scope=self.scope.take(rows),
            held_out=0,
        )

    def burning_cost(self, cap: float, exposure: float, alpha: float) -> tuple[float, ...] | None:
        """What an actuary would expect of so much `exposure` with no model, and its normal range.

        The range allows for chance in the new rows and in these, with each holder's added up first.
        """
        if self.exposure is None:
            return None
        y = np.minimum(self.uncapped, cap)
        share = exposure / self.exposure.sum()
        misses = y - self.exposure * (y.sum() / self.exposure.sum())
        if self.scope.holders:
            misses = np.bincount(self.scope.holders.codes, misses).astype(np.float64)
        reach = ndtri(1 - alpha / 2) * math.sqrt(np.sum(misses**2) * share * (1 + share))
        expected = share * y.sum()
        return expected, max(expected - reach, 0.0), expected + reach

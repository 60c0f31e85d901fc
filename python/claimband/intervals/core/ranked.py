"""One group's calibration scores in order, each with its weight."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from claimband.arrays import Floats, Ints
from claimband.calibration import Level


@dataclass(frozen=True)
class Ranked:
    """A new row has weight 1. So has each score, unless it shares that with its holder's others."""

    ascending: Floats
    beyond: Floats | None = None
    """The weight of the scores from each position on; its last entry is 0."""

    @classmethod
    def of(cls, scores: Floats, holders: Ints | None) -> Ranked:
        if holders is None:
            return cls(np.sort(scores))
        order, weights = np.argsort(scores), 1 / np.bincount(holders)[holders]
        return cls(scores[order], np.append(np.cumsum(weights[order][::-1])[::-1], 0))

    @property
    def size(self) -> int:
        """The number of rows, or of holders."""
        return len(self.ascending) if self.beyond is None else round(self.beyond[0])

    def too_few(self, level: Level) -> bool:
        return level.rank(self.size) > self.size

    def threshold(self, level: Level) -> float:
        if self.beyond is None:
            return level.pick(self.ascending)
        if self.too_few(level):
            return math.inf
        return float(self.ascending[np.sum(self.beyond[1:] > level.spare_weight(self.size))])

    def p_values(self, new: Floats, level: Level) -> Floats:
        # A tie stays one, if the other language computed the calibration scores.
        below = np.searchsorted(self.ascending, new * (1 - 1e-12 * np.sign(new)))
        above = self.size - below if self.beyond is None else self.beyond[below]
        return level.p_values(above, self.size)

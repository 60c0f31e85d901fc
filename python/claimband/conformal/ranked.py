"""One group's calibration scores in order, each with its weight."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from claimband.common.arrays import Floats
from claimband.conformal.ranks import Level


@dataclass(frozen=True)
class Ranked:
    """A new row has weight 1, and no score has more."""

    ascending: Floats
    beyond: Floats | None = None
    """The weight of the scores from each position on; its last entry is 0."""

    @classmethod
    def of(cls, scores: Floats, weights: Floats | None = None) -> Ranked:
        if weights is None:
            return cls(np.sort(scores))
        order = np.argsort(scores)
        return cls(scores[order], np.append(np.cumsum(weights[order][::-1])[::-1], 0))

    @property
    def size(self) -> float:
        """The whole weight; without weights, the number of rows."""
        return len(self.ascending) if self.beyond is None else float(self.beyond[0])

    def too_few(self, level: Level) -> bool:
        if self.beyond is None:
            return level.rank(len(self.ascending)) > self.size
        return level.spare_weight(self.size) < 0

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
        return level.p_values(np.asarray(above, np.float64), self.size)

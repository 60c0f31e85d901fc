"""Limits for the expected total of independent, like-distributed costs (Gaffke, 2005).

With uniform Dirichlet weights on the costs and one more point, a limit is a quantile of their
weighted mean. That point is 0 for the lower limit, and the largest possible cost for the upper.
The quantile comes from a saddlepoint approximation, so nothing is drawn at random.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from claimband.common.arrays import Floats

# A tilt is scaled to be near its normal score, so this one is far beyond any limit.
_MOST_TILT = 32.0
_GROWTH = 1.25
_TILT_TOLERANCE = 1e-12
# Close to the centre, the saddlepoint's correction divides rounding errors by each other.
_LEAST_SCORE = 0.01


@dataclass(frozen=True)
class Costs:
    """Of `count` policies, some had these `amounts` above zero. None could exceed `most`."""

    amounts: Floats
    count: int
    most: float

    def lower(self, miss: float) -> float:
        """The expected total is below this with probability at most `miss`."""
        if len(self.amounts) == 0:
            return 0.0
        return self.count * self._below.mean_at(-ndtri(miss))

    def upper(self, miss: float) -> float:
        return self.count * self._above.mean_at(-ndtri(miss))

    def p_value(self, total: float, spread: float = 1.0) -> float:
        """The least two-sided miss at which the limits exclude this expected `total`.

        If that is itself uncertain, `spread` says by how much the standard error grows.
        """
        side = self._below if total < self.amounts.sum() else self._above
        return float(2 * ndtr(-side.score_at(total / self.count) / spread))

    @cached_property
    def _below(self) -> _Side:
        return _Side(self.amounts, self.count + 1, None)

    @cached_property
    def _above(self) -> _Side:
        return _Side(np.append(self.amounts, self.most), self.count + 1, self.most)


class _Side:
    """`size` points, all zero but for `points`. Tilting their weights moves the mean outwards."""

    def __init__(self, points: Floats, size: int, most: float | None) -> None:
        self.points = points
        self.size = size
        self.most = most
        self.norm = math.sqrt(points @ points)
        self._seen: dict[float, tuple[float, float]] = {}

    def mean_at(self, score: float) -> float:
        """The weighted mean that is as extreme as this normal score."""
        if self.most is not None and self.points.sum() >= self.size * self.most:
            return self.most
        # A large segment's tilt is near its score, and a close start saves half the work.
        low, high = 0.0, score
        while high < _MOST_TILT and self._tilted(high)[1] < score:
            low, high = high, min(_GROWTH * high, _MOST_TILT)
        if self._tilted(high)[1] < score:
            return self._tilted(high)[0]
        tilt = brentq(lambda each: self._tilted(each)[1] - score, low, high, xtol=_TILT_TOLERANCE)
        return self._tilted(tilt)[0]

    def score_at(self, mean: float) -> float:
        """The inverse: how extreme this weighted mean is; 0 if it is not on this side at all."""
        outwards = -1 if self.most is None else 1

        def beyond(tilt: float) -> float:
            return outwards * (self._tilted(tilt)[0] - mean)

        if beyond(0) >= 0:
            return 0.0
        if beyond(_MOST_TILT) <= 0:
            return _MOST_TILT
        return max(self._tilted(brentq(beyond, 0, _MOST_TILT, xtol=_TILT_TOLERANCE))[1], 0.0)

    def _tilted(self, tilt: float) -> tuple[float, float]:
        if tilt not in self._seen:
            self._seen[tilt] = self._saddlepoint(tilt)
        return self._seen[tilt]

    def _saddlepoint(self, tilt: float) -> tuple[float, float]:
        """The weighted mean at a tilt, and its normal score (Barndorff-Nielsen's r*)."""
        if self.most is None:
            slope = -math.expm1(tilt) / self.norm
        else:
            slope = -math.expm1(-tilt * self.most / self.norm) / self.most
        zeros = self.size - len(self.points)
        steps = -slope * self.points
        weights = 1 / (1 + steps)
        mean = float(self.points @ weights / (weights.sum() + zeros))
        deviance = 2 * (np.log1p(steps).sum() - self.size * math.log1p(-slope * mean))
        root = math.sqrt(max(deviance, 0))
        if root < _LEAST_SCORE:
            return mean, 0.0
        gaps = (self.points - mean) * weights
        standardised = abs(slope) * math.sqrt(gaps @ gaps + zeros * mean**2)
        return mean, root + math.log(standardised / root) / root

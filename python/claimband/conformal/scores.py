"""Forecasts, and the scores that measure an outcome against one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from claimband.common.arrays import Floats
from claimband.conformal.ranks import half_widths


class Forecast(Protocol):
    """What a model expects of some rows, as arrays."""

    def answering(self, question: Question) -> Self:
        """The forecast of what `question` asks about."""


class Score(ABC):
    """How far a family of nested intervals must grow to hold an outcome, and the inverse."""

    name: ClassVar[str] = "threshold"
    shape: ClassVar[str] = "upper"
    """That of its intervals, when it is the only score."""
    is_tail: ClassVar[bool] = False
    """Whether it is minus a tail probability. Calibration then only ever widens the forecast's own
    quantile: if under α of policies claim, using up α would give [0, 0] to the riskiest too."""

    @abstractmethod
    def score(self, forecast: Any, y: Floats) -> Floats:
        """Each row's score; a higher one is more surprising."""

    @abstractmethod
    def bounds(self, forecast: Any, threshold: Floats) -> tuple[Floats, Floats]:
        """The least and greatest outcomes that score at most `threshold`, in spite of rounding."""


@dataclass(frozen=True)
class Question:
    """What an interval is for. It must satisfy all its `scores`, which share α equally."""

    scores: tuple[Score, ...]
    given_claim: bool = False
    total: bool = False
    rounded_rank: bool = False

    @property
    def shape(self) -> str:
        return "central" if len(self.scores) > 1 else self.scores[0].shape

    def bounds(self, forecast: Any, thresholds: Floats) -> tuple[Floats, Floats]:
        """The outcomes that are within each score's own row of `thresholds`."""
        pairs = zip(self.scores, thresholds, strict=True)
        lowers, uppers = zip(*(score.bounds(forecast, t) for score, t in pairs), strict=True)
        upper = np.min(uppers, axis=0)
        return np.minimum(np.max(lowers, axis=0), upper), upper


@dataclass(frozen=True)
class Band:
    """A forecast of a centre and a spread, made at a predicted number of `claims`."""

    centre: Floats
    spread: Floats
    claims: Floats

    def answering(self, question: Question) -> Band:
        if not question.total:
            return self
        claims = np.maximum(self.claims, 1.0)  # A total that is not zero has at least one.
        return Band(self.centre * claims, self.spread * claims, self.claims)


@dataclass(frozen=True)
class Distance(Score):
    """The distance from the centre, in spreads. Intervals are cut off at `least`."""

    least: float = 0.0
    shape = "central"

    def score(self, forecast: Band, y: Floats) -> Floats:
        return np.abs(y - forecast.centre) / forecast.spread

    def bounds(self, forecast: Band, threshold: Floats) -> tuple[Floats, Floats]:
        centre = forecast.centre
        half = half_widths(threshold, forecast.spread)
        return np.maximum(centre - half, self.least), np.maximum(centre + half, self.least)


@dataclass(frozen=True)
class Excess(Distance):
    """The signed distance, whose intervals run up from `least`."""

    shape = "upper"

    def score(self, forecast: Band, y: Floats) -> Floats:
        return (y - forecast.centre) / forecast.spread

    def bounds(self, forecast: Band, threshold: Floats) -> tuple[Floats, Floats]:
        # The threshold may be negative, so the allowance for rounding is added and not multiplied.
        shift = threshold * forecast.spread
        upper = forecast.centre + (shift + 4 * float(np.finfo(np.float64).eps) * np.abs(shift))
        return np.full(len(upper), self.least), np.maximum(upper, self.least)

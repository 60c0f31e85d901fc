"""`Calibration`: past forecasts beside what happened. Nothing else ranks a score."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from claimband.common.arrays import Floats, Mask
from claimband.conformal.coverage import CoverageSpec
from claimband.conformal.groups import AnyGroup, Groups, ReferenceSet, SameGroup, Scored
from claimband.conformal.ranks import Level
from claimband.conformal.scores import Forecast, Question, Score
from claimband.conformal.weights import Margin
from claimband.errors import InputError, warning_once


@dataclass(frozen=True)
class Calibration:
    """Forecasts and outcomes, not scores, so that any question can be asked later."""

    forecast: Forecast
    y: Floats
    claimed: Mask | None
    """None for a model file that kept the scores of plain intervals only."""
    totals: Floats | None
    """Each policy's total amount, where `y` is its average claim and its count was known."""
    scope: CoverageSpec
    margins: tuple[Margin, ...] = ()
    """The mix of the calibration rows."""
    uncapped: Floats | None = None
    """The outcomes before the cap, if there is one."""
    exposure: Floats | None = None
    """Each row's exposure (or 1) times its price index, for a model that gives totals."""
    censored: Mask | None = None
    """The rows whose outcome is only known to be at least `y`."""

    def peers(self, rows: int, labelled: tuple[Groups, ...] = ()) -> list[ReferenceSet]:
        """The sets that new rows are ranked in.

        A row takes the largest of its thresholds, so each set's own guarantee still holds.
        """
        found: list[ReferenceSet] = [*map(SameGroup, self.scope.groups, labelled)]
        if not found:
            found.append(SameGroup(Groups.whole(len(self.y)), Groups.whole(rows), pooled=True))
        return [*found, AnyGroup(self.scope.protected, rows)] if self.scope.protected else found

    def scores(self, question: Question, score: Score) -> Floats:
        """The calibration rows' scores, in row order."""
        outcomes = self.totals if question.total else self.y
        if outcomes is None:
            raise InputError("The total needs claim counts at calibration: calibrate with counts.")
        forecast = self.forecast.answering(question)
        scores = score.score(forecast, outcomes)
        if self.censored is None:
            return scores
        return np.maximum(scores, score.score(forecast, np.where(self.censored, np.inf, outcomes)))

    def before_cap(self, cap: float) -> Calibration:
        """The same rows, to be scored on their whole outcomes.

        A file of format 2 kept only capped ones. A row at the cap then takes the worst score that
        it could have had.
        """
        if self.uncapped is None:
            return replace(self, censored=self.y >= cap)
        return replace(self, y=self.uncapped)

    def sizes(self, groups: Groups, given_claim: bool) -> Floats:
        """How many independent rows of equal weight each group's scores are worth."""
        weights = self.scope.weights.values if self.scope.weights else None
        holders = self.scope.holders
        weights = np.ones(len(self.y)) if weights is None else weights
        if given_claim and self.claimed is not None:
            weights = weights * self.claimed
        total, squares = (np.bincount(groups.codes, weights**power) for power in (1, 2))
        apart = (holders.codes.max() + 1) / len(self.y) if holders else 1
        return np.asarray(apart * total**2 / np.maximum(squares, 1e-300))

    def fewest_scores(self, given_claim: bool) -> int:
        """The size of the smallest set that a row can be ranked in."""
        factors = [Groups.whole(len(self.y)), *self.scope.groups, self.scope.protected]
        least = min(self.sizes(each, given_claim).min() for each in factors if each)
        return max(1, int(least + 1e-6))

    def thresholds(
        self, question: Question, peers: list[ReferenceSet], alphas: list[float]
    ) -> Floats:
        """Shape (the question's scores, alphas, new rows)."""
        levels = [self._level(question, peers, alpha) for alpha in alphas]
        found = []
        with warning_once():  # Each tail would repeat them.
            for score in question.scores:
                ranked = (self._scored(question, score), levels)
                largest = reduce(np.maximum, (each.thresholds(*ranked) for each in peers))
                least = [[-level.alpha if score.is_tail else -np.inf] for level in levels]
                found.append(np.maximum(largest, least))
        return np.array(found)

    def p_values(
        self, question: Question, peers: list[ReferenceSet], new: Forecast, y: Floats
    ) -> Floats:
        """The α up to which each new row's interval holds `y`."""
        found = np.ones(len(y))
        level = self._level(question, peers, 0.5)
        for score in question.scores:
            own = score.score(new, y)
            ranked = (self._scored(question, score), own)
            p = reduce(np.maximum, (each.p_values(*ranked, level) for each in peers))
            found = np.minimum(found, level.tails * (np.maximum(p, -own) if score.is_tail else p))
        return found

    def _level(self, question: Question, peers: list[ReferenceSet], alpha: float) -> Level:
        tails = len(question.scores)
        delta = None
        if self.scope.confidence:  # Shared among all the promises, so that they hold at once.
            delta = (1 - self.scope.confidence) / (tails * sum(each.promises() for each in peers))
        return Level(alpha / tails, tails, question.rounded_rank, delta)

    def _scored(self, question: Question, score: Score) -> Scored:
        known = self.claimed if question.given_claim else None
        eligible = np.ones(len(self.y), dtype=bool) if known is None else known
        return Scored(self.scores(question, score), eligible, self.scope.row_weights)

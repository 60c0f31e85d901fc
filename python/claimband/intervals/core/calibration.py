"""`Calibration`: past forecasts beside what happened. Nothing else ranks a score."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from claimband.arrays import Floats, Mask
from claimband.calibration import Level
from claimband.errors import InputError, collected_warnings, warn
from claimband.intervals.core.groups import Groups, Peers, SameGroup
from claimband.intervals.core.scores import Forecast, Question, Score
from claimband.schema import Vector


@dataclass(frozen=True)
class Scope:
    """Where coverage is to hold, besides over all policies."""

    groups: Groups | None = None

    @classmethod
    def read(cls, frame: pd.DataFrame, groups: Vector) -> Scope:
        return cls(None if groups is None else Groups.read(groups, frame))

    def label(self, frame: pd.DataFrame, groups: Vector) -> Groups | None:
        """The groups of new rows: `groups`, or else the column of calibration."""
        if self.groups is None:
            if groups is not None:
                raise InputError("The model was calibrated without groups, so it cannot use them.")
            return None
        if groups is None and self.groups.column is None:
            raise InputError("The model was calibrated by group; give each row's group as groups.")
        return Groups.read(self.groups.column if groups is None else groups, frame)

    def reach(self, holds: str = "The same holds") -> str:
        """The sentences that say where else a guarantee reaches, and where it does not."""
        within = "" if self.groups is None else "within each calibration group, and "
        other = "a segment" if self.groups is None else "any other segment"
        return (
            f" {holds} {within}among policies with a claim above zero if you ask for "
            f'given="claim".\nNot guaranteed: coverage for one policy, for {other}, or otherwise '
            "among policies that claim, which is usually far lower; nor for a book that has "
            "shifted since calibration."
        )


@dataclass(frozen=True)
class Calibration:
    """Forecasts and outcomes, not scores, so that any question can be asked later."""

    forecast: Forecast
    y: Floats
    claimed: Mask | None
    """None for a model file that kept the scores of plain intervals only."""
    totals: Floats | None
    """Each policy's total amount, where `y` is its average claim and its count was known."""
    scope: Scope

    def peers(self, rows: int, labelled: Groups | None) -> list[Peers]:
        """The sets that new rows are ranked in. A row takes the largest of its thresholds."""
        if labelled is None or self.scope.groups is None:
            return [SameGroup(Groups.whole(len(self.y)), Groups.whole(rows), pooled=True)]
        return [SameGroup(self.scope.groups, labelled)]

    def scores(self, question: Question, score: Score) -> Floats:
        """The calibration rows' scores, in row order."""
        outcomes = self.totals if question.total else self.y
        if outcomes is None:
            raise InputError("The total needs claim counts at calibration: calibrate with counts.")
        return score.score(self.forecast.answering(question), outcomes)

    def thresholds(self, question: Question, peers: list[Peers], alphas: list[float]) -> Floats:
        """Shape (the question's scores, alphas, new rows)."""
        levels, found = [self._level(question, alpha) for alpha in alphas], []
        with collected_warnings() as messages:
            for score in question.scores:
                ranked = (self.scores(question, score), self._eligible(question), levels)
                largest = reduce(np.maximum, (each.thresholds(*ranked) for each in peers))
                least = [[-level.alpha if score.is_tail else -np.inf] for level in levels]
                found.append(np.maximum(largest, least))
        for message in messages:  # Each tail would repeat them.
            warn(message)
        return np.array(found)

    def p_values(self, question: Question, peers: list[Peers], new: Forecast, y: Floats) -> Floats:
        """The α up to which each new row's interval holds `y`."""
        found, level = np.ones(len(y)), self._level(question, 0.5)
        for score in question.scores:
            own = score.score(new, y)
            ranked = (self.scores(question, score), self._eligible(question), own)
            p = reduce(np.maximum, (level.p_values(*each.tally(*ranked)) for each in peers))
            found = np.minimum(found, level.tails * (np.maximum(p, -own) if score.is_tail else p))
        return found

    def _level(self, question: Question, alpha: float) -> Level:
        tails = len(question.scores)
        return Level(alpha / tails, tails, question.rounded_rank)

    def _eligible(self, question: Question) -> Mask:
        known = self.claimed if question.given_claim else None
        return np.ones(len(self.y), dtype=bool) if known is None else known

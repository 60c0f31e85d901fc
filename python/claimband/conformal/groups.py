"""Groups of calibration rows, and the ranking of a new row among those of its own group."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from typing import Any, Protocol

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats, Ints, Mask
from claimband.conformal.ranked import Ranked
from claimband.conformal.ranks import Level
from claimband.errors import listing, warn
from claimband.tables import Vector
from claimband.tables.columns import as_series
from claimband.tables.schema import MISSING_LABEL, factorize


@dataclass(frozen=True)
class Groups:
    """The group of each of some rows. Missing labels form a group, whose label is None."""

    column: str | None
    labels: tuple[str | None, ...]
    codes: Ints

    @classmethod
    def read(cls, groups: Vector, frame: pd.DataFrame, role: str = "groups") -> Groups:
        """Read a label for each row, or the name of a column."""
        codes, labels = factorize(as_series(groups, frame, role))
        used, codes = np.unique(codes, return_inverse=True)
        column = groups if isinstance(groups, str) else None
        return cls(column, tuple(labels[i] for i in used), codes)

    @classmethod
    def whole(cls, rows: int) -> Groups:
        """All rows in one group."""
        return cls(None, ("",), np.zeros(rows, dtype=np.int64))

    def categorical(self) -> pd.Categorical:
        known = [label for label in self.labels if label is not None]
        return pd.Categorical(np.array(self.labels, dtype=object)[self.codes], known)

    def members(self) -> dict[str | None, Ints]:
        """The positions of each group's rows."""
        ends = np.cumsum(np.bincount(self.codes, minlength=len(self.labels)))
        parts = np.split(np.argsort(self.codes, kind="stable"), ends[:-1])
        return dict(zip(self.labels, parts, strict=False))


@dataclass(frozen=True)
class Scored:
    """The calibration rows' scores, which of them count, and any weights."""

    scores: Floats
    eligible: Mask
    weights: Floats | None = None

    def divide(self, groups: Groups) -> dict[str | None, Ranked]:
        def ranked(rows: Ints) -> Ranked:
            return Ranked.of(
                self.scores[rows], None if self.weights is None else self.weights[rows]
            )

        return {
            label: ranked(rows[self.eligible[rows]]) for label, rows in groups.members().items()
        }


class ReferenceSet(Protocol):
    """For each new row, the calibration rows that it is ranked among."""

    def thresholds(self, scored: Scored, levels: list[Level]) -> Floats:
        """Shape (levels, new rows)."""

    def p_values(self, scored: Scored, new: Floats, level: Level) -> Floats:
        """Those of the `new` rows' scores."""

    def promises(self) -> int:
        """In how many sets of policies it promises coverage."""

    def columns(self) -> dict[str, Any]:
        """Anything more that the table of intervals shows."""


@dataclass(frozen=True)
class SameGroup(ReferenceSet):
    """Mondrian calibration. Pooling a small group with others would forfeit its guarantee."""

    scored: Groups
    new: Groups
    pooled: bool = False
    shown_as: str | None = None

    def thresholds(self, scored: Scored, levels: list[Level]) -> Floats:
        own = self._own(scored)
        used = np.unique(self.new.codes)
        found = np.array([[each.threshold(level) for each in own] for level in levels])
        for level in levels:
            if self.pooled:
                if own[0].too_few(level):
                    level.warn_if_few(int(own[0].size + 1e-9))
            elif few := [i for i in used if own[i].too_few(level)]:
                warn(
                    "too_few_scores",
                    f"{level.needs()} in a group. The upper bound is infinite in groups with "
                    f"fewer: {_named([self.new.labels[i] for i in few])}.",
                )
        return found[:, self.new.codes]

    def p_values(self, scored: Scored, new: Floats, level: Level) -> Floats:
        found = np.empty(len(new))
        members = pd.Series(new).groupby(self.new.codes).indices
        for code, own in enumerate(self._own(scored)):
            rows = members.get(code, [])
            found[rows] = own.p_values(new[rows], level)
        return found

    def promises(self) -> int:
        return len(self.scored.labels)

    def columns(self) -> dict[str, Any]:
        return {} if self.shown_as is None else {self.shown_as: self.new.codes}

    def _own(self, scored: Scored) -> list[Ranked]:
        divided = scored.divide(self.scored)
        return [divided.get(label, Ranked(np.empty(0))) for label in self.new.labels]


@dataclass(frozen=True)
class AnyGroup(ReferenceSet):
    """New rows that could be in any of the groups, and so take the largest threshold of all."""

    scored: Groups
    rows: int

    def thresholds(self, scored: Scored, levels: list[Level]) -> Floats:
        divided = scored.divide(self.scored)
        for level in levels:
            if few := [label for label, own in divided.items() if own.too_few(level)]:
                warn(
                    "too_few_scores",
                    f"{level.needs()} in each protected level, so every upper bound is infinite. "
                    f"Merge or leave out the levels with fewer: {_named(few)}.",
                )
        largest = [[max(own.threshold(level) for own in divided.values())] for level in levels]
        return np.repeat(largest, self.rows, axis=1)

    def p_values(self, scored: Scored, new: Floats, level: Level) -> Floats:
        divided = scored.divide(self.scored).values()
        return reduce(np.maximum, (own.p_values(new, level) for own in divided))

    def promises(self) -> int:
        return len(self.scored.labels)

    def columns(self) -> dict[str, Any]:
        return {}


def _named(labels: list[str | None]) -> str:
    return listing([MISSING_LABEL if label is None else label for label in labels], quote=True)

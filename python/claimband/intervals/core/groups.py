"""Groups of calibration rows, and the ranking of a new row among those of its own group."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from claimband.arrays import Floats, Ints, Mask
from claimband.calibration import Level
from claimband.errors import listing, warn
from claimband.schema import Vector
from claimband.schema.encoder import MISSING_LABEL, factorize
from claimband.schema.tables import as_series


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

    def divide(self, scores: Floats, eligible: Mask) -> dict[str | None, Floats]:
        """Each group's eligible scores, ascending."""
        scores, codes = scores[eligible], self.codes[eligible]
        ends = np.cumsum(np.bincount(codes, minlength=len(self.labels)))
        parts = np.split(scores[np.argsort(codes, kind="stable")], ends[:-1])
        return dict(zip(self.labels, map(np.sort, parts), strict=True))


class Peers(Protocol):
    """For each new row, the calibration rows that it is ranked among."""

    def thresholds(self, scores: Floats, eligible: Mask, levels: list[Level]) -> Floats:
        """Shape (levels, new rows), from the `eligible` calibration rows' `scores`."""

    def tally(self, scores: Floats, eligible: Mask, new: Floats) -> tuple[Ints, Ints]:
        """How many peers score at least as high as each `new` row, and how many it has."""

    def columns(self) -> dict[str, Any]:
        """Anything more that the table of intervals shows."""


@dataclass(frozen=True)
class SameGroup(Peers):
    """Mondrian calibration. Pooling a small group with others would forfeit its guarantee."""

    scored: Groups
    new: Groups
    pooled: bool = False
    shown_as: str | None = None

    def thresholds(self, scores: Floats, eligible: Mask, levels: list[Level]) -> Floats:
        own, used = self._own(scores, eligible), np.unique(self.new.codes)
        found = np.array([[level.pick(each) for each in own] for level in levels])
        for level in levels:
            if self.pooled:
                level.warn_if_few(len(own[0]))
            elif few := [i for i in used if level.rank(len(own[i])) > len(own[i])]:
                labels = (self.new.labels[i] for i in few)
                names = [MISSING_LABEL if label is None else label for label in labels]
                warn(
                    f"{level.needs()} in a group. The upper bound is infinite in groups with "
                    f"fewer: {listing(names, quote=True)}."
                )
        return found[:, self.new.codes]

    def tally(self, scores: Floats, eligible: Mask, new: Floats) -> tuple[Ints, Ints]:
        above, peers = np.zeros((2, len(new)), dtype=np.int64)
        members = pd.Series(new).groupby(self.new.codes).indices
        for code, own in enumerate(self._own(scores, eligible)):
            rows = members.get(code, [])
            above[rows], peers[rows] = len(own) - np.searchsorted(own, new[rows]), len(own)
        return above, peers

    def columns(self) -> dict[str, Any]:
        return {} if self.shown_as is None else {self.shown_as: self.new.codes}

    def _own(self, scores: Floats, eligible: Mask) -> list[Floats]:
        divided = self.scored.divide(scores, eligible)
        return [divided.get(label, np.empty(0)) for label in self.new.labels]

"""Rank a new row among the calibration rows that share enough leaves with it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from claimband.common.arrays import Floats, Ints
from claimband.common.compiled import compiled
from claimband.common.parallel import in_order, spans
from claimband.conformal.groups import Scored
from claimband.conformal.ranks import Level, conformal_rank, threshold
from claimband.errors import name_rows, warn
from claimband.learners.fitted.leaves import BoostedTrees

_TILE = 1024
_ROWS_A_TASK = 32
_TREES_A_BYTE = 255


@dataclass
class Nearby:
    """The neighbours of the rows of `frame`. One with under `fewest` takes all rows."""

    trees: BoostedTrees
    leaves: NDArray[Any]
    frame: pd.DataFrame
    shared: int
    fewest: int
    threads: int

    def thresholds(self, scored: Scored, levels: list[Level]) -> Floats:
        near = Neighbourhoods(self.leaves[scored.eligible], scored.scores[scored.eligible])
        n = len(self.frame)
        ranks = near.ranks([level.alpha for level in levels])
        radii = np.empty((n, len(levels)))
        self._sizes = np.empty(n, dtype=np.int64)
        for rows, leaves in self.trees.chunks(self.frame, self.leaves.shape[1]):
            radii[rows], self._sizes[rows] = near.thresholds(
                leaves, self.shared, ranks, self.threads
            )
        if (fallback := self._sizes < self.fewest).any():
            radii[fallback] = [threshold(near.scores, level.alpha) for level in levels]
            warn(
                "few_neighbours",
                f"{fallback.sum()} of {n} rows have fewer than {self.fewest} neighbours and take "
                "the global threshold; the column 'fallback' marks them.",
            )
        if (unbounded := np.isinf(radii).any(axis=1) & ~fallback).any():
            warn(
                "too_few_scores",
                f"Too few neighbours for alpha = {min(level.alpha for level in levels):g} in "
                f"{name_rows(self.frame.index[unbounded])}; the upper bound is infinite. "
                "Raise min_samples.",
            )
        return radii.T

    def p_values(self, scored: Scored, new: Floats, level: Level) -> Floats:
        near = Neighbourhoods(self.leaves[scored.eligible], scored.scores[scored.eligible])
        above, peers = np.empty((2, len(new)), dtype=np.int64)
        for rows, leaves in self.trees.chunks(
            self.frame, max(self.leaves.shape[1], len(self.leaves))
        ):
            marks = near.marks(leaves, self.shared)[:, : len(near.scores)]
            marks[marks.sum(axis=1) < self.fewest] = 1
            above[rows] = (marks & (near.scores >= new[rows, None])).sum(axis=1)
            peers[rows] = marks.sum(axis=1)
        return level.p_values(above, peers)

    def promises(self) -> int:
        return 0

    def columns(self) -> dict[str, Any]:
        return {"neighbours": self._sizes, "fallback": self._sizes < self.fewest}


class Neighbourhoods:
    """Calibration rows in order of score, their leaves in tiles that stay in the cache."""

    def __init__(self, leaves: NDArray[np.int32], scores: Floats) -> None:
        order = np.argsort(scores, kind="stable")
        self.scores = scores[order]
        # The type's largest value stands for every leaf that no calibration row has.
        kind = np.min_scalar_type(int(leaves.max(initial=0)) + 1)
        padded = np.zeros((-(-len(scores) // _TILE) * _TILE, leaves.shape[1]), dtype=kind)
        padded[: len(scores)] = leaves[order]
        self.tiles = np.ascontiguousarray(
            padded.reshape(len(padded) // _TILE, _TILE, leaves.shape[1]).swapaxes(1, 2)
        )

    def ranks(self, alphas: Sequence[float]) -> Ints:
        """Shape (levels, rows + 1): the conformal rank for each possible number of neighbours."""
        return np.array(
            [[conformal_rank(n, a) for n in range(len(self.scores) + 1)] for a in alphas]
        )

    def marks(self, leaves: NDArray[np.int32], shared: int) -> Any:
        """Shape (new rows, padded calibration rows): 1 where the two share `shared` leaves."""
        kind = self.tiles.dtype
        new = np.minimum(leaves, min(np.iinfo(kind).max, 2**31 - 1)).astype(kind, order="C")
        return _mark_neighbours(self.tiles, new, shared)

    def thresholds(
        self, leaves: NDArray[np.int32], shared: int, ranks: Ints, threads: int
    ) -> tuple[Floats, Ints]:
        """Each new row's thresholds, shape (rows, levels), and its number of neighbours."""
        found = np.empty((len(leaves), len(ranks)))
        sizes = np.empty(len(leaves), dtype=np.int64)

        def search(span: range) -> None:
            rows = slice(span.start, span.stop)
            near = self.marks(leaves[rows], shared)
            _pick_ranked(near, self.scores, ranks, found[rows], sizes[rows])

        for _ in in_order(search, spans(len(leaves), _ROWS_A_TASK), threads):
            pass
        return found, sizes


@compiled
def _mark_neighbours(tiles: Any, new: Any, shared: int) -> Any:
    """Shape (new rows, padded calibration rows): whether the two share `shared` leaves."""
    trees = tiles.shape[1]
    near = np.empty((len(new), len(tiles) * _TILE), dtype=np.uint8)
    matches = np.empty(_TILE, dtype=np.uint8)
    total = np.empty(_TILE, dtype=np.int32)
    for tile in range(len(tiles)):
        for row in range(len(new)):
            total[:] = 0
            # Counting in bytes lets the processor compare 32 rows at a time.
            for first in range(0, trees, _TREES_A_BYTE):
                matches[:] = 0
                for tree in range(first, min(first + _TREES_A_BYTE, trees)):
                    leaf = new[row, tree]
                    theirs = tiles[tile, tree]
                    for i in range(_TILE):
                        matches[i] += np.uint8(theirs[i] == leaf)
                for i in range(_TILE):
                    total[i] += matches[i]
            marks = near[row, tile * _TILE : (tile + 1) * _TILE]
            for i in range(_TILE):
                marks[i] = total[i] >= shared
    return near


@compiled
def _pick_ranked(near: Any, scores: Floats, ranks: Ints, found: Floats, sizes: Ints) -> None:
    for row in range(len(near)):
        marks = near[row, : len(scores)]
        size = 0
        for i in range(len(marks)):
            size += marks[i]
        sizes[row] = size
        for level in range(len(ranks)):
            # The rank is near the top, so count down from there.
            above = size - ranks[level, size]
            at = len(scores)
            while above >= 0:
                at -= 1
                above -= marks[at]
            found[row, level] = scores[at] if at < len(scores) else np.inf

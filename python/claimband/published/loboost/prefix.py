"""Cells of rows that share their leaves in the first trees.

The cells come from reference rows alone. Calibration rows and new rows are then treated alike, so
calibrating within each cell has the Mondrian guarantee.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from claimband.common.arrays import Ints


@dataclass(frozen=True)
class Fork:
    """Rows go to the node of their leaf in `tree`; other leaves, unseen ones too, `otherwise`."""

    tree: int
    children: dict[int, int]
    otherwise: int


@dataclass(frozen=True)
class Partition:
    """Nodes, the root first. Each is a fork, or the number of a cell."""

    nodes: tuple[Fork | int, ...]

    @classmethod
    def grow(cls, leaves: NDArray[np.int32], least: int) -> Partition:
        """Divide reference rows, shape (rows, trees), into cells of at least `least`."""
        nodes: list[Fork | int] = []
        pending = [(np.arange(len(leaves)), 0)]
        cells = 0
        for rows, tree in pending:  # The list grows as nodes fork; its order numbers them.
            groups, tree = _next_division(leaves, rows, tree, least)
            if not groups:
                nodes.append(cells)
                cells += 1
                continue
            first = len(pending)
            sizes = [len(members) for members in groups.values()]
            children = {leaf: first + i for i, leaf in enumerate(groups)}
            pending += [(members, tree + 1) for members in groups.values()]
            leftover = rows[~np.isin(leaves[rows, tree], list(groups))]
            if len(leftover) >= least:
                otherwise = len(pending)
                pending.append((leftover, leaves.shape[1]))
            else:
                otherwise = first + int(np.argmax(sizes))
                pending[otherwise] = (np.concatenate([pending[otherwise][0], leftover]), tree + 1)
            nodes.append(Fork(tree, children, otherwise))
        return cls(tuple(nodes))

    @property
    def n_cells(self) -> int:
        return sum(isinstance(node, int) for node in self.nodes)

    def cells(self, leaves: NDArray[np.int32]) -> Ints:
        """The cell of each row, numbered from 0."""
        found = np.empty(len(leaves), dtype=np.int64)
        pending = [(0, np.arange(len(leaves)))]
        while pending:
            position, rows = pending.pop()
            node = self.nodes[position]
            if isinstance(node, int):
                found[rows] = node
                continue
            here = leaves[rows, node.tree]
            following = np.full(len(rows), node.otherwise)
            for leaf, child in node.children.items():
                following[here == leaf] = child
            pending += [(int(child), rows[following == child]) for child in np.unique(following)]
        return found


def _next_division(
    leaves: NDArray[np.int32], rows: Ints, start: int, least: int
) -> tuple[dict[int, Ints], int]:
    """The large groups, by leaf, of the first tree from `start` that really divides `rows`."""
    for tree in range(start, leaves.shape[1] if len(rows) >= 2 * least else 0):
        here = leaves[rows, tree]
        sizes = np.bincount(here)
        large = np.flatnonzero(sizes >= least)
        if len(large) == 0:
            break
        if len(large) > 1 or len(rows) - sizes[large[0]] >= least:
            return {int(leaf): rows[here == leaf] for leaf in large}, tree
    return {}, start

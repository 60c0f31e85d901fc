"""What the two ways of growing a tree share: its nodes, and ranger's arithmetic for a split."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from claimband.learners.forest.coding import Coded
from claimband.learners.forest.kernels.machine import Array, Signed, U, Word, step
from claimband.learners.forest.kernels.twister import new_generator
from claimband.learners.forest.trees import feature_type

LOOKAHEAD = 64
"""How many entries ahead a row is fetched into the cache."""


class Workspace(NamedTuple):
    """One thread's arrays, reused from tree to tree."""

    generator: Array
    drawn: Array
    """The bootstrap sample's rows, in the order drawn."""
    times: Array
    """How often each row was drawn."""
    columns: Array
    """The present node's candidate columns come first."""
    bounds: Array
    """Shape (nodes, 3): start, end and number of draws."""
    feature: Array
    """Each node's column, counted from 1; or 0 for a leaf."""
    value: Array
    """Each node's cut; or a leaf's prediction."""


class Node(NamedTuple):
    """A slice of a list of rows, with the total of its targets and its number of draws."""

    start: Word
    end: Word
    total: Any
    size: int


class Split(NamedTuple):
    """A cut between rank `low` and the next rank in the node, with what goes left."""

    gain: float
    column: Word
    low: Word
    high: Word
    left_total: Any
    left_size: int


def new_workspace(coded: Coded) -> Workspace:
    """Room for the largest tree that the table can give."""
    n, p = len(coded.targets), len(coded.level_start) - 1
    return Workspace(
        generator=new_generator(),
        drawn=np.empty(n, np.uint32),
        times=np.empty(n, np.uint16),
        columns=np.empty(p, np.uint32),
        bounds=np.empty((2 * n, 3), np.uint32),
        feature=np.empty(2 * n, feature_type(p)),
        value=np.empty(2 * n),
    )


@step
def add_node(work: Workspace, at: Word, start: Word, end: Word, size: int) -> None:
    work.bounds[at, 0], work.bounds[at, 1], work.bounds[at, 2] = start, end, size


@step
def read_node(work: Workspace, at: Word, total: Any) -> Node:
    return Node(U(work.bounds[at, 0]), U(work.bounds[at, 1]), total, Signed(work.bounds[at, 2]))


@step
def no_split(node: Node) -> Split:
    """What any cut beats."""
    return Split(-1.0, U(0), U(0), U(0), node.total, 0)


@step
def distinct(coded: Coded, column: Word) -> Word:
    return coded.level_start[column + U(1)] - coded.level_start[column]


@step
def gain(node: Node, left_total: Any, left_size: int) -> float:
    """The fall in squared error, plus a term that is the same for all cuts of the node."""
    left, right = np.float64(left_total), np.float64(node.total - left_total)
    return left * left / np.float64(left_size) + right * right / np.float64(node.size - left_size)


@step
def record_split(coded: Coded, work: Workspace, at: Word, split: Split) -> None:
    """The cut lies midway between the two values, unless rounding would put it on the higher."""
    low = coded.levels[coded.level_start[split.column] + split.low]
    high = coded.levels[coded.level_start[split.column] + split.high]
    middle = (low + high) / 2
    work.feature[at] = split.column + U(1)
    work.value[at] = low if middle == high else middle

"""Grown trees, at nine bytes a node, and the descent from root to leaf.

Nodes stand in breadth-first order, tree after tree, so children need no pointers: the k-th split
of a tree, counting from 0, has that tree's nodes 2k + 1 and 2k + 2 as its children.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from claimband.common.arrays import Floats, Ints
from claimband.common.parallel import in_order, spans
from claimband.learners.forest.kernels import sieve
from claimband.learners.forest.kernels.machine import (
    Array,
    U,
    Word,
    count_ones,
    kernel,
    prefetch,
    step,
)

_LANES = 48
# Trees with no more nodes than this for each row of a block are sieved, and larger ones walked.
_NODES_A_ROW = 2
_ROWS_A_TASK = 1 << 15
_DESCENTS_A_TASK = 1 << 19


def feature_type(p: int) -> type[np.unsignedinteger]:
    """The smallest integer type that numbers p columns from 1."""
    return np.uint8 if p < 2**8 else np.uint16 if p < 2**16 else np.uint32


@dataclass(frozen=True, eq=False)
class Trees:
    """A sequence of regression trees."""

    sizes: Ints
    """The number of nodes in each tree."""
    feature: Array
    """Each node's split column, from 1; 0 marks a leaf."""
    value: Floats
    """Each split's threshold (at most goes left), and each leaf's prediction."""

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def _roots(self) -> Array:
        return (np.cumsum(self.sizes) - self.sizes).astype(np.uint64)

    @cached_property
    def _split_index(self) -> Array:
        """For every 32 nodes: a bit for each split among them, below the count of earlier ones."""
        index = np.empty(len(self.feature) // 32 + 1, dtype=np.uint64)
        _index_splits(self.feature, index)
        return index

    def flaw(self, p: int) -> str | None:
        """Why these arrays are not trees over p columns, or None. Kernels check no index."""
        nodes = len(self.feature)
        if len(self) == 0 or self.sizes.min() < 1 or self.sizes.max() > nodes:
            return "a tree has an impossible number of nodes"
        if self.sizes.sum() != nodes or len(self.value) != nodes or nodes >= 2**33:
            return "the trees' sizes do not add up to their nodes"
        if self.feature.min() < 0 or self.feature.max() > p:
            return "a node splits on a column that does not exist"
        if not np.isfinite([self.value.min(), self.value.max()]).all():
            return "a node's value is not finite"
        if not _every_node_has_a_parent(self.feature, self.sizes):
            return "a tree's splits and leaves do not form a tree"
        return None

    def leaf_values(self, matrix: Floats, rows: Array, trees: range) -> Floats:
        """Shape (trees, rows): what each of `trees` predicts for each of `rows` of `matrix`."""
        found = np.empty((len(trees), len(rows)))
        lanes = np.empty((_LANES, 4), dtype=np.uint64)
        nodes = (self.feature, self.value, self._split_index, self._roots)
        _descend(*nodes, trees.start, matrix.ravel(), matrix.shape[1], rows, lanes, found)
        return found

    def mean(self, matrix: Floats, threads: int) -> Floats:
        """Each row's predictions, added in tree order and divided by their number."""
        n = len(matrix)
        total = np.zeros(n)
        if n * len(self) < _DESCENTS_A_TASK // 8:
            threads = 1
        if self.sizes.mean() <= _NODES_A_ROW * min(n, sieve.BLOCK):
            return self._sieved(matrix, threads) / len(self)
        pieces = threads * max(1, -(-n // (_ROWS_A_TASK * threads)))
        size = max(1, -(-n // pieces))
        batches = spans(len(self), _DESCENTS_A_TASK // size)
        tasks = [(rows, trees) for rows in spans(n, size) for trees in batches]

        def descend(task: tuple[range, range]) -> Floats:
            rows, trees = task
            return self.leaf_values(matrix, np.arange(rows.start, rows.stop), trees)

        for (rows, _), found in zip(tasks, in_order(descend, tasks, threads), strict=True):
            _add_in_order(found, total[rows.start : rows.stop])
        return total / len(self)

    def _sieved(self, matrix: Floats, threads: int) -> Floats:
        def of_block(rows: range) -> Floats:
            block = matrix[rows.start : rows.stop]
            return sieve.leaf_sums(self.feature, self.value, self.sizes, block)

        return np.concatenate(list(in_order(of_block, spans(len(matrix), sieve.BLOCK), threads)))


@kernel
def _index_splits(feature: Array, index: Array) -> None:
    earlier = U(0)
    for block in range(index.size):
        bits = U(0)
        nodes = feature[32 * block : 32 * block + 32]
        for i in range(nodes.size):
            bits |= U(nodes[i] != 0) << U(i)
        index[block] = (earlier << U(32)) | bits
        earlier += count_ones(bits)


@kernel
def _every_node_has_a_parent(feature: Array, sizes: Array) -> bool:
    root = 0
    for size in sizes:
        made = 1
        for i in range(size):
            if i >= made:
                return False
            made += 2 * (feature[U(root + i)] != 0)
        if made != size:
            return False
        root += size
    return True


@step
def _splits_before(index: Array, node: Word) -> Word:
    word = index[node >> U(5)]
    return (word >> U(32)) + count_ones(word & ((U(1) << (node & U(31))) - U(1)))


@kernel
def _descend(
    feature: Array,
    value: Array,
    index: Array,
    roots: Array,
    first_tree: int,
    cells: Array,
    p: int,
    rows: Array,
    lanes: Array,
    found: Array,
) -> None:
    """Walk several (tree, row) pairs at once, so that their waits for memory overlap.

    A lane holds its node, its row's offset, its tree's number from 1, and its place in `found`.
    Every earlier tree has one more leaf than splits, so over the whole array the left child of a
    node is twice the splits before it, plus the tree's number.
    """
    results = found.flat
    started = 0
    tree = first_tree
    row = 0
    busy = 0
    while busy > 0 or started < found.size:
        while busy < _LANES and started < found.size:
            lanes[busy, 0] = roots[tree]
            lanes[busy, 1] = rows[row] * p - 1
            lanes[busy, 2] = tree + 1
            lanes[busy, 3] = started
            coming = U(rows[min(row + _LANES, rows.size - 1)] * p)
            prefetch(cells, coming)
            prefetch(cells, coming + U(p // 2))
            prefetch(cells, coming + U(p - 1))
            busy = busy + 1
            started = started + 1
            row = row + 1
            if row == rows.size:
                tree = tree + 1
                row = 0
        lane = U(0)
        while lane < U(busy):
            node = lanes[lane, 0]
            column = U(feature[node])
            if column == U(0):
                results[lanes[lane, 3]] = value[node]
                busy -= 1
                for part in range(4):
                    lanes[lane, part] = lanes[U(busy), part]
            else:
                goes_right = U(cells[lanes[lane, 1] + column] > value[node])
                child = U(2) * _splits_before(index, node) + lanes[lane, 2] + goes_right
                prefetch(value, child)
                prefetch(feature, child)
                prefetch(index, child >> U(5))
                lanes[lane, 0] = child
                lane += U(1)


@kernel
def _add_in_order(found: Array, total: Array) -> None:
    for tree in range(found.shape[0]):
        for row in range(total.size):
            total[row] += found[tree, row]

"""Predict for many rows at once, by sieving a block of them through each tree.

Each split parts its rows in one tight loop with no branch. Where a node holds more than a few rows,
that is several times as fast as walking each row down by itself.
"""

from __future__ import annotations

import numpy as np

from claimband.learners.forest.kernels.machine import Array, U, kernel

BLOCK = 4096
"""A column of so many rows stays in the processor's first cache."""


def leaf_sums(feature: Array, value: Array, sizes: Array, block: Array) -> Array:
    """For each row of a `block` of the matrix, its trees' predictions, added in tree order."""
    total = np.zeros(len(block))
    rows = np.empty((2, len(block)), dtype=np.uint16)
    starts, ends = np.empty((2, sizes.max()), dtype=np.uint64)
    lists = np.empty(sizes.max(), dtype=np.uint8)
    _sieve(feature, value, sizes, np.ascontiguousarray(block.T), rows, starts, ends, lists, total)
    return total


@kernel
def _sieve(
    feature: Array,
    value: Array,
    sizes: Array,
    columns: Array,
    rows: Array,
    starts: Array,
    ends: Array,
    lists: Array,
    total: Array,
) -> None:
    """Each node has a span, from `starts` to `ends`, of one of the two `lists` of `rows`.

    Its split copies them to the same span of the other list: those that go left from the front, and
    the others from the back.
    """
    root = 0
    for size in sizes:
        for row in range(total.size):
            rows[0, row] = row
        starts[0] = 0
        ends[0] = total.size
        lists[0] = 0
        child = 1
        for node in range(size):
            source = rows[lists[node]]
            cut = value[root + node]
            if feature[root + node] == 0:
                for place in range(starts[node], ends[node]):
                    total[source[U(place)]] += cut
                continue
            target = rows[1 - lists[node]]
            column = columns[feature[root + node] - 1]
            front = starts[node]
            back = ends[node] - U(1)
            for place in range(starts[node], ends[node]):
                moved = source[U(place)]
                goes_right = U(column[moved] > cut)
                target[front] = moved
                target[back] = moved
                front += U(1) - goes_right
                back -= goes_right
            starts[child] = starts[node]
            ends[child] = front
            starts[child + 1] = front
            ends[child + 1] = ends[node]
            lists[child] = 1 - lists[node]
            lists[child + 1] = lists[child]
            child += 2
        root += size

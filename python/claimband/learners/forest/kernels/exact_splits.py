"""Find a node's best split where sums are exact.

A node is a run of *entries*, one for each distinct drawn row. An entry is a pair of 64-bit
integers. The first is the row's weight times its target. The second has the row's number in its
upper 32 bits, and its weight in the lower 32. Adding two entries, which is one vector instruction,
therefore adds their targets and their weights at once. The sum of the row numbers is meaningless,
and is masked off. Positions count integers and not entries, so they rise by 2.

A candidate column is searched in one of three ways.

- The *lead* column is the one that entries are sorted by, so a running total tries all its cuts.
- A *narrow* column has at most `NARROW` distinct values, so its totals by rank fit in the cache.
  Three are totalled in one pass over the node, since fetching a row costs more than adding it.
- A *wide* column is any other, and is totalled alone.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from claimband.learners.forest.coding import Coded
from claimband.learners.forest.kernels.bitmap import Bitmap, mark, pop_lowest
from claimband.learners.forest.kernels.machine import (
    Array,
    Signed,
    U,
    Word,
    add_pair,
    prefetch,
    step,
    take_flags,
)
from claimband.learners.forest.kernels.nodes import LOOKAHEAD, Node, Split, distinct, gain, no_split

NARROW = 4096
SHELF = NARROW + 64 * 5
"""A *shelf* is the room for one narrow column's totals: this many ranks.

Were it a power of two, the same rank on each shelf would compete for one place in the cache.
"""

_WEIGHT = 0xFFFFFFFF
_SURELY_LESS = 1 - 1e-12


class Lists(NamedTuple):
    """One thread's entries, and its totals by rank. Reading a total clears it for the next node."""

    entries: Array
    totals: Array
    """The total of each node's targets."""
    narrow: Array
    """The narrow columns' totals. It is flat, with the shape (6 shelves, `SHELF` ranks, 2, 2).

    The last axis is a pair, as in an entry. Each rank has two pairs, which take entries in turn, so
    that adding to a common rank need not wait for the addition before. Shelves 0 to 2 serve three
    candidates. If one is not narrow, its additions go to shelf 3, 4 or 5, which nothing reads or
    clears: that is quicker than a test inside the loop.
    """
    seen: Array
    """Shape (6, `SHELF`), flat: 255 if the node has that rank. `take_flags` makes bits of them."""
    wide: Array
    """A wide column's totals: one pair for each rank."""
    bitmap: Bitmap


@step
def row_at(entries: Array, i: Word) -> Word:
    return U(entries[i + U(1)]) >> U(32)


@step
def weight_at(pairs: Array, i: Word) -> int:
    return Signed(pairs[i + U(1)] & _WEIGHT)


@step
def _may_beat(node: Node, left_total: int, left_size: int, best: float) -> Any:
    """False only if this cut's gain is surely below `best`, as it is for nearly every cut.

    It is the inequality gain > best, multiplied out, which spares the two divisions of `gain`.
    """
    left, right = np.float64(left_total), np.float64(node.total - left_total)
    on_left, on_right = np.float64(left_size), np.float64(node.size - left_size)
    bar = best * _SURELY_LESS
    return (left * left - bar * on_left) * on_right + right * right * on_left > 0


@step
def _try_lead(coded: Coded, entries: Array, node: Node, best: Split) -> Split:
    left_total, left_size = 0, 0
    for i in range(node.start, node.end - U(2), U(2)):
        left_total += entries[i]
        left_size += weight_at(entries, i)
        if _may_beat(node, left_total, left_size, best.gain):
            low = U(coded.lead_ranks[row_at(entries, i)])
            high = U(coded.lead_ranks[row_at(entries, i + U(2))])
            found = gain(node, left_total, left_size)
            if found > best.gain and low != high:
                best = Split(found, U(coded.lead), low, high, left_total, left_size)
    return best


@step
def _sweep(
    node: Node,
    pairs: Array,
    first: Word,
    bitmap: Bitmap,
    top: Word,
    column: Word,
    best: Split,
    depth: int,
) -> Split:
    """Try each cut from the lowest up, clearing the totals. The first of equal gains wins.

    `pairs` is `Lists.narrow` from the shelf at `first` or, at depth 3, `Lists.wide`.
    """
    left_total, left_size, step_size = 0, 0, U(2 if depth == 3 else 4)
    rank, top = pop_lowest(bitmap, top, depth)
    while True:
        at = (first + rank) * step_size
        for copy in range(1 if depth == 3 else 2):
            left_total += pairs[at + U(2 * copy)]
            left_size += weight_at(pairs, at + U(2 * copy))
        for part in range(step_size):
            pairs[at + part] = 0
        if left_size == node.size:
            return best
        following, top = pop_lowest(bitmap, top, depth)
        if _may_beat(node, left_total, left_size, best.gain):
            found = gain(node, left_total, left_size)
            if found > best.gain:
                best = Split(found, column, rank, following, left_total, left_size)
        rank = following


@step
def _try_wide(coded: Coded, lists: Lists, node: Node, column: Word, best: Split) -> Split:
    for i in range(node.start, node.end, U(2)):
        rank = U(coded.ranks[row_at(lists.entries, i) * U(coded.width) + column])
        add_pair(lists.wide, U(2) * rank, lists.entries, i)
        mark(lists.bitmap, U(0), rank, 3)
    return _sweep(node, lists.wide, U(0), lists.bitmap, U(0), column, best, 3)


@step
def _try_narrow(
    coded: Coded, lists: Lists, node: Node, column: Word, shelf: Word, best: Split
) -> Split:
    """Turn the shelf's `seen` bytes into a bitmap, and try the cuts."""
    if distinct(coded, column) <= U(64):
        top = take_flags(lists.seen, shelf)
        return _sweep(node, lists.narrow, shelf, lists.bitmap, top, column, best, 1)
    top = U(0)
    for at in range((distinct(coded, column) + U(63)) >> U(6)):
        word = take_flags(lists.seen, shelf + (at << U(6)))
        lists.bitmap.words[at] = word
        top |= U(word != U(0)) << at
    return _sweep(node, lists.narrow, shelf, lists.bitmap, top, column, best, 2)


@step
def _is_narrow(coded: Coded, column: Word) -> bool:
    return column != U(coded.lead) and distinct(coded, column) <= U(NARROW)


@step
def _shelved(coded: Coded, columns: Array, mtry: int, first: int, k: int) -> tuple[Word, Word]:
    """The column to total for the k-th of three candidates, and where its shelf starts.

    A candidate that is absent or not narrow gets the lead column, whose stored ranks are all zero,
    and a shelf that nothing reads.
    """
    if first + k < mtry and _is_narrow(coded, U(columns[first + k])):
        return U(columns[first + k]), U(k * SHELF)
    return U(coded.lead), U((3 + k) * SHELF)


@step
def _total_three(coded: Coded, lists: Lists, node: Node, three: tuple) -> None:
    """Add each entry to its rank on each of three shelves. ``i & 2`` alternates the two pairs."""
    ranks, entries, width = coded.ranks, lists.entries, U(coded.width)
    for i in range(node.start, node.end, U(2)):
        prefetch(ranks, row_at(entries, i + U(2 * LOOKAHEAD)) * width)
        row = row_at(entries, i) * width
        for column, shelf in three:
            slot = shelf + U(ranks[row + column])
            add_pair(lists.narrow, U(4) * slot + (i & U(2)), entries, i)
            lists.seen[slot] = 255


@step
def best_split(coded: Coded, lists: Lists, node: Node, columns: Array, mtry: int) -> Split:
    """The cut of greatest gain among the first `mtry` of `columns`."""
    best = no_split(node)
    for first in range(0, mtry, 3):
        three = (
            _shelved(coded, columns, mtry, first, 0),
            _shelved(coded, columns, mtry, first, 1),
            _shelved(coded, columns, mtry, first, 2),
        )
        if min(three[0][1], three[1][1], three[2][1]) < U(3 * SHELF):
            _total_three(coded, lists, node, three)
        for k in range(min(3, mtry - first)):
            column = U(columns[first + k])
            if column == U(coded.lead):
                best = _try_lead(coded, lists.entries, node, best)
            elif _is_narrow(coded, column):
                best = _try_narrow(coded, lists, node, column, U(k * SHELF), best)
            else:
                best = _try_wide(coded, lists, node, column, best)
    return best

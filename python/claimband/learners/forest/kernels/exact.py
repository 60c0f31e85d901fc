"""Grow one tree where sums are exact: ranger's tree, whatever the order of the rows.

When targets are whole multiples of one unit, they can be added as integers, and the order of adding
cannot change a sum. That allows two savings that `ordered` cannot make. A row that was drawn three
times is stored once, with weight 3. And rows are kept sorted by the *lead* column, the one with
most distinct values, so that the dearest column to search needs no totals by rank.

Each node is a slice of one array of *entries*, described in `exact_splits`. The array has two
halves, and splitting a level's nodes copies their entries from one half to the other. Within a
half, left children fill the first quarter and right children the second. So both can be written
forwards without knowing their sizes beforehand, and the rows stay sorted."""

from __future__ import annotations

import numpy as np

from claimband.learners.forest.coding import Coded
from claimband.learners.forest.kernels.bitmap import new_bitmap
from claimband.learners.forest.kernels.exact_splits import (
    SHELF,
    Lists,
    best_split,
    row_at,
    weight_at,
)
from claimband.learners.forest.kernels.machine import (
    Array,
    Signed,
    U,
    Word,
    aligned_zeros,
    copy_pair,
    kernel,
    prefetch,
    step,
)
from claimband.learners.forest.kernels.nodes import (
    LOOKAHEAD,
    Node,
    Split,
    Workspace,
    add_node,
    read_node,
    record_split,
)
from claimband.learners.forest.kernels.twister import draw_columns, skip_columns


def new_lists(coded: Coded) -> Lists:
    n, most = len(coded.targets), int(np.diff(coded.level_start).max())
    return Lists(
        entries=aligned_zeros(8 * (n + LOOKAHEAD), np.int64),
        totals=np.empty(2 * n, np.int64),
        narrow=aligned_zeros(6 * SHELF * 4, np.int64),
        seen=aligned_zeros(6 * SHELF, np.uint8),
        wide=aligned_zeros(2 * most, np.int64),
        bitmap=new_bitmap(most),
    )


@step
def _plant_root(coded: Coded, work: Workspace, lists: Lists) -> None:
    """Write an entry for each drawn row. That of a row not drawn is overwritten by the next."""
    total, used = 0, U(0)
    for row in range(U(work.times.size)):
        weight = Signed(work.times[coded.order[row]])
        lists.entries[used] = coded.targets[row] * weight
        lists.entries[used + U(1)] = Signed(row << U(32)) | weight
        total += coded.targets[row] * weight
        used += U(2) * U(weight > 0)
    add_node(work, U(0), U(0), used, work.times.size)
    lists.totals[0] = total


@step
def _is_pure(entries: Array, node: Node) -> bool:
    """Whether all targets are equal. Each is amount / weight, compared without dividing."""
    amount, weight = entries[node.start], weight_at(entries, node.start)
    for i in range(node.start + U(2), node.end, U(2)):
        if entries[i] * weight != amount * weight_at(entries, i):
            return False
    return True


@step
def _partition(
    coded: Coded, entries: Array, node: Node, split: Split, left: Word, right: Word, by_lead: bool
) -> tuple[Word, Word]:
    """Copy the entries to `left` and `right`, and return the new ends.

    The processor cannot guess which side a row goes to, and a wrong guess is slow. So each entry is
    written to both sides, and only the end of its own side moves on. The other copy is overwritten.
    """
    size = 0
    for i in range(node.start, node.end, U(2)):
        if by_lead:
            size += weight_at(entries, i)
            goes_right = size > split.left_size
        else:
            prefetch(coded.ranks, row_at(entries, i + U(2 * LOOKAHEAD)) * U(coded.width))
            at = row_at(entries, i) * U(coded.width) + split.column
            goes_right = U(coded.ranks[at]) > split.low
        copy_pair(entries, left, entries, i)
        copy_pair(entries, right, entries, i)
        left += U(2) - U(2) * U(goes_right)
        right += U(2) * U(goes_right)
    return left, right


@step
def _add_children(
    coded: Coded,
    work: Workspace,
    lists: Lists,
    node: Node,
    split: Split,
    made: Word,
    left: Word,
    right: Word,
) -> tuple[Word, Word]:
    if split.column == U(coded.lead):
        ends = _partition(coded, lists.entries, node, split, left, right, True)
    else:
        ends = _partition(coded, lists.entries, node, split, left, right, False)
    add_node(work, made, left, ends[0], split.left_size)
    add_node(work, made + U(1), right, ends[1], node.size - split.left_size)
    lists.totals[made], lists.totals[made + U(1)] = split.left_total, node.total - split.left_total
    return ends


@kernel
def grow_tree(
    coded: Coded, work: Workspace, lists: Lists, mtry: int, min_node_size: int, libcxx: bool
) -> int:
    """Grow a tree on the sample in `work`, into its `feature` and `value`. Returns its nodes."""
    _plant_root(coded, work, lists)
    quarter, half = U(lists.entries.size // 4), U(0)
    first, made = U(0), U(1)
    while first < made:
        half = U(2) * quarter - half  # The next level goes in the other half.
        left, right, level = half, half + quarter, range(first, made)
        first = made
        for at in level:
            node = read_node(work, at, lists.totals[at])
            # The total is exact, so the mean of equal targets is exactly their value.
            work.feature[at], work.value[at] = 0, node.total * coded.unit / node.size
            if node.size <= min_node_size or _is_pure(lists.entries, node):
                skip_columns(work.generator, libcxx, mtry, work.columns)
                continue
            draw_columns(work.generator, libcxx, mtry, work.columns)
            best = best_split(coded, lists, node, work.columns, mtry)
            if best.gain >= 0:
                record_split(coded, work, at, best)
                left, right = _add_children(coded, work, lists, node, best, made, left, right)
                made += U(2)
    return made

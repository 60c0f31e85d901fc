"""The ranks that occur in a node, taken from the lowest up with no sorting.

A small node uses few of its column's ranks, so scanning them all would cost far more than the node
itself. Instead each rank that occurs sets one bit, and one instruction finds the lowest set bit of
a 64-bit word. More than 64 ranks need several words, and an index that says which are not empty:

- Depth 1, up to 64 ranks: one word, called the *top*, which the caller holds.
- Depth 2, up to 4,096: the bits are in `words`, and the top has a bit for each word.
- Depth 3, any number: `groups` has a bit for each word, and `blocks` a bit for each group.

Callers write the depth as a literal, so each depth compiles to its own code, with no test of it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from claimband.learners.forest.kernels.machine import Array, U, Word, lowest_one, step


class Bitmap(NamedTuple):
    """Taking a rank clears its bit, so once a node's ranks are taken it is ready for the next."""

    words: Array
    """A bit for each rank."""
    groups: Array
    """A bit for each word."""
    blocks: Array
    """A bit for each group."""


def new_bitmap(ranks: int) -> Bitmap:
    return Bitmap(*(np.zeros((ranks >> bits) + 1, dtype=np.uint64) for bits in (6, 12, 18)))


@step
def _bit(position: Word) -> Word:
    return U(1) << (position & U(63))


@step
def mark(bitmap: Bitmap, top: Word, rank: Word, depth: int) -> Word:
    """Add a rank, and return the new top."""
    if depth == 1:
        return top | _bit(rank)
    bitmap.words[rank >> U(6)] |= _bit(rank)
    if depth == 2:
        return top | _bit(rank >> U(6))
    bitmap.groups[rank >> U(12)] |= _bit(rank >> U(6))
    bitmap.blocks[rank >> U(18)] |= _bit(rank >> U(12))
    return top


@step
def pop_lowest(bitmap: Bitmap, top: Word, depth: int) -> tuple[Word, Word]:
    """Remove the lowest rank from the bitmap; at depth 3, `top` is the block last used."""
    if depth == 1:
        return lowest_one(top), top & (top - U(1))
    if depth == 2:
        at_word = lowest_one(top)
        word = bitmap.words[at_word]
        rest = word & (word - U(1))
        bitmap.words[at_word] = rest
        return (at_word << U(6)) | lowest_one(word), top & (top - U(rest == U(0)))
    while bitmap.blocks[top] == U(0):
        top += U(1)
    block = bitmap.blocks[top]
    at_group = (top << U(6)) | lowest_one(block)
    group = bitmap.groups[at_group]
    at_word = (at_group << U(6)) | lowest_one(group)
    word = bitmap.words[at_word]
    rest = word & (word - U(1))
    bitmap.words[at_word] = rest
    group &= group - U(rest == U(0))
    bitmap.groups[at_group] = group
    bitmap.blocks[top] = block & (block - U(group == U(0)))
    return (at_word << U(6)) | lowest_one(word), top

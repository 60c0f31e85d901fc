"""Grow a forest's trees in parallel, keeping running out-of-bag sums."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from claimband.common.arrays import Floats, Ints
from claimband.common.cluster import across_workers, is_on_cluster
from claimband.common.parallel import in_order, spans
from claimband.learners.forest.coding import code
from claimband.learners.forest.kernels import exact, ordered
from claimband.learners.forest.kernels.machine import Array, kernel
from claimband.learners.forest.kernels.nodes import Workspace, new_workspace
from claimband.learners.forest.kernels.twister import draw_rows, seed_generator
from claimband.learners.forest.trees import Trees

_ROWS_A_TASK = 50_000
_ROWS_A_REMOTE_TASK = 1_000_000


@dataclass(frozen=True)
class Settings:
    """All that decides a forest besides its data."""

    seed: int
    mtry: int
    min_node_size: int
    libcxx: bool


class Grown(NamedTuple):
    """One tree, the rows it did not draw, and its predictions for them."""

    tree: Trees
    rows: Ints
    predictions: Floats


class Grower:
    """Grows any tree of one forest from the tree's number alone, on any thread or machine."""

    def __init__(self, matrix: Floats, targets: Floats, settings: Settings) -> None:
        # Arrays that have crossed a network may be read-only, for which kernels would recompile.
        self._matrix, self._targets = (np.require(a, requirements="W") for a in (matrix, targets))
        self._coded = code(self._matrix, self._targets)
        self._kernel: Any = exact if self._coded.exact else ordered
        self._settings = settings
        self._local = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return Grower, (self._matrix, self._targets, self._settings)

    def _draw_sample(self, number: int) -> Workspace:
        if not hasattr(self._local, "work"):
            self._local.work = new_workspace(self._coded)
            self._local.lists = self._kernel.new_lists(self._coded)
        work: Workspace = self._local.work
        seed_generator(work.generator, (number + 1) * self._settings.seed % 2**32)
        draw_rows(work.generator, self._settings.libcxx, work.drawn, work.times)
        return work

    def _grow(self, number: int) -> Grown:
        work = self._draw_sample(number)
        settings = self._settings
        options = settings.mtry, settings.min_node_size, settings.libcxx
        size = self._kernel.grow_tree(self._coded, work, self._local.lists, *options)
        tree = Trees(np.array([size]), work.feature[:size].copy(), work.value[:size].copy())
        rows = np.flatnonzero(work.times == 0)
        return Grown(tree, rows, tree.leaf_values(self._matrix, rows, range(1))[0])

    def _grow_batch(self, numbers: range) -> list[Grown]:
        return list(map(self._grow, numbers))

    def grow(self, n_trees: int, threads: int) -> Iterator[Grown]:
        """The trees in order, from threads or from the workers of a cluster."""
        rows = _ROWS_A_REMOTE_TASK if is_on_cluster() else _ROWS_A_TASK
        batches = spans(n_trees, min(32, max(1, rows // len(self._matrix))))
        if is_on_cluster():
            grown = across_workers(Grower._grow_batch, batches, Grower, *self.__reduce__()[1])
        else:
            grown = in_order(self._grow_batch, batches, threads)
        for batch in grown:
            yield from batch

    def r_mean(self, trees: Trees, threads: int) -> Floats:
        """Out-of-bag predictions as R's ``mean`` would average the trees' predictions.

        R sums in extended precision, then adds the mean deviation from that first result. Each
        pass draws the samples again, so that rows × trees values are never held.
        """

        def predict(number: int) -> tuple[Ints, Floats]:
            rows = np.flatnonzero(self._draw_sample(number).times == 0)
            return rows, trees.leaf_values(self._matrix, rows, range(number, number + 1))[0]

        mean = np.zeros(len(self._matrix), dtype=np.longdouble)
        for _ in range(2):
            deviations = np.zeros_like(mean)
            times = np.zeros(len(mean), dtype=np.int64)
            for rows, predictions in in_order(predict, range(len(trees)), threads):
                deviations[rows] += predictions - mean[rows]
                times[rows] += 1
            with np.errstate(invalid="ignore"):
                mean += deviations / times
        return mean.astype(np.float64)


def assemble(grown: Iterable[Grown], n: int) -> tuple[Trees, Floats]:
    """Join trees in order. Also returns the n out-of-bag means, NaN for a row always drawn."""
    sums = np.zeros(n)
    times = np.zeros(n, dtype=np.int64)
    # A bytearray grows in place, where joining a list of arrays would need the memory twice.
    sizes = []
    feature = bytearray()
    value = bytearray()
    for tree, rows, predictions in grown:
        sizes.append(len(tree.feature))
        feature += tree.feature.data
        value += tree.value.data
        _add_out_of_bag(rows, predictions, sums, times)
    trees = Trees(np.array(sizes), np.frombuffer(feature, tree.feature.dtype), np.frombuffer(value))
    with np.errstate(invalid="ignore"):
        return trees, sums / times


@kernel
def _add_out_of_bag(rows: Array, predictions: Array, sums: Array, times: Array) -> None:
    for i in range(rows.size):
        sums[rows[i]] += predictions[i]
        times[rows[i]] += 1

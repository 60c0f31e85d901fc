"""What the engines that run their own boosting loop share."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import lightgbm
import numpy as np

from claimband.common.arrays import Floats, Ints
from claimband.learners.boosting.contract import Sample, Settings
from claimband.learners.boosting.engines.lightgbm import (
    as_codes,
    tree_parameters,
    unordered_factors,
)

_TREES_AT_ONCE = 50


@dataclass
class Stopper:
    """Follows the validation loss, round by round."""

    patience: int
    lowest: float = np.inf
    waited: int = 0

    def improved(self, loss: float) -> bool:
        if loss < self.lowest:
            self.lowest = loss
            self.waited = 0
        else:
            self.waited += 1
        return self.waited == 0

    @property
    def exhausted(self) -> bool:
        return self.waited >= self.patience


def take_options(settings: Settings, *names: str) -> tuple[dict[str, Any], Settings]:
    """The loop's own options, and settings that hold only the library's."""
    own = {name: value for name, value in settings.params.items() if name in names}
    rest = {name: value for name, value in settings.params.items() if name not in names}
    return own, replace(settings, params=rest)


def single_tree_parameters(settings: Settings) -> dict[str, Any]:
    """LightGBM's options for trees whose shrinkage is applied elsewhere."""
    own = {"learning_rate": 1.0, "boost_from_average": False, "feature_pre_filter": False}
    return tree_parameters(settings) | own | settings.params


@dataclass(frozen=True)
class Partitions:
    """The regions of a sequence of trees, without their values."""

    booster: lightgbm.Booster | None
    """None if no tree has a split."""
    positions: tuple[int | None, ...]
    """Each tree's place in the booster; None for a tree of one leaf."""
    threads: int

    def leaves(self, codes: Floats) -> Iterator[Ints]:
        """Each row's leaf, tree by tree."""
        first = 0
        block = np.empty((len(codes), 0), dtype=np.int64)
        for position in self.positions:
            if position is None or self.booster is None:
                yield np.zeros(len(codes), dtype=np.int64)
                continue
            if position >= first + block.shape[1]:
                first = position
                block = _leaves(self.booster, codes, first, _TREES_AT_ONCE, self.threads)
            yield block[:, position - first]


class Grower:
    """Has LightGBM grow one tree at a time, on rows that it bins once."""

    def __init__(self, train: Sample, valid: Sample | None, settings: Settings) -> None:
        codes = as_codes(train.X)
        self._rows = len(train)
        self._threads = settings.threads
        self._codes = np.ascontiguousarray(
            codes if valid is None else np.vstack([codes, as_codes(valid.X)])
        )
        self._positions: list[int | None] = []
        self._booster: lightgbm.Booster | None = None
        options = single_tree_parameters(settings) | {"objective": "none"}
        data = lightgbm.Dataset(
            codes, train.y, categorical_feature=unordered_factors(train.X), params=options
        ).construct()
        # With a custom objective LightGBM refuses a table in which nothing varies.
        if settings.max_depth > 0 and any(map(data.feature_num_bin, range(codes.shape[1]))):
            self._booster = lightgbm.Booster(options, data)

    def grow(self, gradient: Floats, hessian: Floats) -> tuple[Ints, Ints]:
        """Add a tree, and return the leaves of the training and of the validation rows."""
        position = None
        leaves = np.zeros(len(self._codes), dtype=np.int64)
        if self._booster is not None:
            scale = hessian.mean()
            unsplit = self._booster.update(fobj=lambda *_: (gradient / scale, hessian / scale))
            if not unsplit:
                position = self._booster.num_trees() - 1
                leaves = _leaves(self._booster, self._codes, position, 1, self._threads)[:, 0]
        self._positions.append(position)
        return leaves[: self._rows], leaves[self._rows :]

    def first(self, n_trees: int) -> Partitions:
        """The first trees, free of the training rows."""
        positions = tuple(self._positions[:n_trees])
        last = max((p for p in positions if p is not None), default=None)
        if last is None or self._booster is None:
            return Partitions(None, positions, self._threads)
        text = self._booster.model_to_string(num_iteration=last + 1)
        return Partitions(lightgbm.Booster(model_str=text), positions, self._threads)


def _leaves(booster: lightgbm.Booster, codes: Floats, first: int, count: int, threads: int) -> Ints:
    found = booster.predict(codes, first, count, pred_leaf=True, num_threads=threads)
    return np.asarray(found, dtype=np.int64).reshape(len(codes), -1)

"""`Forest`: ranger's regression forest as a scikit-learn estimator."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from numbers import Integral
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from claimband.common import arrays
from claimband.common.arrays import Floats
from claimband.common.parallel import progress_bar, thread_count
from claimband.common.rstream import RandomState, as_stream
from claimband.errors import InputError, check_choice, check_whole
from claimband.learners.base import TableRegressor
from claimband.learners.forest.coding import round_to_grid
from claimband.learners.forest.growth import Grower, Grown, Settings, assemble
from claimband.learners.takes import Takes
from claimband.tables import Schema, Table, Vector, as_frame, as_vector, refuse_rows

_LARGEST_TARGET = 1e140

CppLibrary = Literal["auto", "libstdc++", "libc++"]


class Forest(TableRegressor):
    """A regression forest with the same trees as R's ranger, for the same seed.

    ``Forest(random_state=1)`` equals ``ranger(seed = 1)`` bit for bit, whatever the number of
    threads. A factor is split on its level order, as ranger does by default.

    Parameters
    ----------
    n_trees
        ranger's ``num.trees``.
    mtry
        Columns tried at each node; by default the square root of their number, rounded down.
    min_node_size
        A node of this many draws or fewer is a leaf.
    log_target
        Fit log y, and exponentiate the mean of the trees.
    round_target
        Round the target (after any log) to 26 significant bits of its largest value, so that a
        difference in its last bit does not change the trees. Such forests also grow faster.
    oob_mean
        ``"ranger"`` averages out-of-bag predictions as ranger does; ``"r"`` as R's ``mean`` does.
    cpp_library
        The C++ library whose random integers to follow: ``"libstdc++"`` (ranger on Linux and
        Windows), ``"libc++"`` (macOS), or ``"auto"`` for that of this system.
    random_state
        An int is ranger's ``seed``, from 1 to 2^32 − 1. An `RStream` gives one draw, as R's stream
        does to a ``ranger()`` call without a seed.
    n_jobs
        Threads; by default every core.
    progress
        Show a progress bar: always, never, or (None) on a terminal when the fit is long.

    Attributes
    ----------
    oob_prediction_ : array of shape (rows,)
        Each training row's prediction from the trees that did not draw it; NaN if all did.
    seed_ : int
        The ranger seed that grows this forest.
    grown_by_ : str
        The program that grew the trees, and the C++ library rule that it followed.

    Examples
    --------
    >>> import claimband as cb
    >>> book = cb.synthetic_portfolio(1002)
    >>> forest = cb.Forest(50, random_state=1, cpp_library="libstdc++").fit(book[["x1"]], book["d"])
    >>> forest.predict(book[:2]).round(3).tolist()
    [1.26, 0.039]
    """

    takes = Takes("table", options="forest")

    def __init__(
        self,
        n_trees: int = 500,
        *,
        mtry: int | None = None,
        min_node_size: int = 5,
        log_target: bool = False,
        round_target: bool = False,
        oob_mean: Literal["ranger", "r"] = "ranger",
        cpp_library: CppLibrary = "auto",
        random_state: RandomState = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> None:
        self.n_trees = n_trees
        self.mtry = mtry
        self.min_node_size = min_node_size
        self.log_target = log_target
        self.round_target = round_target
        self.oob_mean = oob_mean
        self.cpp_library = cpp_library
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(self, X: Table, y: Vector) -> Self:
        """Grow the trees. `y` may name a column of `X`, which is then not a predictor."""
        n_trees = check_whole("n_trees", self.n_trees, 1)
        check_choice("oob_mean", self.oob_mean, ("ranger", "r"))
        threads = thread_count(self.n_jobs)
        frame = as_frame(X)
        predictors = frame.drop(columns=y) if isinstance(y, str) and y in frame else X
        schema = Schema.learn(predictors, keep_unused_levels=True)
        matrix = schema.matrix(predictors)
        targets = forest_targets(y, frame, self.log_target, self.round_target)
        settings = self._settings(matrix.shape[1])

        grower = Grower(matrix, targets, settings)
        grown = self._with_progress(grower.grow(n_trees, threads))
        trees, out_of_bag = assemble(grown, len(matrix))
        if self.oob_mean == "r":
            out_of_bag = grower.r_mean(trees, threads)

        self.schema_ = schema
        self.trees_ = trees
        self.seed_ = settings.seed
        self.grown_by_ = "claimband, " + ("libc++" if settings.libcxx else "libstdc++")
        self.oob_prediction_ = self._on_target_scale(out_of_bag)
        return self

    def predict(self, X: Table) -> Floats:
        """The mean of the trees for each row; shape (rows,)."""
        check_is_fitted(self)
        matrix = self.schema_.matrix(X)
        return self._on_target_scale(self.trees_.mean(matrix, thread_count(self.n_jobs)))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.log_target
        return tags

    def _on_target_scale(self, means: Floats) -> Floats:
        return arrays.exp(means) if self.log_target else means

    def _settings(self, p: int) -> Settings:
        if p == 0:
            raise InputError("A forest needs at least one predictor.")
        check_choice("cpp_library", self.cpp_library, ("auto", "libstdc++", "libc++"))
        automatic = "libc++" if sys.platform.startswith(("darwin", "freebsd")) else "libstdc++"
        return Settings(
            mtry=math.isqrt(p) if self.mtry is None else check_whole("mtry", self.mtry, 1, p),
            min_node_size=check_whole("min_node_size", self.min_node_size, 1),
            libcxx=(automatic if self.cpp_library == "auto" else self.cpp_library) == "libc++",
            seed=ranger_seed(self.random_state),
        )

    def _with_progress(self, grown: Iterator[Grown]) -> Iterator[Grown]:
        with progress_bar(self.n_trees, "Growing", "tree", self.progress) as bar:
            for tree in grown:
                yield tree
                bar.update()


def ranger_seed(random_state: RandomState) -> int:
    """The ``seed`` argument of ranger that `random_state` stands for."""
    if not isinstance(random_state, Integral):
        return max(1, as_stream(random_state).ranger_seed())
    if random_state == 0:
        # To ranger 0 means "unseeded", but scikit-learn users expect it to be repeatable.
        return as_stream(0).ranger_seed()
    return check_whole("random_state", random_state, 0, 2**32 - 1)


def forest_targets(y: Vector, frame: pd.DataFrame, log_target: bool, round_target: bool) -> Floats:
    """The values that trees are grown on: checked, then logged and rounded if asked."""
    targets = as_vector(y, frame, "y", allow_negative=True)
    refuse_rows(np.abs(targets) > _LARGEST_TARGET, frame.index, "y is too large to square")
    if log_target:
        refuse_rows(targets <= 0, frame.index, "log_target needs y above zero, but it is not")
        targets = arrays.log(targets)
    return round_to_grid(targets) if round_target else targets

"""Our own loop for cyclic gradient boosting (Delong, Lindholm and Zakrisson, 2023), over LightGBM.

This is Algorithm 5 of Chevalier and Côté. In each round, each parameter in turn gets a tree fitted
to its gradient by squared error, and in each leaf the step of greatest likelihood.

The options ``dispersion_trees``, ``dispersion_depth`` (0 for a constant) and
``dispersion_learning_rate`` set the second sequence of trees apart. Others go to LightGBM.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats, Ints
from claimband.errors import check_fraction, check_whole
from claimband.learners.boosting.contract import Sample, Scores, Settings
from claimband.learners.boosting.engines.lightgbm import LARGEST_LOG_STEP, as_codes
from claimband.learners.boosting.engines.stagewise import (
    Grower,
    Partitions,
    Stopper,
    take_options,
)
from claimband.learners.boosting.likelihoods import Likelihood, as_scores, likelihood, repeated

_MOST_NEWTON_STEPS = 20
_TOLERANCE = 1e-3


@dataclass(frozen=True)
class CyclicEnsemble:
    """For each parameter: a constant, trees, and the shrunken steps in their leaves."""

    start: Floats
    trees: list[Partitions]
    steps: list[list[Floats]]

    @property
    def n_trees(self) -> int:
        return max(map(len, self.steps))

    def scores(self, X: pd.DataFrame) -> Scores:
        codes = as_codes(X)
        theta = repeated(self.start, len(X))
        for k, trees in enumerate(self.trees):
            for leaves, step in zip(trees.leaves(codes), self.steps[k], strict=True):
                theta[k] += step[leaves]
        return as_scores(theta)


def best_steps(model: Likelihood, theta: Floats, k: int, leaves: Ints) -> Floats:
    """The bounded change of parameter `k` that minimises each leaf's loss.

    Newton's method, with bisection where it leaves the bracket. The bound also serves a leaf
    without claims, whose best step is infinite.
    """
    step = np.zeros(leaves.max() + 1)
    moved = theta.copy()
    low = step - np.inf
    high = step + np.inf
    for _ in range(_MOST_NEWTON_STEPS):
        moved[k] = theta[k] + step[leaves]
        slope = np.bincount(leaves, model.gradient(moved, k))
        curvature = np.maximum(np.bincount(leaves, model.hessian(moved, k)), 1e-100)
        low = np.where(slope < 0, step, low)
        high = np.where(slope > 0, step, high)
        new = np.clip(step - slope / curvature, -LARGEST_LOG_STEP, LARGEST_LOG_STEP)
        astray = ((new <= low) | (new >= high)) & np.isfinite(high - low)
        new[astray] = (low[astray] + high[astray]) / 2
        change = np.abs(new - step).max()
        step = new
        if change < _TOLERANCE:
            break
    return step


def _each_parameter(settings: Settings) -> list[Settings]:
    trees = "dispersion_trees"
    depth = "dispersion_depth"
    rate = "dispersion_learning_rate"
    own, first = take_options(settings, trees, depth, rate)
    second = replace(
        first,
        n_trees=check_whole(trees, own.get(trees, first.n_trees), 0),
        max_depth=check_whole(depth, own.get(depth, first.max_depth), 0),
        learning_rate=check_fraction(rate, own.get(rate, first.learning_rate)),
        seed=first.seed ^ 1,
    )
    return [first, second]


def fit(train: Sample, valid: Sample | None, settings: Settings) -> CyclicEnsemble:
    model = likelihood(settings.distribution, train)
    check = None if valid is None else likelihood(settings.distribution, valid)
    start = model.start()
    theta = repeated(start, len(train))
    held = repeated(start, 0 if valid is None else len(valid))
    plans = _each_parameter(settings)[: model.n_parameters]
    growers = [Grower(train, valid, plan) for plan in plans]
    steps: list[list[Floats]] = [[] for _ in plans]
    stopper = Stopper(settings.patience)
    kept = 0
    ones = np.ones(len(train))
    for done in range(max(plan.n_trees for plan in plans)):
        for k, plan in enumerate(plans):
            if done < plan.n_trees:
                leaves, held_leaves = growers[k].grow(model.gradient(theta, k), ones)
                step = plan.learning_rate * best_steps(model, theta, k, leaves)
                theta[k] += step[leaves]
                held[k] += step[held_leaves]
                steps[k].append(step)
        if check is None or stopper.improved(check.loss(held).sum()):
            kept = done + 1
        elif stopper.exhausted:
            break
    return CyclicEnsemble(start, [g.first(kept) for g in growers], [s[:kept] for s in steps])

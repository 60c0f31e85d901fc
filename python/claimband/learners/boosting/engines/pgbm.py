"""Our own loop for probabilistic gradient boosting (Sprangers, Schelter and de Rijke, 2021).

The trees, here LightGBM's, learn the location alone. Each leaf keeps the mean and the variance of
its gradients, and a row's variances add up from tree to tree under one correlation. The Hessian is
its expectation, the weight, so the paper's terms in the Hessian's variance vanish.

That sum is no estimate of the outcome's variance: it grows with the learning rate and the number
of trees. It serves as a relative measure only. The dispersion is ``scale × variance ** power``,
with the scale, the power and the correlation of greatest likelihood on the validation rows
(without them, on the training rows, which makes intervals too narrow). This step is not the
paper's. The option ``tree_correlation`` fixes the correlation; others go to LightGBM.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize

from claimband.common.arrays import Floats, Ints
from claimband.errors import check_fraction
from claimband.learners.boosting.contract import Sample, Scores, Settings
from claimband.learners.boosting.engines.lightgbm import LARGEST_LOG_STEP, as_codes
from claimband.learners.boosting.engines.stagewise import (
    Grower,
    Partitions,
    Stopper,
    take_options,
)
from claimband.learners.boosting.likelihoods import (
    DISPERSION,
    LOCATION,
    Likelihood,
    as_scores,
    likelihood,
)

_CORRELATIONS = (0.0, 0.02, 0.05, 0.1, 0.2)
_LARGEST_POWER = 4.0
_SMALLEST_VARIANCE = 1e-30


@dataclass(frozen=True)
class LeafMoments:
    """Trees, with the mean and the standard deviation of each leaf's shrunken step."""

    trees: Partitions
    means: list[Floats]
    deviations: list[Floats]

    def __call__(self, X: pd.DataFrame, correlation: float) -> tuple[Floats, Floats]:
        """Each row's location, and the log of its variance."""
        location = np.zeros(len(X))
        variance = np.zeros(len(X))
        for m, leaves in enumerate(self.trees.leaves(as_codes(X))):
            location += self.means[m][leaves]
            deviation = self.deviations[m][leaves]
            variance += deviation * (deviation - 2 * correlation * np.sqrt(variance))
            np.maximum(variance, _SMALLEST_VARIANCE, out=variance)
        return location, np.log(variance)


@dataclass(frozen=True)
class PGBMEnsemble:
    """Leaf moments, and the line from their log variance to the log dispersion."""

    moments: LeafMoments
    correlation: float
    log_scale: float
    power: float
    span: tuple[float, float]
    """The log variances on which the line was fitted. It is not extrapolated."""

    @property
    def n_trees(self) -> int:
        return len(self.moments.means)

    def scores(self, X: pd.DataFrame) -> Scores:
        location, log_variance = self.moments(X, self.correlation)
        log_dispersion = self.log_scale + self.power * np.clip(log_variance, *self.span)
        return as_scores(np.stack([location, log_dispersion]))


def leaf_moments(gradient: Floats, weight: Floats, leaves: Ints) -> tuple[Floats, Floats]:
    """The mean step in each leaf, and the sample variance of a step of weight 1."""
    mean = -np.bincount(leaves, gradient) / np.bincount(leaves, weight)
    squares = np.bincount(leaves, weight * (gradient / weight + mean[leaves]) ** 2)
    return mean, squares / np.maximum(np.bincount(leaves) - 1, 1)


def _boost(train: Sample, valid: Sample | None, settings: Settings) -> LeafMoments:
    model = likelihood(settings.distribution, train)
    check = None if valid is None else likelihood(settings.distribution, valid)
    # At dispersion 1 the loss is the deviance, up to a constant, and the information is the weight.
    theta = np.zeros((2, len(train)))
    held = np.zeros((2, 0 if valid is None else len(valid)))
    bound = LARGEST_LOG_STEP if settings.distribution == "gamma" else np.inf
    grower = Grower(train, valid, settings)
    stopper = Stopper(settings.patience)
    kept = 0
    means = []
    deviations = []
    for done in range(settings.n_trees):
        gradient = model.gradient(theta, LOCATION)
        leaves, held_leaves = grower.grow(gradient, train.weight)
        mean, variance = leaf_moments(gradient, train.weight, leaves)
        means.append(settings.learning_rate * np.clip(mean, -bound, bound))
        deviations.append(settings.learning_rate * np.sqrt(variance))
        theta[LOCATION] += means[-1][leaves]
        held[LOCATION] += means[-1][held_leaves]
        if check is None or stopper.improved(check.loss(held).sum()):
            kept = done + 1
        elif stopper.exhausted:
            break
    return LeafMoments(grower.first(kept), means[:kept], deviations[:kept])


def _scaled(
    moments: LeafMoments, correlation: float, X: pd.DataFrame, model: Likelihood
) -> tuple[float, PGBMEnsemble]:
    """The likeliest ensemble of this correlation, after its loss."""
    location, log_variance = moments(X, correlation)
    centre = log_variance.mean()
    design = np.stack([np.ones(len(X)), log_variance - centre])

    def loss_and_slope(line: Floats) -> tuple[float, Floats]:
        theta = np.stack([location, line @ design])
        return model.loss(theta).mean(), design @ model.gradient(theta, DISPERSION) / len(X)

    start = [model.start(location)[DISPERSION], 0.0]
    bounds = [(None, None), (0, _LARGEST_POWER)]
    found = optimize.minimize(loss_and_slope, start, jac=True, method="L-BFGS-B", bounds=bounds)
    level, power = found.x
    span = (log_variance.min(), log_variance.max())
    return found.fun, PGBMEnsemble(moments, correlation, level - power * centre, power, span)


def fit(train: Sample, valid: Sample | None, settings: Settings) -> PGBMEnsemble:
    own, settings = take_options(settings, "tree_correlation")
    correlations = [check_fraction(*option) for option in own.items()] or _CORRELATIONS
    moments = _boost(train, valid, settings)
    rows = train if valid is None else valid
    model = likelihood(settings.distribution, rows)
    tried = [_scaled(moments, correlation, rows.X, model) for correlation in correlations]
    return min(tried, key=lambda pair: pair[0])[1]

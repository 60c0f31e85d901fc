"""Evidence of a change, which may be looked at after every batch.

Each comparison is a two-by-two table of a batch against all earlier rows. If nothing has changed,
its count is hypergeometric. With ties broken at random, and each batch then joining the earlier
rows, the tables' normal scores are exactly independent standard normals. Bets on them make a
martingale, which reaches 1/δ with probability at most δ (Ville, 1939).
"""

from __future__ import annotations

import numpy as np
from scipy.special import logsumexp, ndtri
from scipy.stats import hypergeom

from claimband.common.arrays import Floats

_LIKELY_CHANGE = 0.2
"""The standard deviation of the changes that are bet on, in log odds or in standard deviations."""

# Four ordered classes are compared by three tables: upper half against lower, then within each.
_UPPER = np.array([[0, 0, 1, 1], [0, 1, 0, 0], [0, 0, 0, 1]])
_LOWER = np.array([[1, 1, 0, 0], [1, 0, 0, 0], [0, 0, 1, 0]])
_TELLING = np.array([0.8, 0.34, 0.34])
"""How far each table's score moves with a normal shift, for quartile classes."""


def normal_scores(earlier: Floats, batch: Floats, draws: Floats) -> Floats:
    """For tables of shape (2, tables): the hits, and the misses."""
    both = earlier + batch
    law = [each.astype(int) for each in (both.sum(axis=0), both[0], batch.sum(axis=0))]
    tied = hypergeom.pmf(batch[0], *law)
    below = hypergeom.cdf(batch[0] - 1, *law) + draws * tied
    above = hypergeom.sf(batch[0], *law) + (1 - draws) * tied
    scores = -np.sign(below - above) * ndtri(np.maximum(np.minimum(below, above), 1e-200))
    return np.where(batch.sum(0) > 0, scores, ndtri(draws))


def of_rates(earlier: Floats, batch: Floats, chances: Floats, draws: Floats) -> Floats:
    """The score and its variance, from each stratum's claimants, others and fixed chance."""
    weights = np.sqrt(_pairs(earlier.sum(0), batch.sum(0)) * chances * (1 - chances))
    return np.array([weights @ normal_scores(earlier, batch, draws), weights @ weights])


def of_classes(earlier: Floats, batch: Floats, draws: Floats) -> Floats:
    """The same, from the numbers in four ordered classes."""
    tables = [np.array([_UPPER @ counts, _LOWER @ counts]) for counts in (earlier, batch)]
    weights = _TELLING * np.sqrt(_pairs(earlier.sum(), batch.sum()))
    scores = normal_scores(tables[0], tables[1], draws)
    return np.array([weights @ scores, weights @ weights])


def log_wealth(history: Floats) -> tuple[float, float]:
    """From each batch's score and variance: the log evidence, and the sign of the change.

    The stake is spread over the batch at which a change may have begun: 1/(k(k + 1)) on the k-th.
    """
    scores, variances = np.cumsum(history[::-1], axis=0)[::-1].T
    spread = 1 + _LIKELY_CHANGE**2 * variances
    k = np.arange(1, len(history) + 1)
    logs = (_LIKELY_CHANGE * scores) ** 2 / (2 * spread) - np.log(spread) / 2 - np.log(k * (k + 1))
    total = logsumexp(np.r_[logs, -np.log(len(history) + 1)])
    return float(total), float(np.sign(scores[np.argmax(logs)]))


def _pairs(earlier: Floats, batch: Floats) -> Floats:
    return np.asarray(earlier * batch / np.maximum(earlier + batch, 1))

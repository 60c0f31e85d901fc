"""SCoRE's risk-adjusted e-values (arXiv:2603.24704) in closed form, and the e-BH rule.

At a threshold t, let A(t) be the weighted calibration loss at or below it. A new risk of weight v
has the capacity K(t) = rate(t) × (W + v), where W is the calibration weight, and rate(t) is γ, for
SDR times the share of new scores at or below t. With t1 the last threshold where A + v ≤ K, and t0
the last where A ≤ K, its e-value is (W + v) / min(A(t0) + v, K(t0)), or 0 if its score exceeds t1.

Both conditions are linear in v. So running extremes and a binary search find t1 and t0 for every
weight at once, and weighted e-values cost O(n log n) too.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from claimband.common.arrays import Floats, Mask
from claimband.triage.inputs import TOLERANCE


@dataclass(frozen=True)
class Losses:
    """Calibration scores in ascending order, with the weighted loss before each and after all."""

    scores: Floats
    running: Floats
    weight: float

    @classmethod
    def of(cls, losses: Floats, scores: Floats, weights: Floats) -> Losses:
        order = np.argsort(scores)
        running = np.concatenate([[0.0], np.cumsum((weights * losses)[order])])
        return cls(scores[order], running, float(weights.sum()))


def e_values(
    past: Losses, scores: Floats, weights: Floats, gamma: float, *, sdr: bool, binary: bool
) -> Floats:
    """With `binary`, the larger e-values that hold if every loss is 0 or 1."""
    if len(scores) == 0:
        return np.empty(0)
    ranked = np.sort(scores)
    thresholds = np.union1d(past.scores, ranked)
    thresholds = thresholds[thresholds >= ranked[0]]  # A lower one accepts nobody.
    loss = past.running[np.searchsorted(past.scores, thresholds, "right")]
    share = np.searchsorted(ranked, thresholds, "right") / len(ranked) if sdr else 1.0
    rate = np.broadcast_to(gamma * share, thresholds.shape)

    allowed = rate * TOLERANCE
    with np.errstate(divide="ignore", invalid="ignore"):
        heaviest = np.where(allowed < 1, (allowed * past.weight - loss) / (1 - allowed), np.inf)
    t1 = _last_at_most(-heaviest, -weights)
    total = past.weight + weights
    if binary:
        worst = loss[t1] + weights
    else:
        t0 = _last_at_most(loss / allowed, total)
        worst = np.minimum(loss[t0] + weights, rate[t0] * total)
    return np.where((t1 >= 0) & (scores <= thresholds[t1]), total / worst, 0.0)


def _last_at_most(values: Floats, limits: Floats) -> np.ndarray:
    """For each limit, the last position whose value is within it; −1 if there is none."""
    least_from_here = np.minimum.accumulate(values[::-1])[::-1]
    return np.searchsorted(least_from_here, limits, "right") - 1


def e_bh(evidence: Floats, alpha: float) -> Mask:
    """Wang and Ramdas's rule: the k largest of m, for the largest k with the k-th ≥ m / (αk)."""
    m = len(evidence)
    descending = np.sort(evidence)[::-1]
    passing = np.flatnonzero(m <= alpha * np.arange(1, m + 1) * descending * TOLERANCE)
    return evidence >= descending[passing[-1]] if len(passing) else np.zeros(m, dtype=bool)

"""The small regressions that join a claim model's parts: a few slopes each, by Newton's method."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from claimband.common.arrays import Floats, Mask

Likelihood: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]
"""From the linear predictor to each row's log likelihood's slope, and minus its curvature."""

# Coefficients are rounded, so that the order of a sum cannot reach the trees that are grown next.
_GRID = 2.0**20
_MOST_STEPS = 200


class Slope(NamedTuple):
    """A feature. Its slope is pulled towards `prior`, with the weight of a few rows."""

    values: Floats
    prior: float
    least: float = 0.0
    most: float = np.inf
    pull: float = 1.0


def linear(line: Floats, *features: Floats) -> Floats:
    """The intercept plus each slope times its feature, added in order."""
    return np.asarray(sum((b * x for b, x in zip(line[1:], features, strict=True)), line[0]))


def fit_line(likelihood: Likelihood, start: float, terms: Sequence[Slope]) -> Floats:
    """The intercept, then the slopes. One that leaves its range is held at its end."""
    design = np.column_stack([np.ones(len(terms[0].values)), *(term.values for term in terms)])
    rest = np.array([(start, -np.inf, np.inf, 1e-9), *(term[1:] for term in terms)])
    prior, least, most, pull = rest.T
    line = prior.copy()
    free = np.ones(len(prior), dtype=bool)
    while True:
        for _ in range(_MOST_STEPS):
            slope, curve = likelihood(design @ line)
            gradient = design.T @ slope - pull * (line - prior)
            hessian = design.T @ (design * curve[:, None]) + np.diag(pull)
            step = np.linalg.solve(hessian[np.ix_(free, free)], gradient[free])
            line[free] += step / max(1.0, np.abs(step).max())
            if np.abs(step).max() < 1e-9:
                break
        outside = np.abs(line - np.clip(line, least, most))
        if not outside.any():
            return np.asarray(np.rint(line * _GRID) / _GRID)
        worst = np.argmax(outside)
        line[worst] = np.clip(line, least, most)[worst]
        free[worst] = False


def claims_likelihood(claimed: Mask) -> Likelihood:
    """A claim has probability 1 − exp(−λ), where log λ is linear."""

    def derivatives(eta: Floats) -> tuple[Floats, Floats]:
        rate = claim_rate(eta)
        share = rate * np.exp(-rate) / -np.expm1(-rate)
        return np.where(claimed, share, -rate), np.where(claimed, share * (rate + share - 1), rate)

    return derivatives


def claim_rate(eta: Floats) -> Floats:
    return np.exp(np.clip(eta, -30, 30))


def squares_likelihood(y: Floats) -> Likelihood:
    return lambda eta: (y - eta, np.ones(len(y)))


def scale_likelihood(distances: Floats) -> Likelihood:
    """Laplace residuals, the log of whose scale is linear."""
    return lambda eta: (distances * np.exp(-eta) - 1, distances * np.exp(-eta))

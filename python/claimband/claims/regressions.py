"""The small regressions that join a claim model's components, fitted by Newton's method."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from claimband.common.arrays import Floats, Mask

Likelihood: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]
"""From the linear predictor to each row's log likelihood's slope, and minus its curvature."""

# Claim sizes are noisy, so a slope fitted to them is pulled to its prior as if by ten claims.
SIZE_PULL = 10
# Keeps the mean absolute residual above zero when all claims are equal.
LEAST_DISTANCE = 1e-9
# A summary of many rows is rounded to so many bits, on which R and Python agree.
SUMMARY_BITS = 16
# The relative spread of a sum of claims falls no faster than one over the root of their number.
_LEAST_COUNT_POWER = -0.5

# Coefficients are rounded, so that the order of a sum cannot reach the trees that are grown next.
_GRID = 2.0**20
# Each step moves a coefficient by at most 1, so this is ample.
_MOST_STEPS = 200
# A step this small is far below the rounding of the coefficients.
_TOLERANCE = 1e-9
# Next to no penalty: it only keeps the Hessian invertible.
_INTERCEPT_PULL = 1e-9
# Keeps a claim rate finite and above zero.
_LARGEST_LOG_RATE = 30


class Slope(NamedTuple):
    """A feature, whose slope has bounds and a ridge penalty of weight `pull` towards `prior`."""

    values: Floats
    prior: float
    least: float = 0.0
    most: float = np.inf
    pull: float = 1.0


def count_slope_of_scale(log_count: Floats) -> Slope:
    """More claims on a policy can only make their total relatively less variable."""
    return Slope(log_count, prior=0, least=_LEAST_COUNT_POWER, most=0, pull=SIZE_PULL)


def linear(coefficients: Floats, *features: Floats) -> Floats:
    """The intercept plus each slope times its feature, added in order."""
    terms = (slope * feature for slope, feature in zip(coefficients[1:], features, strict=True))
    return np.asarray(sum(terms, coefficients[0]))


def fit_line(likelihood: Likelihood, start: float, terms: Sequence[Slope]) -> Floats:
    """The intercept, then the slopes. One that leaves its range is held at its end."""
    design = np.column_stack([np.ones(len(terms[0].values)), *(term.values for term in terms)])
    settings = np.array([(start, -np.inf, np.inf, _INTERCEPT_PULL), *(term[1:] for term in terms)])
    prior, least, most, pull = settings.T
    coefficients = prior.copy()
    free = np.ones(len(prior), dtype=bool)
    while True:
        for _ in range(_MOST_STEPS):
            score, curvature = likelihood(design @ coefficients)
            gradient = design.T @ score - pull * (coefficients - prior)
            hessian = design.T @ (design * curvature[:, None]) + np.diag(pull)
            step = np.linalg.solve(hessian[np.ix_(free, free)], gradient[free])
            coefficients[free] += step / max(1.0, np.abs(step).max())
            if np.abs(step).max() < _TOLERANCE:
                break
        outside = np.abs(coefficients - np.clip(coefficients, least, most))
        if not outside.any():
            return np.asarray(np.rint(coefficients * _GRID) / _GRID)
        worst = np.argmax(outside)
        coefficients[worst] = np.clip(coefficients, least, most)[worst]
        free[worst] = False


def claims_likelihood(claimed: Mask) -> Likelihood:
    """A claim has probability 1 − exp(−λ), where log λ is linear."""

    def derivatives(linear_predictor: Floats) -> tuple[Floats, Floats]:
        rate = claim_rate(linear_predictor)
        share = rate * np.exp(-rate) / -np.expm1(-rate)
        return np.where(claimed, share, -rate), np.where(claimed, share * (rate + share - 1), rate)

    return derivatives


def claim_rate(linear_predictor: Floats) -> Floats:
    return np.exp(np.clip(linear_predictor, -_LARGEST_LOG_RATE, _LARGEST_LOG_RATE))


def squares_likelihood(y: Floats) -> Likelihood:
    return lambda linear_predictor: (y - linear_predictor, np.ones(len(y)))


def scale_likelihood(distances: Floats) -> Likelihood:
    """Laplace residuals, the log of whose scale is linear."""
    return lambda linear_predictor: (
        distances * np.exp(-linear_predictor) - 1,
        distances * np.exp(-linear_predictor),
    )

"""Iteratively reweighted least squares, starting and stopping where R's ``glm`` does."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from claimband.common.arrays import Floats, Mask, log
from claimband.errors import InputError
from claimband.learners.glm.design import Design
from claimband.learners.glm.families import Family, inverse_link
from claimband.learners.glm.least_squares import solve

# These three are as in R's glm.fit, so that both languages stop at the same iteration and find the
# same columns aliased.
_LARGEST_RANK_TOLERANCE = 1e-7
_RANK_TOLERANCE_DIVISOR = 1000
_DEVIANCE_GUARD = 0.1


@dataclass(frozen=True)
class Problem:
    """What is fitted. `encoded` is `Schema.matrix` of the rows; the vectors have one value each."""

    family: Family
    design: Design
    encoded: Floats
    y: Floats
    weights: Floats
    offset: Floats


@dataclass(frozen=True)
class Fit:
    """Where the iterations ended. `coefficients` is 0 where `aliased`."""

    coefficients: Floats
    aliased: Mask
    covariance: Floats
    fitted: Floats
    dispersion: float
    deviance: float
    n_iter: int
    converged: bool
    last_step_halved: bool


class _Point(NamedTuple):
    """One iterate. The start has means, taken from the outcomes, but no coefficients."""

    coefficients: Floats | None
    eta: Floats
    mean: Floats
    deviance: float


# Overflow is how divergence shows itself; it is tested for, not warned about.
@np.errstate(over="ignore", invalid="ignore")
def fit_irls(problem: Problem, epsilon: float, max_iter: int) -> Fit:
    """Iterate until the deviance changes by less than `epsilon` of itself, or `max_iter` times."""
    used = problem.weights > 0
    encoded = problem.encoded if used.all() else problem.encoded[used]
    tolerance = min(_LARGEST_RANK_TOLERANCE, epsilon / _RANK_TOLERANCE_DIVISOR)
    point = _at(problem, None, log(problem.family.starting_mean(problem.y)))
    n_iter = 0
    converged = False
    while n_iter < max_iter and not converged:
        n_iter += 1
        target, weights = _working_problem(problem, point, used)
        if not np.isfinite(weights).all():
            raise _diverged(n_iter)
        solution = solve(problem.design, encoded, target, np.sqrt(weights), tolerance)
        previous = point
        point = _step(problem, point, solution.coefficients, max_iter)
        if not math.isfinite(point.deviance):
            raise _diverged(n_iter)
        change = abs(point.deviance - previous.deviance)
        converged = change / (_DEVIANCE_GUARD + abs(point.deviance)) < epsilon

    # Like R, use the weights that the last step was taken with, not those at its end.
    dispersion = 1.0
    if problem.family.estimates_dispersion:
        residuals = ((problem.y - point.mean) / point.mean)[used]
        freedom = residuals.size - np.count_nonzero(~solution.aliased)
        dispersion = float(np.sum(weights * residuals**2) / freedom) if freedom else math.nan
    assert point.coefficients is not None
    return Fit(
        coefficients=np.where(solution.aliased, 0.0, point.coefficients),
        aliased=solution.aliased,
        covariance=dispersion * solution.unscaled_covariance(),
        fitted=point.mean,
        dispersion=dispersion,
        deviance=point.deviance,
        n_iter=n_iter,
        converged=converged,
        last_step_halved=not np.array_equal(point.coefficients, solution.coefficients),
    )


def _working_problem(problem: Problem, point: _Point, used: Mask) -> tuple[Floats, Floats]:
    """The target and weights of the least-squares problem that approximates the fit at `point`."""
    mean = point.mean
    target = (point.eta - problem.offset) + (problem.y - mean) / mean
    weights = problem.weights * mean**2 / problem.family.variance(mean)
    return target[used], weights[used]


def _step(problem: Problem, start: _Point, coefficients: Floats, max_halvings: int) -> _Point:
    """Move to `coefficients`, halving the step only while the deviance there is not finite."""
    design = problem.design
    for _ in range(max_halvings + 1):
        effects = design.effects(coefficients)
        eta = design.linear_predictor(problem.encoded, coefficients[0], effects)
        point = _at(problem, coefficients, eta + problem.offset)
        if math.isfinite(point.deviance) or start.coefficients is None:
            break
        coefficients = (coefficients + start.coefficients) / 2
    return point


def _at(problem: Problem, coefficients: Floats | None, eta: Floats) -> _Point:
    mean = inverse_link(eta)
    # Doubling last lets a weightless row come as near to overflow as it does in R.
    deviance = 2 * np.sum(problem.weights * problem.family.half_deviance(problem.y, mean))
    return _Point(coefficients, eta, mean, float(deviance))


def _diverged(n_iter: int) -> InputError:
    return InputError(
        f"The GLM diverged at iteration {n_iter}: its fitted means overflowed. Look for extreme "
        "outcomes, predictors or offsets, or for levels with very few rows."
    )

"""Additive regression with a log link, by penalised likelihood."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, sparse
from scipy.interpolate import BSpline

from claimband.common.arrays import Floats
from claimband.errors import InputError, warn
from claimband.learners.boosting.contract import Sample

_KNOTS = 10
_MOST_COEFFICIENTS = 5000
_MOST_ROUNDS = 100
# Penalties are precisions of a normal prior on the log scale. The lightest keeps a level without
# claims finite; the negligible one only settles which of two aliased columns takes an effect.
_NEGLIGIBLE = 1e-6
_LIGHTEST = 0.25
_HEAVIEST = 1e6
_SMOOTHING_ROUNDS = 15

# Schall's update moves each penalty on from here.
_STARTING_PENALTY = 10.0
# A step halved this often is a billionth of what it was.
_MOST_HALVINGS = 30
# Stop when a full Newton step promises to lower the scaled deviance by less than this.
_CONVERGED_GAIN = 1e-6
# These keep a perfect fit, or a term that is all zero, from dividing by zero.
_LEAST_DISPERSION = 1e-8
_LEAST_ROUGHNESS = 1e-300
# A trial step can be wild. Within this bound, the square of a mean is still finite.
_LARGEST_LOG_MEAN = 200
# X'WX is summed sparsely if under this share of X is not zero, and otherwise in dense blocks.
_SPARSE_DENSITY = 0.1
_BLOCK_ROWS = 10_000


@dataclass(frozen=True)
class Term:
    """One predictor: a factor's levels, or a B-spline that is zero at the first knot."""

    width: int
    knots: Floats | None = None
    degree: int = 1
    bounded: bool = True

    @classmethod
    def learn(cls, column: pd.Series, smooth: bool) -> Term:
        """A cubic spline with knots at the quantiles or, without `smooth`, a straight line."""
        if isinstance(column.dtype, pd.CategoricalDtype):
            return cls(len(column.cat.categories))
        inner = np.unique(np.quantile(column, np.linspace(0, 1, _KNOTS if smooth else 2)))
        if len(inner) == 1:
            return cls(0)
        degree = 3 if smooth and column.nunique() > 3 else 1
        return cls(len(inner) + degree - 2, np.pad(inner, degree, "edge"), degree, smooth)

    def basis(self, column: pd.Series) -> Any:
        """A sparse matrix of shape (rows, width)."""
        n = len(column)
        if self.width == 0 or n == 0:
            return sparse.csr_array((n, self.width))
        if self.knots is None:
            cells = (np.arange(n), column.cat.codes.to_numpy())
            return sparse.csr_array((np.ones(n), cells), shape=(n, self.width))
        x = column.to_numpy(dtype=np.float64)
        x = np.clip(x, self.knots[0], self.knots[-1]) if self.bounded else x
        return BSpline.design_matrix(x, self.knots, self.degree, extrapolate=True)[:, 1:]

    def penalty(self) -> Floats:
        """Squares of a factor's effects, or of the steps between a spline's coefficients."""
        steps = np.eye(self.width) - (0 if self.knots is None else np.eye(self.width, k=-1))
        return np.asarray(steps.T @ steps)


@dataclass(frozen=True)
class Additive:
    """A fitted sum of terms."""

    terms: Sequence[Term]
    coefficients: Floats

    def location(self, X: pd.DataFrame) -> Floats:
        """The linear predictor of cleaned rows, without their offset."""
        return np.asarray(_design(self.terms, X) @ self.coefficients)


def fit_additive(sample: Sample, power: float | None, *, smooth: bool) -> Additive:
    """Fit under a variance of mean^`power` or, with None, by least squares on the log.

    With `smooth`, each term's penalty is estimated by Schall's update, as the variance of a random
    effect. Without it the terms are linear and all but unpenalised.
    """
    terms = [Term.learn(column, smooth) for _, column in sample.X.items()]
    edges = list(accumulate((term.width for term in terms), initial=1))
    if edges[-1] > _MOST_COEFFICIENTS:
        raise InputError(
            f"The model would have {edges[-1]} coefficients; the limit is {_MOST_COEFFICIENTS}. "
            "Drop identifiers and group rare levels."
        )
    design = _design(terms, sample.X)
    blocks = [term.penalty() for term in terms]
    spans = [slice(start, stop) for start, stop in pairwise(edges)]
    strengths = np.full(len(terms), _STARTING_PENALTY if smooth else _NEGLIGIBLE)
    beta = np.zeros(edges[-1])
    for step_number in range(_MOST_ROUNDS):
        loss, score, curvature, pearson = _likelihood(sample, design @ beta, power)
        if step_number <= _SMOOTHING_ROUNDS:
            scale = max(pearson, _LEAST_DISPERSION)
        penalty = scale * linalg.block_diag(0.0, *map(np.multiply, strengths, blocks))
        factor = linalg.cho_factor(_gram(design, curvature) + penalty)
        gradient = design.T @ score - penalty @ beta
        step = linalg.cho_solve(factor, gradient)
        promised = gradient @ step / scale
        before = loss + beta @ penalty @ beta / 2
        for _ in range(_MOST_HALVINGS):
            trial = beta + step
            trial_loss = _likelihood(sample, design @ trial, power)[0]
            if trial_loss + trial @ penalty @ trial / 2 <= before:
                beta = trial
                break
            step = step / 2
        if smooth and step_number < _SMOOTHING_ROUNDS:
            shrunk = np.einsum("ij,ij->i", linalg.cho_solve(factor, np.eye(len(beta))), penalty)
            freedom = np.array([np.sum(1 - shrunk[span]) for span in spans])
            roughness = np.array(
                [beta[s] @ b @ beta[s] for s, b in zip(spans, blocks, strict=True)]
            )
            strengths = np.clip(
                freedom / np.maximum(roughness, _LEAST_ROUGHNESS), _LIGHTEST, _HEAVIEST
            )
        elif promised < _CONVERGED_GAIN:
            break
    else:
        warn(
            "not_converged",
            f"The regression did not converge in {_MOST_ROUNDS} rounds; its last fit is used.",
        )
    return Additive(terms, beta)


def _design(terms: Sequence[Term], X: pd.DataFrame) -> Any:
    bases = (term.basis(column) for term, (_, column) in zip(terms, X.items(), strict=True))
    return sparse.hstack([sparse.csr_array(np.ones((len(X), 1))), *bases], format="csr")


def _gram(design: Any, weight: Floats) -> Floats:
    """X'WX. Dense blocks are faster unless a factor of many levels makes the rows mostly zero."""
    rows, width = design.shape
    if design.nnz < _SPARSE_DENSITY * rows * width:
        return np.asarray((design.T @ design.multiply(weight[:, None])).toarray())
    total = np.zeros((width, width))
    for start in range(0, rows, _BLOCK_ROWS):
        part = slice(start, start + _BLOCK_ROWS)
        block = design[part].toarray() * np.sqrt(weight[part, None])
        total += block.T @ block
    return total


def _likelihood(
    sample: Sample, location: Floats, power: float | None
) -> tuple[float, Floats, Floats, float]:
    """The loss, each row's score and curvature in the location, and Pearson's dispersion."""
    y = sample.y
    weight = sample.weight
    eta = location + sample.offset
    if power is None:
        residual = np.log(y) - eta
        squares = float(weight @ residual**2)
        return squares / 2, weight * residual, weight, squares / len(y)
    eta = np.clip(eta, -_LARGEST_LOG_MEAN, _LARGEST_LOG_MEAN)
    mean = np.exp(eta)
    observed = y * mean ** (1 - power)
    expected = mean ** (2 - power)
    loss = eta if power == 2 else expected / (2 - power)
    loss = loss - (y * eta if power == 1 else observed / (1 - power))
    curvature = (2 - power) * expected + (power - 1) * observed
    # A ratio of sums, which one claim on a tiny exposure cannot dominate.
    pearson = weight @ ((y - mean) ** 2 * mean ** (2 - 2 * power)) / expected.sum()
    return float(weight @ loss), weight * (observed - expected), weight * curvature, float(pearson)

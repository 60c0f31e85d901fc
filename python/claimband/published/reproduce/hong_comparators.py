"""The gamma GLM and the forest that Hong sets beside the conformal bound."""

from __future__ import annotations

import math

import numpy as np

from claimband.common.arrays import Floats
from claimband.learners.forest.estimator import Forest

DRAWS = 500
TREES = 500

_STEPS = 500
_TOLERANCE = 1e-12


def fit_identity_gamma(X: Floats, y: Floats) -> tuple[Floats, float]:
    """Coefficients (intercept first) and Pearson dispersion of an identity-link gamma GLM."""
    design = np.column_stack([np.ones(len(y)), X])
    beta = np.zeros(design.shape[1])
    beta[0] = y.mean()
    loss = _loss(design @ beta, y)
    for _ in range(_STEPS):
        step = _step(design, design @ beta, y)
        # A full step can make a mean negative or the fit worse, and then R's glm may not converge.
        while (reached := _loss(design @ (beta + step), y)) > loss:
            step /= 2
        gain = loss - reached
        beta = beta + step
        loss = reached
        if gain < _TOLERANCE:
            pearson = np.sum((y / (design @ beta) - 1) ** 2)
            return beta, float(pearson / (len(y) - len(beta)))
    raise ArithmeticError(f"The identity-link gamma GLM did not converge in {_STEPS} steps.")


def _loss(mean: Floats, y: Floats) -> float:
    """The negative log-likelihood per row, up to constants."""
    return float(np.mean(y / mean + np.log(mean))) if (mean > 0).all() else math.inf


def _step(design: Floats, mean: Floats, y: Floats) -> Floats:
    """Newton's step where the loss is convex, and Fisher's elsewhere."""
    scaled = design / mean[:, None]
    ratio = y / mean
    curvature = (scaled.T * (2 * ratio - 1)) @ scaled
    if np.linalg.eigvalsh(curvature)[0] <= 0:
        curvature = scaled.T @ scaled
    return np.asarray(np.linalg.solve(curvature, scaled.T @ (ratio - 1)), dtype=np.float64)


def glm_bound(X: Floats, y: Floats, new: Floats, alpha: float, rng: np.random.Generator) -> float:
    """The upper end of the parametric-bootstrap interval of Olive, Rathnayake and Haile.

    That is the shortest interval holding a little over 1 − α of the draws from the fitted gamma:
    all 500 of them at α = 0.005. A fitted mean that is not positive gives a bound of 0, a miss.
    """
    beta, dispersion = fit_identity_gamma(X, y)
    mean = beta[0] + new @ beta[1:]
    if mean <= 0:
        return 0.0
    draws = np.sort(rng.gamma(1 / dispersion, mean * dispersion, DRAWS))
    held = min(DRAWS, math.ceil(DRAWS * (1 - alpha + 1.12 * math.sqrt(alpha / DRAWS))))
    uppers = draws[held - 1 :]
    return float(uppers[np.argmin(uppers - draws[: len(uppers)])])


def forest_bound(
    X: Floats, y: Floats, new: Floats, alpha: float, rng: np.random.Generator
) -> float:
    """The forest's prediction plus the 1 − α quantile of its absolute training residuals."""
    seed = int(rng.integers(1, 2**31))
    mtry = max(1, X.shape[1] // 3)  # randomForest's default, as is the node size
    forest = Forest(TREES, mtry=mtry, min_node_size=5, random_state=seed, n_jobs=1, progress=False)
    fitted = forest.fit(X, y).predict(np.vstack([X, new]))
    return float(fitted[-1] + np.quantile(np.abs(y - fitted[:-1]), 1 - alpha))

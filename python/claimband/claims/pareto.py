"""The generalised Pareto tail of large claims, averaged over its uncertain parameters.

A large claim is its policy's threshold times a ratio above 1. The ratio less 1 follows a
generalised Pareto law (Pickands, 1975). A few dozen claims say little about its shape, so a grid of
shapes and scales is kept, each with its posterior weight.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from claimband.common.arrays import Floats
from claimband.common.interpolation import interpolated

# From a short bounded tail to one with no mean. None is 0 or 1, where the formulas change.
_SHAPES = -0.475 + 0.05 * np.arange(40)
# The logs of the scales around the one that gives the median, in units of 1/√claims.
_SCALE_STEPS = 0.8 * np.arange(-10, 11)
# A normal prior for the shape, which spans the values usual in insurance.
_PRIOR_SHAPE = 0.5
_PRIOR_DEVIATION = 0.3
# Cells of less weight are dropped.
_LEAST_WEIGHT = 1e-14
# Of the grid, in log(1 + excess / median), on which the mixture is worked out.
_GRID_STEP = 1 / 64
# No quantile is sought beyond this point of that grid, 10¹⁷ medians out.
_GRID_END = 40.0
# Halvings that take that range to the precision of a double.
_BISECTIONS = 55
# The shares of the weight at which `classes` are cut. The heaviest tails matter most.
_CLASS_CUTS = (0.1, 0.3, 0.5, 0.7, 0.9, 0.97)
# Claims between neighbouring atoms differ by at most 1%.
_ATOM_STEP = 0.01


@dataclass(frozen=True)
class ParetoTail:
    """A mixture over cells, each with one of the `shapes`, a scale and a weight."""

    shapes: Floats
    scales: Floats
    weights: Floats
    median: float
    """Of the excesses that it was fitted to."""

    @classmethod
    def fit(cls, excesses: Floats) -> ParetoTail:
        """From each large claim's ratio to its threshold, less 1."""
        count = len(excesses)
        median = float(np.median(excesses))
        shapes = np.repeat(_SHAPES, len(_SCALE_STEPS))
        steps = np.tile(_SCALE_STEPS, len(_SHAPES)) / math.sqrt(count)
        scales = median * shapes / (2**shapes - 1) * np.exp(steps)
        possible = 1 + shapes * excesses.max() / scales > 0
        shapes = shapes[possible]
        scales = scales[possible]
        log_weights = (
            -count * np.log(scales)
            - (1 + 1 / shapes) * np.log1p(np.outer(shapes / scales, excesses)).sum(axis=1)
            - (shapes - _PRIOR_SHAPE) ** 2 / (2 * _PRIOR_DEVIATION**2)
        )
        weights = np.exp(log_weights - log_weights.max())
        return cls(shapes, scales, weights, median)._among(weights > _LEAST_WEIGHT)

    @property
    def mean_shape(self) -> float:
        return float(self.weights @ self.shapes)

    @property
    def weight_without_mean(self) -> float:
        """That of the shapes above 1, whose mean is infinite."""
        return float(self.weights[self.shapes > 1].sum())

    def survival(self, ratios: Floats) -> Floats:
        """The chance that a large claim is more than so many thresholds."""
        return np.clip(self._mixed(self._survivals, ratios), 0, 1)

    def limited_excess(self, ratios: Floats) -> Floats:
        """A large claim's mean excess over its threshold, if it stops at so many thresholds."""
        return self._mixed(self._limited_excesses, ratios)

    def ratio_at(self, survival: Floats) -> Floats:
        """The inverse of `survival`."""
        wanted, places = np.unique(survival, return_inverse=True)
        grid = _GRID_STEP * np.arange(-2, _GRID_END / _GRID_STEP + 4)
        table = self._at(self._survivals, grid)

        def looked_up(points: Floats) -> Floats:
            return table[np.rint(points / _GRID_STEP).astype(np.int64) + 2]

        low = np.zeros(len(wanted))
        for halving in range(1, _BISECTIONS):
            middle = low + _GRID_END / 2**halving
            low = np.where(interpolated(looked_up, middle, _GRID_STEP) > wanted, middle, low)
        return np.where(wanted > 0, 1 + self.median * np.expm1(low), np.inf)[places]

    def classes(self, ratio: float) -> list[tuple[float, ParetoTail]]:
        """A few tails with their weights, from the cheapest cells to the dearest up to `ratio`."""
        order = np.argsort(self._limited_excesses(np.array([[ratio - 1]]))[0], kind="stable")
        middles = np.empty(len(order))
        middles[order] = np.cumsum(self.weights[order]) - self.weights[order] / 2
        codes = np.searchsorted(_CLASS_CUTS, middles)
        return [
            (float(self.weights[codes == code].sum()), self._among(codes == code))
            for code in np.unique(codes)
        ]

    def atoms(self, ratio: float) -> tuple[Floats, Floats]:
        """The law of the ratio as points and masses, which keep its mean up to `ratio`.

        Each mass is a second difference of `limited_excess`. The last point is at least `ratio`.
        """
        count = math.ceil(math.log1p(max(ratio - 1, 0) / self.median) / _ATOM_STEP) + 2
        points = 1 + self.median * np.expm1(_ATOM_STEP * np.arange(count))
        beyond = np.diff(self.limited_excess(points)) / np.diff(points)
        return points, -np.diff(np.r_[1, beyond, 0])

    def _among(self, cells: np.ndarray) -> ParetoTail:
        weights = self.weights[cells] / self.weights[cells].sum()
        return replace(self, shapes=self.shapes[cells], scales=self.scales[cells], weights=weights)

    def _mixed(self, of_cells: Callable[[Floats], Floats], ratios: Floats) -> Floats:
        positions = np.log1p(np.maximum(ratios - 1, 0) / self.median)
        return interpolated(
            lambda grid: self._at(of_cells, grid), np.minimum(positions, _GRID_END), _GRID_STEP
        )

    def _at(self, of_cells: Callable[[Floats], Floats], positions: Floats) -> Floats:
        excesses = self.median * np.expm1(positions)[:, None]
        return np.asarray((of_cells(excesses) * self.weights).sum(axis=1))

    def _survivals(self, excesses: Floats) -> Floats:
        return self._base(excesses) ** (-1 / self.shapes)

    def _limited_excesses(self, excesses: Floats) -> Floats:
        return self.scales / (1 - self.shapes) * (1 - self._base(excesses) ** (1 - 1 / self.shapes))

    def _base(self, excesses: Floats) -> Floats:
        return np.maximum(1 + self.shapes * excesses / self.scales, 0)


@dataclass(frozen=True)
class LargeClaims:
    """Where the tail begins, how often claims reach it, and where a mean stops."""

    law: ParetoTail
    start: float
    """The standardised log size of every policy's threshold."""
    share: float
    """Of all claims, that which is above its threshold."""
    count: int
    """How many such claims the law was fitted to."""
    ceiling: float
    ceiling_ratio: float
    """A policy's ceiling is at most so many of its thresholds."""

    def ceilings(self, thresholds: Floats) -> Floats:
        return np.minimum(self.ceiling, self.ceiling_ratio * thresholds)

"""Claim sizes whose log is location + scale × a bounded law, and their expected excesses.

The law has the distribution function `levels` at its `knots`, and is uniform between them. What is
left over is a mass at each end.
"""

from __future__ import annotations

import numpy as np

from claimband.common.arrays import Floats
from claimband.common.interpolation import interpolated

# In log scale. It makes the interpolated mean as exact as a double.
_GRID_STEP = 1 / 256
# Keeps a piece's width from being zero, by which it divides.
_LEAST_WIDTH = 1e-300


def mean_size(location: Floats, scale: Floats, knots: Floats, levels: Floats) -> Floats:
    """Each row's mean claim. Relative to its largest claim, that depends on the scale alone."""

    def log_relative_mean(log_scales: Floats) -> Floats:
        logs = np.outer(np.exp(log_scales), knots - knots[-1])
        widths = np.maximum(np.diff(logs), _LEAST_WIDTH)
        pieces = np.diff(levels) * np.exp(logs[:, 1:]) * -np.expm1(-widths) / widths
        return np.log(levels[0] * np.exp(logs[:, 0]) + pieces.sum(axis=1) + (1 - levels[-1]))

    relative = interpolated(log_relative_mean, np.log(scale), _GRID_STEP)
    return np.exp(location + scale * knots[-1] + relative)


def mean_excess(
    amounts: Floats, location: Floats, scale: Floats, knots: Floats, levels: Floats
) -> Floats:
    """Each row's expected excess of a claim over its amount."""
    excess = np.zeros(len(amounts))
    whole = amounts == 0
    excess[whole] = mean_size(location[whole], scale[whole], knots, levels)

    rows = np.flatnonzero(~whole & (amounts < np.inf))
    amounts = amounts[rows]
    location = location[rows]
    scale = scale[rows]
    standard = (np.log(amounts) - location) / scale
    total = np.zeros(len(rows))
    for knot, mass in ((knots[0], levels[0]), (knots[-1], 1 - levels[-1])):
        total += mass * np.maximum(np.exp(location + scale * knot) - amounts, 0)
    # From the top piece down, among the rows whose amount is below the piece's end.
    below = np.arange(len(rows))
    for piece in reversed(range(len(knots) - 1)):
        low, high = knots[piece : piece + 2]
        below = below[standard[below] < high]
        if len(below) == 0:
            break
        start = np.maximum(standard[below], low)
        width = np.maximum(scale[below] * (high - start), _LEAST_WIDTH)
        mean = np.exp(location[below] + scale[below] * start) * (np.expm1(width) / width)
        mass = (levels[piece + 1] - levels[piece]) * (high - start) / (high - low)
        total[below] += mass * (mean - amounts[below])
    excess[rows] = np.maximum(total, 0)
    return excess

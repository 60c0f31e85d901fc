"""Three families of nested intervals. A score says how far a family must grow to hold an outcome.

Scores come from the mixed distribution, so zero needs no special rank and nothing is randomised.
Each bound is the furthest outcome whose score is within the threshold, which makes the guarantee
exact whatever the ties.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import expit, logit

from claimband.claims.forecast import LOGITS, HurdleForecast
from claimband.common.arrays import Floats
from claimband.common.compiled import compiled
from claimband.conformal.scores import Score

# Inverting a score rounds. This much slack keeps an outcome tied at the threshold inside.
_SLACK = 1e-10
# Sizes are cut off here, so that they and their prices do not overflow.
_LARGEST_LOG_SIZE = 500.0


class UpperTail(Score):
    """−P(outcome ≥ y)."""

    name = "upper_tail"
    is_tail = True

    def score(self, forecast: HurdleForecast, y: Floats) -> Floats:
        return -np.where(y > 0, forecast.probability * expit(-forecast.size_logit(y)), 1.0)

    def bounds(self, forecast: HurdleForecast, threshold: Floats) -> tuple[Floats, Floats]:
        share = np.clip(-threshold * (1 - _SLACK) / forecast.probability, 0, 1)
        return np.zeros(len(share)), forecast.size_at(-logit(share)) * (1 + _SLACK)


class LowerTail(Score):
    """−P(outcome ≤ y)."""

    name = "lower_tail"
    is_tail = True

    def score(self, forecast: HurdleForecast, y: Floats) -> Floats:
        within = np.where(y > 0, expit(forecast.size_logit(y)), 0.0)
        return -((1 - forecast.probability) + forecast.probability * within)

    def bounds(self, forecast: HurdleForecast, threshold: Floats) -> tuple[Floats, Floats]:
        claims = forecast.probability
        share = np.clip((-threshold * (1 - _SLACK) - (1 - claims)) / claims, 0, 1)
        return forecast.size_at(logit(share)) * (1 - _SLACK), np.full(len(share), np.inf)


class Price(Score):
    """The width paid for each unit of probability, to reach y.

    Widening every policy up to one price gives the least mean width, if the forecasts are right.
    """

    name = "price"
    shape = "shortest"

    def score(self, forecast: HurdleForecast, y: Floats) -> Floats:
        return _walk(forecast, y, to_price=True)

    def bounds(self, forecast: HurdleForecast, threshold: Floats) -> tuple[Floats, Floats]:
        return np.zeros(len(threshold)), _walk(forecast, threshold * (1 + _SLACK), to_price=False)


SHAPES: dict[str, tuple[Score, ...]] = {
    "central": (UpperTail(), LowerTail()),
    "upper": (UpperTail(),),
    "shortest": (Price(),),
}


def _walk(forecast: HurdleForecast, values: Floats, to_price: bool) -> Floats:
    rows = (forecast.probability, forecast.location, forecast.scale)
    return np.asarray(_walk_envelopes(*rows, forecast.shape, expit(LOGITS), values, to_price))


@compiled
def _envelope(sizes: Floats, probabilities: Floats, corners: Any, prices: Floats) -> int:
    """The concave envelope of a distribution function, from the origin, as corners and prices."""
    found = 0
    for k in range(sizes.size):
        while True:
            before = corners[found - 1] if found else -1
            width = sizes[k] - (sizes[before] if found else 0.0)
            price = width / (probabilities[k] - (probabilities[before] if found else 0.0))
            if found == 0 or price > prices[found - 1]:
                break
            found -= 1
        corners[found] = k
        prices[found] = price
        found += 1
    return found


@compiled
def _walk_envelopes(
    probability: Floats,
    location: Floats,
    scale: Floats,
    knots: Floats,
    probabilities: Floats,
    values: Floats,
    to_price: bool,
) -> Floats:
    """The price of covering each outcome in `values`, or the bound that each price buys."""
    result = np.zeros(values.size)
    corners = np.empty(knots.size, np.int64)
    prices = np.empty(knots.size)
    sizes = knots.copy()
    found = 0
    for i in range(values.size):
        if i == 0 or scale[i] != scale[i - 1]:
            sizes = np.exp(np.minimum(scale[i] * knots, _LARGEST_LOG_SIZE))
            found = _envelope(sizes, probabilities, corners, prices)
        unit = np.exp(location[i])
        for corner in range(found):
            price = prices[corner] * unit / probability[i]
            size = sizes[corners[corner]] * unit
            if to_price and values[i] > 0:
                result[i] = price if values[i] <= size else np.inf
                if values[i] <= size:
                    break
            elif not to_price and price <= values[i]:
                result[i] = size if values[i] < np.inf else np.inf
    return result

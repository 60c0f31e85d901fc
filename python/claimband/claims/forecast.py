"""Each policy's distribution of outcomes: a mass at zero, and claim sizes from one standard law."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from claimband.common.arrays import Floats
from claimband.conformal.scores import Question

LOGITS = np.concatenate([np.arange(-20, -6.0), np.arange(-6, 6, 0.1), np.arange(6, 21.0)])
"""The logits of the probabilities at which the knots are recorded."""

LEAST_PROBABILITY = 1e-12
"""It stands for zero, which a score could not divide by."""

# An empirical quantile is trusted only if so many residuals lie beyond it.
_ROWS_BEYOND = 5
# This slope keeps tied knots strictly rising, so that they can be inverted.
_LEAST_STEP = 1e-6


def learn_shape(residuals: Floats) -> Floats:
    """The knots: quantiles of standardised log sizes at `LOGITS`, strictly rising.

    Where fewer than five residuals lie beyond a knot, the tail continues as a logistic one.
    """
    reach = max(1.0, float(np.log(len(residuals) / _ROWS_BEYOND)))
    inner = np.clip(LOGITS, -reach, reach)
    low, near_low, near_high, high = np.quantile(
        residuals, expit(reach * np.array([-1, -0.5, 0.5, 1]))
    )
    slopes = np.where(LOGITS < 0, near_low - low, high - near_high) / (reach / 2)
    knots = np.quantile(residuals, expit(inner)) + slopes * (LOGITS - inner)
    return np.asarray(knots + _LEAST_STEP * LOGITS)


@dataclass(frozen=True)
class HurdleForecast:
    """A claim has this `probability`; its log is `location` + `scale` × a standard draw.

    `shape` holds the knots of that draw: its quantiles at `LOGITS`.
    """

    probability: Floats
    location: Floats
    scale: Floats
    shape: Floats

    def answering(self, question: Question) -> HurdleForecast:
        return replace(self, probability=np.ones(len(self.scale))) if question.given_claim else self

    def take(self, rows: slice) -> HurdleForecast:
        return HurdleForecast(
            self.probability[rows], self.location[rows], self.scale[rows], self.shape
        )

    def followed_by(self, *others: HurdleForecast) -> HurdleForecast:
        forecasts = (self, *others)
        return HurdleForecast(
            np.concatenate([each.probability for each in forecasts]),
            np.concatenate([each.location for each in forecasts]),
            np.concatenate([each.scale for each in forecasts]),
            self.shape,
        )

    def inflated(self, prices: Floats) -> HurdleForecast:
        """With each row's claims multiplied by its price index."""
        return replace(self, location=self.location + np.log(prices))

    def size_logit(self, y: Floats) -> Floats:
        """The logit of the probability that a claim is at most `y`."""
        with np.errstate(divide="ignore"):
            return np.interp((np.log(y) - self.location) / self.scale, self.shape, LOGITS)

    def size_at(self, logit: Floats) -> Floats:
        """The inverse of `size_logit`; zero or infinite beyond the outermost knots."""
        standard = np.interp(logit, LOGITS, self.shape, left=-np.inf, right=np.inf)
        with np.errstate(over="ignore"):
            return np.exp(self.location + self.scale * standard)

"""Corrections applied to a booster's mean per unit of exposure."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from sklearn.isotonic import IsotonicRegression

from claimband.common.arrays import Floats


@dataclass(frozen=True)
class Adjustment:
    """An isotonic map from `knots` to `values`, if there is one, and then a factor."""

    factor: float = 1.0
    knots: Floats | None = None
    values: Floats | None = None

    def __call__(self, rates: Floats) -> Floats:
        if self.knots is not None and self.values is not None:
            rates = np.interp(rates, self.knots, self.values)
        return self.factor * rates


def isotonic(rates: Floats, observed: Floats, weight: Floats) -> Adjustment:
    """The rising map from predicted to observed rates with least weighted squared error."""
    fitted = IsotonicRegression().fit_transform(rates, observed, sample_weight=weight)
    # The lowest block often has no claim. Pooled with the next, no risk is priced at zero.
    lowest = fitted <= fitted[fitted > 0].min()
    fitted[lowest] = np.average(fitted[lowest], weights=weight[lowest])
    steps = IsotonicRegression().fit(rates, fitted, sample_weight=weight)
    return Adjustment(1.0, steps.X_thresholds_, steps.y_thresholds_)

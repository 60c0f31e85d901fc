"""Read outcomes, predictions and weights, so that every measure refuses the same things."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats
from claimband.distributions import Predictive
from claimband.errors import InputError
from claimband.tables import Vector, as_vector, refuse_rows

Predictions = Mapping[str, Vector]
"""Each model's predicted means, by its name."""


class Outcomes:
    """The observed values, and a reader of whatever else has one value for each of them."""

    def __init__(self, y: Vector) -> None:
        if isinstance(y, str) or not hasattr(y, "__len__") or len(y) == 0:
            raise InputError("y must hold one value a row, and at least one row.")
        self.index = y.index if isinstance(y, pd.Series | pd.DataFrame) else pd.RangeIndex(len(y))
        self.y = self.read(y, "y")

    def read(self, values: Vector, role: str) -> Floats:
        """One finite number a row, none negative."""
        return as_vector(values, pd.DataFrame(index=self.index), role)

    def weights(self, values: Vector, role: str = "sample_weight") -> Floats:
        """Weights or exposures, all 1 if there are none."""
        if values is None:
            return np.ones(len(self.y))
        weights = self.read(values, role)
        total(weights, role)
        return weights

    def predictions(self, predictions: Predictions) -> dict[str, Floats]:
        """Each model's means, in the order given."""
        if not isinstance(predictions, Mapping | pd.DataFrame) or len(predictions) == 0:
            raise InputError("predictions must map at least one name to its predicted means.")
        return {
            name: self.read(predictions[name], f"The prediction of '{name}'")
            for name in predictions
        }

    def check(self, forecast: Predictive) -> None:
        """Refuse anything but one distribution a row."""
        if not isinstance(forecast, Predictive):
            raise InputError(
                "forecast must be predictive distributions, as from predict_distribution, "
                f"not {type(forecast).__name__}."
            )
        if len(forecast) != len(self.y):
            raise InputError(f"forecast has {len(forecast)} rows but y has {len(self.y)}.")

    def require_whole(self) -> None:
        """Refuse outcomes that are not counts."""
        refuse_rows(self.y != np.floor(self.y), self.index, "y is not a whole number of claims")


def total(values: Floats, what: str) -> float:
    """The sum of values that are about to be divided by it."""
    if not values.any():
        raise InputError(f"{what} is zero in every row that counts.")
    return float(values.sum())

"""A Python model as a forecaster of the R package, which calibrates it."""

from __future__ import annotations

from typing import Any

import pandas as pd

from claimband.conformal.model import ConformalModel
from claimband.models.claim_model import claim_model
from claimband.storage.parts import encode_basics


def describe(model: ConformalModel[Any]) -> dict[str, Any]:
    return {**encode_basics(model.fitted_), "facts": model.fitted_.facts()}


def forecast(model: ConformalModel[Any], X: pd.DataFrame) -> dict[str, Any]:
    return vars(model.fitted_.forecast(model.fitted_.read(X)))


def out_of_bag(model: ConformalModel[Any]) -> dict[str, Any]:
    return vars(model.calibration_.forecast)


def fit_and_save(book: pd.DataFrame, y: str, options: dict[str, Any], path: str) -> None:
    """Fit a claim model straight to a file, so that the model itself need not cross to R."""
    claim_model(book, y, **options).save(path)

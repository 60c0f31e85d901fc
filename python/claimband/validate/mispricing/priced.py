"""Each policy's actual and expected cost, from a column of premiums or from a model."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from claimband.claims.distribution import ClaimDistribution
from claimband.claims.estimator import HurdleConformal
from claimband.common.arrays import Floats, Ints
from claimband.conformal.origin import is_training_table, own_parts
from claimband.errors import InputError, collected_warnings, warn
from claimband.tables import Vector, as_vector
from claimband.validate.segments import rating_factors


@dataclass(frozen=True)
class PricedBook:
    """The rows to judge. `roles` and `factors` are what a model knows, and serve as defaults."""

    actual: Floats
    expected: Floats
    rows: Ints | slice = field(default_factory=lambda: slice(None))
    """Their positions in the table."""
    roles: dict[str, Any] = field(default_factory=dict)
    factors: dict[str, bool] = field(default_factory=dict)
    source: str = "premiums"
    """Or ``"model"``; for the model's own table, ``"own_rows"`` or ``"unseen_rows"``."""


def priced_book(
    frame: pd.DataFrame, y: Vector, expected: Any, exposure: Vector, cap: float | None
) -> PricedBook:
    if isinstance(expected, HurdleConformal) and expected.state_.outcome.amount is None:
        return _by_model(frame, y, expected, exposure, cap)
    if hasattr(expected, "predict"):
        raise InputError(
            "expected must be a column of premiums, or a model from claim_model or tariff_model. "
            "For any other model, give its predictions."
        )
    return PricedBook(as_vector(y, frame, "y"), as_vector(expected, frame, "expected"))


def _by_model(
    frame: pd.DataFrame, y: Vector, model: HurdleConformal, exposure: Vector, cap: float | None
) -> PricedBook:
    fitted = model.fitted_
    outcome = model.state_.outcome
    actual = outcome.read(frame, y, None, fitted.layout.counts)[0]
    rows, claims, source = _unseen_forecasts(model, frame, exposure)
    with collected_warnings():  # A cap beyond the data changes nothing.
        expected = claims.mean() if cap is None else claims.layer_cost(0, cap)
    holders = model.calibration_.scope.holders
    columns = {"exposure": fitted.layout.exposure, "holder": holders and holders.column}
    roles: dict[str, Any] = {role: name for role, name in columns.items() if name in frame}
    roles["cap"] = outcome.cap
    order = np.argsort(rows)
    factors = rating_factors(model, frame)
    return PricedBook(actual[rows[order]], expected[order], rows[order], roles, factors, source)


def _unseen_forecasts(
    model: HurdleConformal, frame: pd.DataFrame, exposure: Vector
) -> tuple[Ints, ClaimDistribution, str]:
    """As many rows as have a forecast that did not see them, and those forecasts."""
    everyone = np.arange(len(frame))
    parts = own_parts(model, frame)
    if parts is None:
        if is_training_table(model, frame):
            warn(
                "rows_reused",
                "These are the model's training rows, at least in part, which hides its faults. "
                "Give the whole table that it was fitted from, in the same order, or new policies.",
            )
        return everyone, model.predict_distribution(frame, exposure=exposure), "model"
    train, test = parts
    if train is not None and len(model.experience_) == len(frame):
        rows = np.concatenate([train, np.setdiff1d(everyone, np.r_[train, test]), test])
        return rows, model.fitted_.distribution(model.experience_.forecast), "own_rows"
    rows = test if train is None else np.setdiff1d(everyone, train)
    if len(rows) == 0:
        raise InputError("The model was fitted on all these policies; give it others.")
    return rows, model.predict_distribution(frame, exposure=exposure).take(rows), "unseen_rows"

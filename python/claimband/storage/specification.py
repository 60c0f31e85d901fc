"""The portable form of a claim model's options, which a refit needs and a prediction does not."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from claimband.conformal.coverage import CoverageSpec
from claimband.conformal.state import State
from claimband.models.claim_model import NOT_SAVED, ClaimModel
from claimband.storage.archive import Record

_PLAIN = (
    "y",
    "exposure",
    "negative",
    "cap",
    "period",
    "protected",
    "confidence",
    "holder",
    "weights",
    "half_life",
    "holdout",
    "calibration",
    "alpha",
    "tail",
    "ceiling",
    "experience",
)
_COLUMN_LISTS = ("drop", "groups")
OPTIONS = (*_PLAIN, *_COLUMN_LISTS, "trend", "like")


def encode_specification(model: ClaimModel) -> Record:
    record: Record = {name: getattr(model, name) for name in _PLAIN}
    for name in _COLUMN_LISTS:
        columns = getattr(model, name, None)
        record[name] = [columns] if isinstance(columns, str) else list(columns or ())
    record["trend"] = model.trend
    if isinstance(model.trend, Mapping | pd.Series):
        record["trend"] = {str(period): float(value) for period, value in model.trend.items()}
    record["like"] = None if model.like is None else NOT_SAVED
    return record


def decode_specification(record: Record | None, state: State[Any]) -> dict[str, Any]:
    """Keywords for ``set_params``. Format 2 has no such record, so its state must tell."""
    if record is None:
        return specification_of(state)
    options = {name: record[name] for name in OPTIONS}
    options["groups"] = options["groups"] or None
    options["drop"] = NOT_SAVED if options["drop"] == [NOT_SAVED] else options["drop"] or ()
    return options


def specification_of(state: State[Any]) -> dict[str, Any]:
    """The options that a fitted state shows."""
    scope = state.calibration.scope if state.calibration else CoverageSpec()
    index = state.forecaster.index
    options = {
        "y": state.outcome.column,
        "exposure": state.forecaster.layout.exposure,
        "drop": NOT_SAVED,
        "tail": "bounded",
        "experience": "calibration",
        "negative": "floor" if state.outcome.floor else "refuse",
        "cap": state.outcome.cap,
        "groups": [each.column for each in scope.groups if each.column] or None,
        "protected": scope.protected and scope.protected.column,
        "confidence": scope.confidence,
        "holder": scope.holders and scope.holders.column,
    }
    if scope.weights:
        option = {"given": "weights", "age": "half_life", "estimated": "like"}[scope.weights.kind]
        options[option] = NOT_SAVED
    if index:
        options["period"] = index.column
        options["trend"] = dict(zip(index.years, index.values, strict=True)) or index.rate or None
    if state.origin and state.origin.calibration is not None:
        options |= {"holdout": state.origin.holdout, "calibration": state.origin.calibration}
    if state.held_out is not None:
        options["alpha"] = state.held_out.attrs["alpha"]
    return options

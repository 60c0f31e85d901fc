"""LightGBM and XGBoost models, stored in their libraries' own text formats."""

from __future__ import annotations

import json
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats
from claimband.learners.boosting import Booster
from claimband.learners.boosting.adjustment import Adjustment
from claimband.learners.boosting.algorithms import find_algorithm, load_engine
from claimband.learners.takes import Takes, classes_of
from claimband.storage.archive import Record
from claimband.storage.fields import (
    decode_schema,
    doubles,
    encode_schema,
    finite,
    plain_options,
    require,
    source,
)
from claimband.tables import Schema

_PORTABLE = {"LightGBMEnsemble": "lightgbm", "XGBoostEnsemble": "xgboost"}


class LoadedLightGBM:
    """The trees of an ``LGBMRegressor``, which LightGBM cannot restore as such."""

    takes = Takes("table", plain_names=True)

    def __init__(self, booster: Any, options: Record) -> None:
        self.booster_ = booster
        self.options = options
        self.n_features_in_ = booster.num_feature()

    def predict(self, X: pd.DataFrame) -> Floats:
        return np.asarray(self.booster_.predict(X))

    def __sklearn_clone__(self) -> Any:
        return import_module("lightgbm").LGBMRegressor(**self.options)


def encode_boosted(model: Any) -> Record | None:
    """The record of a boosted model, or None if it has no portable form."""
    if type(model) is Booster and type(model.ensemble_).__name__ in _PORTABLE:
        return _encode_booster(model)
    if type(model) in (LoadedLightGBM, *classes_of("lightgbm", "LGBMRegressor")):
        options = (
            model.options if type(model) is LoadedLightGBM else _json_options(model.get_params())
        )
        return {"kind": "lightgbm", "options": options, "text": _text("lightgbm", model.booster_)}
    if type(model) in classes_of("xgboost", "XGBRegressor"):
        text = _text("xgboost", model.get_booster())
        return {"kind": "xgboost", "options": _json_options(model.get_params()), "text": text}
    return None


def decode_lightgbm(record: Record) -> LoadedLightGBM:
    load_engine("lightgbm")
    return LoadedLightGBM(_read_text("lightgbm", record["text"]), dict(record["options"]))


def decode_xgboost(record: Record) -> Any:
    load_engine("xgboost")
    model = import_module("xgboost").XGBRegressor(**record["options"])
    model.load_model(bytearray(record["text"]))
    return model


def _encode_booster(model: Booster) -> Record:
    adjustment = model.adjustment_
    return {
        "kind": "booster",
        "options": plain_options(model)
        | {"patience": model.patience, "params": _json_options(model.params or {}) or None},
        "schema": encode_schema(model.schema_),
        **encode_ensemble(model.ensemble_),
        "distribution": model.distribution_,
        "power": model.power_,
        "base": model.base_,
        "dispersion": model.dispersion_,
        "exposure": model.exposure_,
        "factor": adjustment.factor,
        "knots": adjustment.knots,
        "values": adjustment.values,
    }


def decode_booster(record: Record) -> Booster:
    model = Booster(**record["options"])
    model.schema_ = decode_schema(record["schema"])
    model.ensemble_ = decode_ensemble(record, model.schema_)
    find_algorithm(record["library"], record["distribution"])
    model.distribution_ = record["distribution"]
    model.power_ = finite(record["power"], "a booster's power")
    model.base_ = finite(record["base"], "a booster's base")
    model.dispersion_ = finite(record["dispersion"], "a booster's dispersion")
    factor = finite(record["factor"], "a booster's factor")
    model.exposure_ = source(record["exposure"], "a booster's exposure")
    knots = values = None
    if record["knots"] is not None:
        knots = doubles(record["knots"], "a booster's knots")
        values = doubles(record["values"], "a booster's values", len(knots))
    model.adjustment_ = Adjustment(factor, knots, values)
    return model


def encode_ensemble(ensemble: Any) -> Record:
    library = _PORTABLE[type(ensemble).__name__]
    return {"library": library, "text": _text(library, ensemble.booster)}


def decode_ensemble(record: Record, schema: Schema) -> Any:
    library = record["library"]
    require(library in _PORTABLE.values(), "a booster's library is unknown")
    engine = load_engine(library)
    trees = _read_text(library, record["text"])
    columns = trees.num_feature() if library == "lightgbm" else trees.num_features()
    require(columns == len(schema.encoded_names), "a booster's trees read other columns")
    kind = next(name for name, home in _PORTABLE.items() if home == library)
    return getattr(engine, kind)(trees, 0)


def _text(library: str, trees: Any) -> Any:
    text = trees.model_to_string().encode() if library == "lightgbm" else trees.save_raw("json")
    return np.frombuffer(text, dtype=np.uint8)


def _read_text(library: str, text: Any) -> Any:
    module = import_module(library)
    if library == "xgboost":
        return module.Booster(model_file=bytearray(text))
    try:
        return module.Booster(model_str=text.tobytes().decode())
    except module.basic.LightGBMError as error:
        raise ValueError(f"LightGBM cannot read its trees ({str(error).strip()})") from error


def _json_options(options: Record) -> Record:
    """The options that JSON can hold. They serve refitting only; predictions do not need them."""

    def fits(value: Any) -> bool:
        try:
            json.dumps(value, allow_nan=False)
        except (TypeError, ValueError):
            return False
        return value is not None

    return {name: value for name, value in options.items() if fits(value) and name != "n_jobs"}

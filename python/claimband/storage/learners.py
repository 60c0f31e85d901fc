"""The portable form of each learner that has one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from claimband.errors import ModelFileError
from claimband.learners.boosting import Booster
from claimband.learners.forest import Forest
from claimband.learners.forest.trees import Trees, feature_type
from claimband.learners.glm import GLM
from claimband.learners.terms.model import Terms
from claimband.storage.archive import Record
from claimband.storage.boosters import (
    decode_booster,
    decode_lightgbm,
    decode_xgboost,
    encode_boosted,
)
from claimband.storage.fields import (
    decode_schema,
    doubles,
    encode_schema,
    finite,
    flag,
    plain_options,
    require,
    source,
)
from claimband.storage.terms import decode_terms, encode_terms
from claimband.tables import Category, Number


class NoPortableFormError(ModelFileError):
    """A learner cannot go in a model file. The advice ends differently in each language."""

    def __str__(self) -> str:
        return self.advising(
            "joblib.dump(model, path) instead; that file is for Python only, and runs code when "
            "loaded."
        )

    def advising(self, alternative: str) -> str:
        """The message, ending with the caller's own way to save a whole model."""
        return f"{self.args[0]} the whole model with {alternative}"


class WritesItsRecord(ABC):
    """A learner whose fit is held outside Python."""

    @abstractmethod
    def record(self, role: str) -> Record: ...


def encode_learner(model: Any, role: str) -> Record:
    """The record of a fitted learner. A subclass may predict differently, so it has none."""
    if isinstance(model, WritesItsRecord):
        return model.record(role)
    record = _ENCODERS.get(type(model), encode_boosted)(model)
    if record is None:
        raise no_portable_form(model, role)
    return record


def no_portable_form(
    model: Any, role: str, reason: str = "", advice: str = "Save"
) -> ModelFileError:
    """The error for a stage that the file cannot hold."""
    name = model.algorithm if isinstance(model, Booster) else type(model).__name__
    return NoPortableFormError(
        f"The {role} model, {name}, has no portable form{reason}, so it cannot go in a model "
        f"file. {advice}"
    )


def decode_learner(record: Record) -> Any:
    """The fitted learner of a record, checked so that predicting with it is safe."""
    require(record["kind"] in _DECODERS, f"the learner '{record['kind']}' is unknown")
    return _DECODERS[record["kind"]](record)


def _encode_forest(forest: Forest) -> Record:
    return {
        "kind": "forest",
        "options": plain_options(forest),
        "schema": encode_schema(forest.schema_),
        "grown_by": forest.grown_by_,
        "seed": forest.seed_,
        "sizes": forest.trees_.sizes,
        "feature": forest.trees_.feature,
        "value": forest.trees_.value,
        "oob_prediction": forest.oob_prediction_,
    }


def _decode_forest(record: Record) -> Forest:
    forest = Forest(**record["options"])
    # It decides the scale of every prediction, so it may not fall back on a default.
    flag(record["options"]["log_target"], "log_target")
    forest.schema_ = decode_schema(record["schema"])
    n_columns = len(forest.schema_.encoded_names)
    sizes = record["sizes"]
    feature = record["feature"]
    value = record["value"]
    well_typed = sizes.dtype.kind == "i" and feature.dtype.kind in "iu" and value.dtype.kind == "f"
    require(well_typed, "a forest's arrays have the wrong types")
    flaw = Trees(sizes.astype(np.int64), feature, value).flaw(n_columns)
    require(flaw is None, str(flaw))
    require(len(sizes) == forest.n_trees, "a forest has the wrong number of trees")
    forest.trees_ = Trees(
        sizes.astype(np.int64), feature.astype(feature_type(n_columns), copy=False), value
    )
    forest.seed_ = record["seed"]
    forest.grown_by_ = record["grown_by"]
    forest.oob_prediction_ = record["oob_prediction"]
    return forest


def _encode_glm(glm: GLM) -> Record:
    return {
        "kind": "glm",
        "options": plain_options(glm),
        "schema": encode_schema(glm.schema_),
        "exposure": glm.exposure_,
        "offset": glm.offset_,
        "intercept": glm.intercept_,
        "effects": np.concatenate([np.empty(0), *glm.effects_]),
        "names": list(glm.coefficients_.index),
        "coefficients": glm.coefficients_.to_numpy(),
        "covariance": glm.covariance_,
        "statistics": np.array([glm.dispersion_, glm.deviance_]),
        "iterations": glm.n_iter_,
        "converged": glm.converged_,
    }


def _decode_glm(record: Record) -> GLM:
    glm = GLM(**record["options"])
    glm.schema_ = schema = decode_schema(record["schema"])
    widths: list[int] = []
    for column in schema.columns:
        widths.append(len(column.levels) if isinstance(column, Category) else 1)
        if isinstance(column, Number) and column.indicator is not None:
            widths.append(1)
    effects = doubles(record["effects"], "a GLM's effects", sum(widths))
    glm.effects_ = np.split(effects, np.cumsum(widths))[:-1] if widths else []
    glm.intercept_ = finite(record["intercept"], "a GLM's intercept")
    glm.exposure_ = source(record["exposure"], "a GLM's exposure or offset")
    glm.offset_ = source(record["offset"], "a GLM's exposure or offset")
    coefficients = np.asarray(record["coefficients"], dtype=np.float64)
    glm.coefficients_ = pd.Series(coefficients, index=record["names"])
    glm.coef_ = record["coefficients"][1:]
    glm.covariance_ = record["covariance"].reshape(len(record["names"]), len(record["names"]))
    glm.dispersion_, glm.deviance_ = map(float, record["statistics"])
    glm.n_iter_ = record["iterations"]
    glm.converged_ = record["converged"]
    glm.n_features_in_ = len(schema.columns)
    if schema.named:
        glm.feature_names_in_ = np.array(schema.names, dtype=object)
    return glm


_ENCODERS: dict[type, Callable[[Any], Record | None]] = {
    Forest: _encode_forest,
    GLM: _encode_glm,
    Terms: encode_terms,
}
_DECODERS: dict[str, Callable[[Record], Any]] = {
    "forest": _decode_forest,
    "glm": _decode_glm,
    "terms": decode_terms,
    "booster": decode_booster,
    "lightgbm": decode_lightgbm,
    "xgboost": decode_xgboost,
}

"""A scikit-learn regressor as a stage of the R package, fed and seeded as it would be here."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import UndefinedMetricWarning
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import has_fit_parameter

from claimband.common.arrays import Floats
from claimband.errors import InputError
from claimband.from_r import resolve
from claimband.learners.base import seeded_copy
from claimband.learners.stages import (
    Regressor,
    Stage,
    _always_drawn,
    bagged,
    fit_stage,
)
from claimband.learners.takes import takes_of
from claimband.storage.archive import write_archive
from claimband.storage.learners import encode_learner
from claimband.tables import Schema
from claimband.tables.policies import Layout, Policies
from claimband.tables.schema import unused_name


def describe(name: str, options: dict[str, Any] | None) -> dict[str, Any]:
    """An unfitted regressor, and what R's stages need to know of it."""
    maker = resolve(name)
    try:
        template = maker(**(options or {}))
    except TypeError as error:
        raise InputError(f"{name} cannot be made with these options: {error}.") from error
    if isinstance(template, FrozenEstimator):
        raise InputError(f"{name} is already fitted; a Python stage is fitted by the model.")
    trial = seeded_copy(name, template, 1)
    return {
        "template": template,
        "takes_exposure": has_fit_parameter(template, "exposure"),
        "bagged": _keep_out_of_bag(trial),
        "recipe_options": _recipe_options(template),
    }


def _recipe_options(model: Regressor) -> dict[str, Any]:
    """The options that a recipe may set, or that decide whether it does."""
    by_kind = {"forest": ("round_target", "oob_mean"), "glm": ("family", "epsilon", "max_iter")}
    return {name: getattr(model, name) for name in by_kind.get(takes_of(model).options or "", ())}


def _keep_out_of_bag(model: Regressor) -> bool:
    try:
        bagged("", model)
    except InputError:
        return False
    return True


def prepare(template: Regressor, options: dict[str, Any]) -> Regressor:
    """A copy with the seed and the recipe's options that R has put in `options`, if any."""
    seed = options.get("seed")
    model = clone(template) if seed is None else seeded_copy("A stage", template, seed)
    return model.set_params(**{k: options[k] for k in _recipe_options(model) if k in options})


def fit(
    model: Regressor, table: pd.DataFrame, y: Floats, exposure: Floats | None
) -> dict[str, Any]:
    """Fit to R's cleaned columns. A forest gives out-of-bag predictions, NaN where it has none."""
    has_bags = _keep_out_of_bag(model)
    with warnings.catch_warnings():
        # Only the out-of-bag method minds these, and it refuses the NaNs by row.
        warnings.filterwarnings("ignore", "Some inputs do not have OOB scores")
        if has_bags:
            warnings.simplefilter("ignore", UndefinedMetricWarning)
        stage = fit_stage("Python stage", model, *_as_policies(table, exposure), y)
    out_of_bag = np.ravel(model.oob_prediction_) if has_bags else None
    if out_of_bag is not None and takes_of(model).options != "forest":
        out_of_bag = np.where(_always_drawn(model, len(table)), np.nan, out_of_bag)
    return {"stage": stage, "oob_prediction": out_of_bag}


def predict(stage: Stage, table: pd.DataFrame, exposure: Floats | None) -> Floats:
    """Predictions for R's cleaned columns, unchecked: R knows the stage's role, and checks them."""
    extra = {"exposure": exposure} if stage.offset else {}
    inputs = stage.inputs(*_as_policies(table, exposure), None)
    return np.asarray(stage.model.predict(inputs, **extra), dtype=np.float64)


def save(stage: Stage, role: str, path: str) -> None:
    """Write the fitted regressor's record, for R to put in its model file."""
    write_archive(encode_learner(stage.model, role), path)


def _as_policies(table: pd.DataFrame, exposure: Floats | None) -> tuple[Layout, Policies]:
    """R has placed the count and taken out an offset, which a stage expects to take out itself."""
    name = None
    if exposure is not None:
        name = unused_name("exposure", set(table.columns))
        table = table.assign(**{name: exposure})
    return Layout(Schema(()), None, 0, name), Policies(table, table, exposure)

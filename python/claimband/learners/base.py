"""What learners share as scikit-learn regressors."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.frozen import FrozenEstimator

from claimband.common.pickling import Versioned
from claimband.errors import InputError
from claimband.learners.takes import Takes, classes_of
from claimband.tables import Schema


class TableRegressor(Versioned, RegressorMixin, BaseEstimator):
    """A regressor that reads factors, text and gaps itself, through its `schema_`."""

    takes = Takes("table")
    schema_: Schema

    @property
    def n_features_in_(self) -> int:
        return len(self.schema_.columns)

    @property
    def feature_names_in_(self) -> Any:
        if not self.schema_.named:
            raise AttributeError("The model was fitted on a table without column names.")
        return np.array(self.schema_.names, dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.categorical = tags.input_tags.string = True
        return tags


def seeded_copy(role: str, template: Any, seed: int) -> Any:
    """An unfitted copy, given `seed` wherever the user left ``random_state`` unset."""
    if isinstance(template, type) or not all(
        callable(getattr(template, method, None)) for method in ("fit", "predict", "get_params")
    ):
        raise InputError(f"{role} must be a scikit-learn regressor, not {template!r}.")
    if isinstance(template, FrozenEstimator):
        return template
    if isinstance(template, classes_of("catboost", "CatBoost")) and template.get_param(
        "cat_features"
    ):
        raise InputError(
            f"Factors reach a CatBoost {role} model as level numbers, so leave cat_features out; "
            "or use Booster('catboost'), or fit it yourself."
        )
    model = clone(template)
    options = model.get_params().items()
    unset = [k for k, value in options if k.split("__")[-1] == "random_state" and value is None]
    return model.set_params(**dict.fromkeys(unset, seed))

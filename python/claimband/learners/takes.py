"""The form of input that each learner needs.

Our learners declare it in a class attribute, ``takes``. Those of other libraries are listed here.
"""

from __future__ import annotations

import sys
from dataclasses import dataclass
from typing import Any, Literal

from sklearn.base import BaseEstimator
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags


@dataclass(frozen=True)
class Takes:
    """How a learner is to be fed, and which options a method may set."""

    feed: Literal["table", "codes", "dummies"]
    """How a factor is passed: as a categorical, as its level's number, or as dummy columns."""
    plain_names: bool = False
    """Whether it refuses punctuation in column names."""
    options: Literal["forest", "glm"] | None = None
    """Whether it has the options of `Forest`, or those of `GLM`."""


def _estimators(*stems: str) -> list[str]:
    return [stem + kind for stem in stems for kind in ("Regressor", "Classifier")]


_SKLEARN_ENSEMBLES = _estimators(
    "AdaBoost",
    "Bagging",
    "ExtraTrees",
    "GradientBoosting",
    "HistGradientBoosting",
    "RandomForest",
    "Stacking",
    "Voting",
)
# Each entry is a module, the names of its classes, and the input that those take.
_OTHER_LIBRARIES = (
    ("lightgbm", [*_estimators("LGBM", "DaskLGBM"), "LGBMModel"], Takes("table", plain_names=True)),
    ("xgboost", [*_estimators("XGB", "XGBRF"), "XGBModel"], Takes("codes", plain_names=True)),
    ("catboost", [*_estimators("CatBoost"), "CatBoost"], Takes("codes")),
    ("sklearn.tree", _estimators("DecisionTree", "ExtraTree"), Takes("codes")),
    ("sklearn.ensemble", [*_SKLEARN_ENSEMBLES, "RandomTreesEmbedding"], Takes("codes")),
)
_SEARCHES = ["GridSearchCV", "RandomizedSearchCV", "HalvingGridSearchCV", "HalvingRandomSearchCV"]


def classes_of(module: str, *names: str) -> Any:
    """The named classes of a library, for ``isinstance``; none if it is not yet imported."""
    known = vars(sys.modules[module]) if sys.modules.get(module) else {}
    return tuple(known[name] for name in names if name in known)


def takes_of(model: Any) -> Takes:
    """What `model` takes. A wrapper takes what its first step does, but has options of its own."""
    if isinstance(declared := getattr(type(model), "takes", None), Takes):
        return declared
    if (inner := _first_step(model)) is not None:
        return Takes(takes_of(inner).feed, takes_of(inner).plain_names)
    for module, names, takes in _OTHER_LIBRARIES:
        if type(model) in classes_of(module, *names):
            return takes
    tagged = isinstance(model, BaseEstimator) and get_tags(model).input_tags.categorical
    return Takes("table" if tagged or isinstance(model, ColumnTransformer) else "dummies")


def _first_step(model: Any) -> Any:
    if isinstance(model, Pipeline):
        return model.steps[0][1]
    if isinstance(model, TransformedTargetRegressor):
        return model.regressor
    searches = classes_of("sklearn.model_selection", *_SEARCHES)
    return model.estimator if type(model) in searches else None

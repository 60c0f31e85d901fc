"""What each learner takes. Ours declare it as ``takes``; a table speaks for other libraries'."""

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
    """A factor as a categorical, as its level's number, or as a 0/1 column a level."""
    plain_names: bool = False
    """Whether it refuses punctuation in column names."""
    options: Literal["forest", "glm"] | None = None
    """Whether it has the options of `Forest`, or those of `GLM`."""


def _estimators(stems: str) -> list[str]:
    return [stem + kind for stem in stems.split() for kind in ("Regressor", "Classifier")]


_ENSEMBLES = "AdaBoost Bagging ExtraTrees GradientBoosting HistGradientBoosting RandomForest"
_DECLARED = (
    ("lightgbm", [*_estimators("LGBM DaskLGBM"), "LGBMModel"], Takes("table", plain_names=True)),
    ("xgboost", [*_estimators("XGB XGBRF"), "XGBModel"], Takes("codes", plain_names=True)),
    ("catboost", [*_estimators("CatBoost"), "CatBoost"], Takes("codes")),
    ("sklearn.tree", _estimators("DecisionTree ExtraTree"), Takes("codes")),
    ("sklearn.ensemble", _estimators(f"{_ENSEMBLES} Stacking Voting"), Takes("codes")),
    ("sklearn.ensemble", ["RandomTreesEmbedding"], Takes("codes")),
)
_SEARCHES = ["GridSearchCV", "RandomizedSearchCV", "HalvingGridSearchCV", "HalvingRandomSearchCV"]


def classes_of(module: str, *names: str) -> Any:
    """These classes of a library, without importing it: if it is not loaded, nothing is one."""
    known = vars(sys.modules[module]) if sys.modules.get(module) else {}
    return tuple(known[name] for name in names if name in known)


def takes_of(model: Any) -> Takes:
    """What `model` takes. A wrapper takes what its first step does, but has options of its own."""
    if isinstance(declared := getattr(type(model), "takes", None), Takes):
        return declared
    if (inner := _first_step(model)) is not None:
        return Takes(takes_of(inner).feed, takes_of(inner).plain_names)
    for module, names, takes in _DECLARED:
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

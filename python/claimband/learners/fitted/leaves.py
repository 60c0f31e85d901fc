"""Ask a fitted boosted model for its predictions, and for the leaf of each row in each tree."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from claimband.common.arrays import Floats
from claimband.common.parallel import spans
from claimband.errors import InputError
from claimband.learners.boosting import Booster
from claimband.learners.boosting.algorithms import load_engine
from claimband.learners.fitted.adopted import Adopted
from claimband.learners.takes import classes_of

_LEAVES_A_CHUNK = 4_000_000  # Rows times trees: 16 MB of leaf numbers at a time.
_KINDS = {
    "lightgbm": ("lightgbm", "LGBMModel"),
    "native lightgbm": ("lightgbm", "Booster"),
    "xgboost": ("xgboost", "XGBModel"),
    "native xgboost": ("xgboost", "Booster"),
    "catboost": ("catboost", "CatBoost"),
    "sklearn": ("sklearn.ensemble", "GradientBoostingRegressor"),
    "histogram": ("sklearn.ensemble", "HistGradientBoostingRegressor"),
}
_NOT_REGRESSORS = (("lightgbm", "LGBM"), ("xgboost", "XGB"), ("catboost", "CatBoost"))


class BoostedTrees:
    """One interface to the boosted regressors of four libraries, and to `Booster`."""

    def __init__(self, model: Any) -> None:
        self._kind = _kind_of(model)
        self._adopted = Adopted.take("boosted", model)
        self.model = self._adopted.model
        self.reads = self._adopted.reads
        self._numbered = _with_numbered_leaves(model) if self._kind == "histogram" else None

    def predict(self, frame: pd.DataFrame, exposure: Floats | None) -> Floats:
        if isinstance(self.model, Booster):
            return self.model.predict(frame, exposure=exposure)
        if exposure is not None:
            raise InputError("Only a Booster takes exposure; give other models it as a column.")
        return self._adopted.predict(frame)

    def chunks(self, frame: pd.DataFrame, trees: int) -> Iterator[tuple[slice, NDArray[np.int32]]]:
        """The `leaves` of a few rows at a time, which bounds the memory."""
        for span in spans(len(frame), max(1, _LEAVES_A_CHUNK // trees)):
            yield slice(span.start, span.stop), self.leaves(frame.iloc[span.start : span.stop])

    def leaves(self, frame: pd.DataFrame) -> NDArray[np.int32]:
        """Shape (rows, trees)."""
        model = self.model
        if isinstance(model, Booster):
            trees = vars(model.ensemble_)["booster"]
            codes = load_engine("lightgbm").as_codes(model.schema_.clean(frame))
            if self._kind == "native xgboost":
                matrix = import_module("xgboost").DMatrix
                codes = matrix(codes, feature_types=trees.feature_types, enable_categorical=True)
            found = trees.predict(codes, pred_leaf=True, validate_features=False)
        elif self._numbered is not None:
            totals = np.array(list(self._numbered._staged_raw_predict(self._inputs(frame))))
            found = np.diff(totals[:, :, 0], axis=0, prepend=0).T
        elif self._kind == "catboost":
            found = model.calc_leaf_indexes(self._inputs(frame))
        elif self._kind == "sklearn":
            # Its `apply` warns of column names that `predict` requires.
            found = model.apply(np.asarray(self._inputs(frame)))
        elif self._kind == "xgboost":
            found = model.apply(self._inputs(frame))
        else:
            found = model.predict(self._inputs(frame), pred_leaf=True)
        return np.asarray(found).reshape(len(frame), -1).astype(np.int32)

    def _inputs(self, frame: pd.DataFrame) -> Any:
        return self._adopted.inputs(frame)


def _kind_of(model: Any) -> str:
    if isinstance(model, Booster):
        trees = vars(getattr(model, "ensemble_", model)).get("booster")
        if trees is None:
            raise InputError("LoBoostCP takes a fitted lightgbm, dart or xgboost Booster.")
        return _kind_of(trees)
    others = (classes_of(m, f"{stem}Classifier", f"{stem}Ranker") for m, stem in _NOT_REGRESSORS)
    kinds = [kind for kind, home in _KINDS.items() if isinstance(model, classes_of(*home))]
    if not kinds or isinstance(model, tuple(others)):
        raise InputError(
            "LoBoostCP needs a fitted LightGBM, XGBoost, CatBoost or scikit-learn gradient "
            f"boosting regressor, not {type(model).__name__}."
        )
    return kinds[0]


def _with_numbered_leaves(model: Any) -> Any:
    """A copy whose leaves predict their own numbers: the histogram booster has no ``apply``."""
    numbered = copy.deepcopy(model)
    numbered._baseline_prediction = np.zeros_like(model._baseline_prediction)
    for (tree,) in numbered._predictors:
        tree.nodes = tree.nodes.copy()
        tree.nodes["value"] = np.arange(len(tree.nodes))
    return numbered

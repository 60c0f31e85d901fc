"""R's ranger, randomForest and glm as scikit-learn regressors."""

from __future__ import annotations

import copy
from typing import Any, Literal, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from claimband.common.arrays import Floats
from claimband.common.parallel import thread_count
from claimband.common.pickling import Versioned
from claimband.common.rstream import RandomState
from claimband.errors import InputError, check_choice
from claimband.learners.forest import Forest
from claimband.learners.forest.estimator import ranger_seed
from claimband.learners.glm.estimator import GLM, Source, as_at_fit, source_of
from claimband.learners.takes import Takes
from claimband.r.records import record_from
from claimband.r.session import RObject, call, fetch
from claimband.r.tables import Columns, send_frame
from claimband.storage.archive import Record
from claimband.storage.learners import WritesItsRecord
from claimband.tables import Table, Vector, as_frame, as_vector
from claimband.tables.columns import has_names


class _Learner(Versioned, RegressorMixin, BaseEstimator, WritesItsRecord):
    exposure_: Source
    named_: bool

    def record(self, role: str) -> Record:
        """The fitted model as the model file holds it."""
        record = record_from("save_learner", self.r_model_, role)
        record["schema"]["named"] = self.named_
        if self.exposure_ is not None:
            record["exposure"] = self.exposure_
        return record

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.categorical = tags.input_tags.string = True
        return tags

    def _fit(self, learner: RObject, X: Table, y: Vector, exposure: Vector = None) -> None:
        frame = as_frame(X)
        targets = as_vector(y, frame, "y", allow_negative=True)
        years = None if exposure is None else as_vector(exposure, frame, "exposure")
        predictors = frame.drop(columns=[name for name in (y, exposure) if isinstance(name, str)])
        self.r_model_ = call("fit_learner", learner, send_frame(predictors), targets, years)
        self.columns_ = Columns.of(self.r_model_, "schema")
        self.exposure_ = source_of(exposure)
        self.n_features_in_ = predictors.shape[1]
        self.__dict__.pop("feature_names_in_", None)
        self.named_ = has_names(X)
        if self.named_:
            self.feature_names_in_ = np.array(predictors.columns, dtype=object)

    def _predict(self, X: Table, exposure: Vector = None) -> Floats:
        check_is_fitted(self)
        frame = as_frame(X)
        exposure = as_at_fit(exposure, self.exposure_, "exposure")
        years = None if exposure is None else as_vector(exposure, frame, "exposure")
        if not self.named_:
            if frame.shape[1] != self.n_features_in_:
                raise InputError(
                    f"X has {frame.shape[1]} features, but the model is expecting "
                    f"{self.n_features_in_} features as input."
                )
            frame = frame.set_axis(list(self.columns_.names), axis="columns")
        if len(frame) == 0:
            return np.empty(0)
        return fetch("predict_learner", self.r_model_, self.columns_.send(frame), years)


class _Forest(_Learner):
    takes = Takes("table", options="forest")

    def __init__(
        self,
        n_trees: int = 500,
        *,
        mtry: int | None = None,
        min_node_size: int = 5,
        log_target: bool = False,
        round_target: bool = False,
        oob_mean: Literal["ranger", "r"] = "ranger",
        random_state: RandomState = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_trees = n_trees
        self.mtry = mtry
        self.min_node_size = min_node_size
        self.log_target = log_target
        self.round_target = round_target
        self.oob_mean = oob_mean
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Table, y: Vector) -> Self:
        """Grow the trees in R. `y` may name a column of `X`, which is then not a predictor."""
        self._fit(_forest(self, ranger_seed(self.random_state)), X, y)
        self.oob_prediction_ = fetch("field", self.r_model_, "oob_prediction")
        return self

    def predict(self, X: Table) -> Floats:
        """The mean of the trees for each row; shape (rows,)."""
        return self._predict(X)


class Ranger(_Forest):
    """R's ranger. Its options and `oob_prediction_` are those of `Forest`, as are its trees."""


class RandomForest(_Forest):
    """R's randomForest, with the options and `oob_prediction_` of `Forest`.

    An int `random_state` is ``set.seed`` before the call, and `mtry` defaults to a third of the
    columns. randomForest has one thread and one out-of-bag mean, whatever `n_jobs` and `oob_mean`.
    """


class Glm(_Learner):
    """R's ``glm`` with a log link. Its options are those of `GLM`."""

    takes = Takes("table", options="glm")

    def __init__(
        self, family: str = "poisson", *, epsilon: float | None = None, max_iter: int | None = None
    ) -> None:
        self.family = family
        self.epsilon = epsilon
        self.max_iter = max_iter

    def fit(self, X: Table, y: Vector, *, exposure: Vector = None) -> Self:
        """Fit in R, with log `exposure` as offset. A vector may name a column of `X`."""
        self._fit(call("learner_glm", **self.get_params()), X, y, exposure)
        return self

    def predict(self, X: Table, *, exposure: Vector = None) -> Floats:
        """The expected outcome of each row; shape (rows,)."""
        return self._predict(X, exposure)


def r_learner(role: str, template: Any) -> RObject | None:
    """R's form of an unfitted stage. A subclass may behave differently, so it has none."""
    if template is None:
        return None
    if type(template) in (GLM, Glm):
        return call("learner_glm", **template.get_params())
    if type(template) not in (Forest, Ranger, RandomForest):
        raise InputError(
            f"The {role} model, {type(template).__name__}, has no counterpart in R. With "
            "backend='r' a stage is an unfitted Forest, GLM, Ranger, RandomForest or Glm."
        )
    if getattr(template, "cpp_library", "auto") != "auto":
        raise InputError(f"ranger follows its own C++ library; leave the {role} cpp_library unset.")
    # A stage's own stream is copied, as scikit-learn's clone copies it.
    state = copy.deepcopy(template.random_state)
    return _forest(template, None if state is None else ranger_seed(state))


def _forest(forest: Any, seed: int | None) -> RObject:
    shared = ("n_trees", "mtry", "min_node_size", "log_target", "round_target")
    options = {name: getattr(forest, name) for name in shared}
    check_choice("oob_mean", forest.oob_mean, ("ranger", "r"))
    if isinstance(forest, RandomForest):
        return call("learner_random_forest", **options, seed=seed)
    threads = thread_count(forest.n_jobs)
    return call("learner_ranger", **options, oob_mean=forest.oob_mean, seed=seed, threads=threads)

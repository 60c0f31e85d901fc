"""One learned component of a claim model: how a policy compares with the book, on the log scale."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from claimband.claims.credibility import MANY_LEVELS, codes_of, learn_values
from claimband.common import arrays
from claimband.common.arrays import Floats, Ints
from claimband.common.parallel import labelled
from claimband.common.rstream import RStream
from claimband.errors import InputError, check_choice, collected_warnings
from claimband.learners.base import seeded_copy
from claimband.learners.boosting import Booster
from claimband.learners.fitted.reads import Reads, one_number_a_row
from claimband.learners.forest import Forest
from claimband.learners.forest.estimator import CppLibrary
from claimband.learners.glm import GLM
from claimband.learners.names import name_of
from claimband.learners.stages import Regressor, as_fed
from claimband.learners.takes import takes_of

LEARNERS = ("forest", "glm", "lightgbm")

# No policy is rated below this share of the average, so that the log stays finite.
_LEAST_RELATIVITY = 0.02
# The default forest's trees; more would add time and little accuracy.
_TREES = 200
# Enough to compare node sizes.
_TRIAL_TREES = 40
# Heavy-tailed targets can be slow to converge.
_GLM_ITERATIONS = 100
# A GLM fits a factor's own coefficients only if each level expects so many claims.
_CLAIMS_A_LEVEL = 20
# The smallest node size tried: the usual one for a regression forest.
_LEAST_NODE_SIZE = 5
# Each size tried is so many times the next, which keeps the trials few.
_NODE_SIZE_STEP = 4
# A larger size is tried only if the rows would fill so many nodes of this one.
_NODES_TO_STEP_UP = 32
# A smaller relative gain may be rounding, on which R and Python could differ.
_NEAR_TIE = 1e-9


@dataclass(frozen=True)
class Component:
    """The mean of its `models`' predictions, which are near 1 for an average policy."""

    role: str
    models: tuple[Regressor, ...]
    values: dict[str, Floats]
    """The number that stands for each level of a factor."""
    most: float
    """The largest prediction in training, beyond which none is trusted."""

    def predict(self, table: pd.DataFrame) -> Floats:
        if len(table) == 0 or not self.models:
            return np.zeros(len(table))
        coded = table.copy(deep=False)
        for name, values in self.values.items():
            coded[name] = values[codes_of(table[name])]
        total = sum(_predict(self.role, model, coded) for model in self.models)
        return arrays.log(np.clip(total / len(self.models), _LEAST_RELATIVITY, self.most))

    def __str__(self) -> str:
        if not self.models:
            return "no predictors"
        model = self.models[0]
        if takes_of(model).options == "forest":
            return f"{name_of(model)}, node size {model.min_node_size:,}"
        name = (
            f"{model.algorithm} ({model.distribution})"
            if isinstance(model, Booster)
            else name_of(model)
        )
        return f"{name}, over {len(self.models)} folds"


@dataclass(frozen=True)
class Trainer:
    """Fits a component. `learner` is a regressor, or one of `LEARNERS`."""

    role: str
    learner: Any
    seed: int
    n_folds: int
    n_jobs: int | None
    cpp_library: CppLibrary

    def template(self) -> Regressor:
        learner = self.learner
        family = "poisson" if self.role == "frequency" else "gamma"
        if isinstance(learner, str):
            check_choice("learner", learner, LEARNERS)
            learner = {
                "forest": Forest(
                    _TREES,
                    log_target=self.role == "severity",
                    n_jobs=self.n_jobs,
                    cpp_library=self.cpp_library,
                ),
                "glm": GLM(family, max_iter=_GLM_ITERATIONS),
                "lightgbm": Booster("lightgbm", family, n_jobs=self.n_jobs),
            }[learner]
        model = seeded_copy(self.role, learner, self.seed)
        if model is learner:
            raise InputError(f"The hurdle fits its {self.role} model itself; give an unfitted one.")
        return model.set_params(round_target=True) if takes_of(model).options == "forest" else model

    def fit(
        self, table: pd.DataFrame, target: Floats, claims: tuple[Floats, Floats] | None = None
    ) -> tuple[Component, Floats]:
        """The component, and its out-of-sample log predictions for these rows.

        `claims` are the claim indicator and its expected value, which a learner that takes exposure
        is given in place of `target`.
        """
        template = self.template()
        n_rows = len(table)
        if table.shape[1] == 0:
            return Component(self.role, (), {}, most=1.0), np.zeros(n_rows)
        kind = takes_of(template).options
        folds = _folds(n_rows, self.n_folds, self.seed)
        rows_needed = _CLAIMS_A_LEVEL * (1 if claims is None else n_rows / claims[0].sum())
        coded = table.copy(deep=False)
        values = {}
        for name, column in table.select_dtypes("category").items():
            codes = codes_of(column)
            levels = len(column.cat.categories)
            sizes = np.bincount(codes, minlength=levels)[:-1]  # The last is for unseen levels.
            if kind != "glm" or len(sizes) > MANY_LEVELS or sizes.min() < rows_needed:
                scale = arrays.log(target) if self.role == "severity" else target
                values[str(name)], coded[name] = learn_values(codes, levels, scale, folds)
        # The rows were checked as a whole. What a fold lacks is no fault of theirs.
        with labelled(self.role), collected_warnings():
            if kind == "forest":
                models, out_of_sample = self._grow(template, coded, target)
            else:
                offset = claims if has_fit_parameter(template, "exposure") else None
                models, out_of_sample = self._by_folds(
                    template, coded, folds, *(offset or (target, None))
                )
        most = max(float(out_of_sample.max()), _LEAST_RELATIVITY)
        return Component(self.role, models, values, most), arrays.log(
            np.clip(out_of_sample, _LEAST_RELATIVITY, most)
        )

    def _by_folds(
        self,
        template: Regressor,
        table: pd.DataFrame,
        folds: Ints,
        y: Floats,
        offset: Floats | None,
    ) -> tuple[tuple[Regressor, ...], Floats]:
        models = []
        out_of_sample = np.empty(len(y))
        for held_out in (folds == fold for fold in range(self.n_folds)):
            extra = {} if offset is None else {"exposure": offset[~held_out]}
            models.append(
                clone(template).fit(as_fed(template, table[~held_out]), y[~held_out], **extra)
            )
            out_of_sample[held_out] = _predict(self.role, models[-1], table[held_out])
        return tuple(models), out_of_sample

    def _grow(
        self, forest: Regressor, table: pd.DataFrame, target: Floats
    ) -> tuple[tuple[Regressor, ...], Floats]:
        if self.learner == "forest":
            forest.set_params(min_node_size=_best_node_size(forest, table, target))
        out_of_sample = _out_of_bag(forest, table, target)
        forest.oob_prediction_ = np.empty(0)  # It would be most of the model file.
        return (forest,), out_of_sample


def _out_of_bag(forest: Regressor, table: pd.DataFrame, target: Floats) -> Floats:
    """Fit the forest. A row that every tree saw is predicted as average."""
    return np.asarray(np.nan_to_num(forest.fit(table, target).oob_prediction_, nan=1.0))


def _best_node_size(forest: Regressor, table: pd.DataFrame, target: Floats) -> int:
    """From large nodes down, while the out-of-bag error falls. A near tie keeps the larger."""
    size = _LEAST_NODE_SIZE
    while _NODES_TO_STEP_UP * size <= len(target):
        size *= _NODE_SIZE_STEP
    scale = arrays.log if forest.log_target else np.asarray
    best_size: int = forest.min_node_size
    best_error = np.inf
    while size >= _LEAST_NODE_SIZE:
        trial = clone(forest).set_params(n_trees=_TRIAL_TREES, min_node_size=size)
        error = np.sum((scale(_out_of_bag(trial, table, target)) - scale(target)) ** 2)
        if error >= best_error * (1 - _NEAR_TIE):
            break
        best_size = size
        best_error = error
        size //= _NODE_SIZE_STEP
    return best_size


def _folds(n_rows: int, n_folds: int, seed: int) -> Ints:
    return np.argsort(RStream(seed).runif(n_rows), kind="stable") % n_folds


def _predict(role: str, model: Regressor, table: pd.DataFrame) -> Floats:
    extra = {"exposure": np.ones(len(table))} if Reads.of(model).exposure else {}
    with collected_warnings():
        return one_number_a_row(model.predict(as_fed(model, table), **extra), role, table.index)

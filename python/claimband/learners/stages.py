"""A stage: one regressor of a two-stage model, and the form in which it is fed."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer
from sklearn.ensemble import BaseEnsemble
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from claimband.common.arrays import Floats, Mask
from claimband.common.parallel import labelled
from claimband.errors import InputError, warn
from claimband.learners.boosting.samples import anonymous
from claimband.learners.fitted.adopted import Adopted
from claimband.learners.fitted.reads import column_steps, encoded_levels, one_number_a_row
from claimband.learners.fitted.vetting import as_fitted, watched
from claimband.learners.takes import takes_of
from claimband.tables import refuse_rows
from claimband.tables.policies import Layout, Policies
from claimband.tables.schema import MOST_INDICATORS, check_levels, require_columns

Regressor: TypeAlias = Any
"""Anything with scikit-learn's ``fit`` and ``predict``."""

Feed: TypeAlias = Literal["table", "codes", "dummies", "raw", "raw_array"]
"""The first three are as in `Takes`. A model fitted elsewhere gets the user's own columns: by name
("raw") or by position ("raw_array")."""

_REFUSED_IN_NAMES = re.compile(r'[",:\[\]{}<\s]')  # by LightGBM or XGBoost


@dataclass(frozen=True)
class Stage:
    """A fitted regressor. With `offset`, exposure goes to it as an argument, not as a column."""

    role: str
    model: Regressor
    feed: Feed
    offset: bool = False
    columns: tuple[str, ...] = ()
    """The user's columns that a raw feed passes on; all of them, for a function."""
    adopted: Adopted | None = None

    def predict(self, layout: Layout, policies: Policies, counts: Floats | None = None) -> Floats:
        """Finite predictions, none below zero; shape (rows,)."""
        return np.maximum(self.unclipped(layout, policies, counts), 0.0)

    def unclipped(self, layout: Layout, policies: Policies, counts: Floats | None = None) -> Floats:
        """The regressor's own predictions, which may be negative."""
        if len(policies) == 0:
            return np.empty(0)
        inputs = self.inputs(layout, policies, counts)
        if self.adopted:
            return self.adopted.predict(inputs, policies.exposure)
        extra = {"exposure": policies.exposure} if self.offset else {}
        return one_number_a_row(self.model.predict(inputs, **extra), self.role, policies.index)

    def inputs(self, layout: Layout, policies: Policies, counts: Floats | None) -> Any:
        """The table that the regressor sees."""
        if self.adopted:
            frame = policies.raw.drop(columns=layout.counts or [], errors="ignore")
            if counts is not None and layout.counts is not None:
                frame[layout.counts] = counts
            require_columns(frame, list(self.columns))
            return frame if self.adopted.reads.library == "function" else frame[list(self.columns)]
        frame = policies.clean.copy(deep=False)
        if counts is not None:
            frame.insert(layout.counts_position, layout.counts, counts)
        if self.offset:
            del frame[layout.exposure]
        return as_fed(self.model, frame)


def as_fed(model: Regressor, clean: pd.DataFrame) -> pd.DataFrame:
    """Cleaned columns in the form that `model` takes."""
    takes = takes_of(model)
    if takes.feed == "codes":
        clean = with_level_numbers(clean)
    elif takes.feed == "dummies":
        for name, column in clean.select_dtypes("category").items():
            check_levels(str(name), len(column.cat.categories), MOST_INDICATORS)
        clean = pd.get_dummies(clean, prefix_sep="=", dtype=np.float64)
    if takes.plain_names and any(_REFUSED_IN_NAMES.search(name) for name in clean.columns):
        return anonymous(clean)
    return clean


def fit_stage(
    role: str,
    model: Regressor,
    layout: Layout,
    policies: Policies,
    target: Floats,
    counts: Floats | None = None,
) -> Stage:
    """Fit `model` in place, unless it is frozen. Only the frequency stage has no `counts`."""
    if isinstance(model, FrozenEstimator):
        stage = adopt_stage(role, model.estimator, layout, policies.raw)
        _refuse_observed_counts(stage, layout, policies, target if counts is None else counts)
        return stage
    is_frequency = counts is None
    offset = is_frequency and policies.exposure is not None and has_fit_parameter(model, "exposure")
    stage = Stage(role, model, takes_of(model).feed, offset)
    extra = {}
    if offset:
        assert policies.exposure is not None
        at_risk = policies.exposure > 0
        policies = policies.where(at_risk)
        target = target[at_risk]
        extra = {"exposure": policies.exposure}
    with labelled(role):
        model.fit(stage.inputs(layout, policies, counts), target, **extra)
    _check_factors_arrived(stage, policies.clean)
    return stage


def _check_factors_arrived(stage: Stage, clean: pd.DataFrame) -> None:
    """A pipeline sees each factor as a categorical of text, which its steps may not expect."""
    first = stage.model
    while isinstance(first, Pipeline):
        first = first.steps[0][1]
    if not isinstance(first, ColumnTransformer):
        return
    used = {name for _, names in column_steps(first) for name in names}
    known = encoded_levels(first)
    by_type = any(callable(columns) for *_, columns in first.transformers)
    for name, column in clean.select_dtypes("category").items():
        if name in known and not set(known[str(name)]) & set(column.cat.categories):
            raise InputError(
                f"The {stage.role} pipeline's encoder knows no level of '{name}'. Levels reach it "
                f"as text, such as '{column.cat.categories[0]}'; list them so, or leave categories "
                "out."
            )
        if by_type and name not in used:
            warn(
                "dropped_predictor",
                f"The {stage.role} pipeline drops '{name}'. Factors reach it as categoricals; to "
                "use them, select dtype_include='category'.",
            )


def _refuse_observed_counts(
    stage: Stage, layout: Layout, policies: Policies, counts: Floats
) -> None:
    """Only the column named as the count is replaced by its prediction; a copy would leak."""
    for name in set(stage.columns).intersection(policies.raw.columns) - {layout.counts}:
        if np.ptp(counts) > 0 and np.array_equal(policies.raw[name], counts):
            raise InputError(
                f"The {stage.role} model reads the observed claim count from '{name}'. Pass "
                f"counts='{name}', so that the predicted count takes its place."
            )


def fit_bagged_stage(
    role: str,
    model: Regressor,
    layout: Layout,
    policies: Policies,
    target: Floats,
    counts: Floats | None = None,
) -> tuple[Stage, Floats]:
    """Fit a forest in place, and return its out-of-bag predictions too."""
    with warnings.catch_warnings():
        # scikit-learn would go on and predict 0 for such rows.
        warnings.filterwarnings("error", "Some inputs do not have OOB scores")
        try:
            stage = fit_stage(role, model, layout, policies, target, counts)
            never_left_out = np.isnan(model.oob_prediction_)
        except UserWarning as warning:
            if "OOB scores" not in str(warning):
                raise
            never_left_out = _always_drawn(model, len(policies))
    problem = f"No tree of the {role} forest leaves out the policy"
    refuse_rows(never_left_out, policies.index, problem, "Grow more trees.")
    return stage, np.maximum(one_number_a_row(model.oob_prediction_, role, policies.index), 0.0)


def _always_drawn(model: Regressor, n: int) -> Mask:
    """The rows that are in every tree's bootstrap sample, and so never out of bag."""
    always = np.ones(n, dtype=bool)
    for sample in model.estimators_samples_:
        always &= np.bincount(sample, minlength=n) > 0
    return always


def bagged(role: str, model: Regressor) -> Regressor:
    """Have `model` keep out-of-bag predictions, or refuse it if it has none to keep."""
    if isinstance(model, BaseEnsemble) and model.get_params().get("bootstrap"):
        return model.set_params(oob_score=True)
    if takes_of(model).options != "forest":
        raise InputError(
            f"The out-of-bag method needs an unfitted forest with bootstrap samples for {role}, "
            f"not {type(model).__name__}. The split method takes any regressor."
        )
    return model


def with_level_numbers(clean: pd.DataFrame) -> pd.DataFrame:
    """Each factor as its level's number, from 1."""
    return clean.apply(lambda c: c.cat.codes + 1.0 if c.dtype == "category" else c)


def adopt_stage(role: str, model: Regressor, layout: Layout, table: pd.DataFrame) -> Stage:
    """Wrap a model fitted elsewhere, working out which of the table's columns it reads."""
    adopted = as_fitted(Adopted.take(role, model), table, layout.exposure)
    given = table.columns
    reads = adopted.reads
    model = adopted.model
    if reads.exposure and layout.exposure is None:
        raise InputError(f"The {role} model was fitted with exposure; name that column too.")
    table = table.drop(columns=layout.counts or [], errors="ignore")
    if layout.counts and role != "frequency":
        table[layout.counts] = 1.0
    if reads.library == "function":
        return Stage(role, model, "raw", adopted=watched(adopted, table))
    if reads.names is None:
        offered = given[given != layout.exposure] if reads.exposure else given
        columns = _columns_by_position(role, model, layout, offered)
        adopted = watched(adopted, table[list(columns)])
        return Stage(role, model, "raw_array", reads.exposure, columns, adopted)
    columns = reads.among([layout.counts or "", *given])
    if role == "frequency" and layout.counts in columns:
        raise InputError(f"The frequency model has the count, '{layout.counts}', as a predictor.")
    require_columns(table, list(columns))
    own = table[list(columns)]
    return Stage(role, model, "raw", reads.exposure, columns, watched(adopted.meeting(own), own))


def _columns_by_position(
    role: str, model: Regressor, layout: Layout, given: pd.Index
) -> tuple[str, ...]:
    """The columns of a model fitted without names, judged by how many it expects."""
    predictors = tuple(name for name in given if name != layout.counts)
    choices = [predictors]
    if role != "frequency" and layout.counts is not None:
        with_counts = tuple(given) if layout.counts in given else (*predictors, layout.counts)
        choices = [with_counts, predictors]
    expected = getattr(model, "n_features_in_", len(choices[0]))
    if len(choices) > 1 and expected == len(predictors) and layout.exposure in predictors:
        raise InputError(
            f"The {role} model was fitted on {expected} unnamed columns, which could include "
            "either the exposure or the claim count. Fit it on a DataFrame."
        )
    for columns in choices:
        if len(columns) == expected:
            return columns
    raise InputError(
        f"The {role} model was fitted on {expected} unnamed columns, but the table has "
        f"{len(predictors)} predictors. Pass those columns alone, or fit it on a DataFrame."
    )

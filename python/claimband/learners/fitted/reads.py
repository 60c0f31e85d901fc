"""Find the columns and levels that a fitted model reads, and check what it predicts."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder, OrdinalEncoder, TargetEncoder

from claimband.common.arrays import Floats, Mask
from claimband.errors import InputError
from claimband.learners.takes import classes_of
from claimband.learners.terms.expressions import Expression
from claimband.tables import Schema, refuse_rows


@dataclass(frozen=True)
class Reads:
    """What a fitted model reads."""

    library: str
    names: tuple[str, ...] | None
    """None if it was fitted on unnamed columns, or is a function."""
    exposure: bool = False
    """Whether it was fitted with an exposure that is not among its columns."""
    levels: dict[str, Sequence[Any]] = field(default_factory=dict)
    """The levels of each factor, by its name or its expression in a formula, if recorded."""
    claimed: Mask | None = None
    """Which of its training rows had an outcome above zero, if it says."""
    offset: Expression | None = None
    """An offset that must be given to ``predict``, from the table's columns."""
    smoothed: tuple[str, ...] = ()
    """The columns that must be given apart, for its smooths."""
    declared: tuple[tuple[str, pd.CategoricalDtype], ...] = ()
    """The types of categoricals that only a formula's own code reads, perhaps by their codes."""

    @classmethod
    def of(cls, model: Any) -> Reads:
        for classes, read in _readers():
            if isinstance(model, classes):
                found = read(model)
                break
        else:
            found = _of_estimator(model)
        if found.library == "statsmodels" and has_formula(model.model):
            return found  # Even with no columns, as in "paid ~ 1".
        return replace(found, names=None) if _are_placeholders(found.names or ()) else found

    def among(self, given: Iterable[str]) -> tuple[str, ...]:
        """Its columns as the table spells them: LightGBM reports spaces as underscores."""
        exact = {name: name for name in given}
        spelled = {name.replace(" ", "_"): name for name in exact} | exact
        return tuple(spelled.get(name, name) for name in self.names or ())


def _are_placeholders(names: tuple[str, ...]) -> bool:
    """Whether a library made the names up: LightGBM's Column_0, ... or CatBoost's 0, ..."""
    numbers = tuple(str(j) for j in range(len(names)))
    return names in (numbers, tuple(f"Column_{number}" for number in numbers))


def _readers() -> list[tuple[Any, Any]]:
    """Each library's classes, with the function that inspects them."""
    return [
        (classes_of("lightgbm", "Booster"), _of_lightgbm),
        (classes_of("lightgbm", "LGBMModel"), lambda model: _of_lightgbm(model.booster_)),
        (classes_of("xgboost", "Booster"), lambda model: _of_xgboost(model, "native xgboost")),
        (classes_of("xgboost", "XGBModel"), lambda m: _of_xgboost(m.get_booster(), "xgboost")),
        (
            classes_of("catboost", "CatBoost"),
            lambda m: Reads("catboost", tuple(m.feature_names_ or ())),
        ),
        (classes_of("statsmodels.base.wrapper", "ResultsWrapper"), _of_statsmodels),
        (
            classes_of("glum", "GeneralizedLinearRegressor", "GeneralizedLinearRegressorCV"),
            _of_glum,
        ),
    ]


def _of_estimator(model: Any) -> Reads:
    if not callable(getattr(model, "predict", None)):
        return Reads("function", None)
    names = [str(name) for name in getattr(model, "feature_names_in_", ())]
    first = model
    while isinstance(first, Pipeline):
        first = first.steps[0][1]
    own = isinstance(schema := getattr(model, "schema_", None), Schema)
    if names and schema and own:
        names = schema.names  # The table it was fitted on may have held its outcome too.
    elif names and isinstance(first, ColumnTransformer):
        used = {name for _, columns in column_steps(first) for name in columns}
        names = [name for name in names if name in used]
    sources = [getattr(model, attribute, None) for attribute in ("exposure_", "offset_")]
    if names:
        names += [name for name in sources if isinstance(name, str) and name not in names]
    library = "claimband" if own else "other"
    exposure_is_argument = getattr(model, "exposure_", None) is True
    return Reads(library, tuple(names), exposure_is_argument, encoded_levels(first))


def column_steps(transformer: ColumnTransformer) -> list[tuple[Any, list[str]]]:
    """Each fitted step that is not a drop, with the names of its columns."""
    names = pd.Index(getattr(transformer, "feature_names_in_", [])).to_series()

    def chosen(columns: Any) -> list[str]:
        if isinstance(columns, slice):
            by_name = isinstance(columns.start or columns.stop, str)
        else:
            listed = np.ravel(columns)
            by_name = len(listed) > 0 and isinstance(listed[0], str)
        return list(np.ravel(names.loc[columns] if by_name else names.iloc[columns]))

    steps = transformer.transformers_ if len(names) else []
    return [
        (step, chosen(columns))
        for _, step, columns in steps
        if not isinstance(step, str) or step != "drop"
    ]


def encoded_levels(step: Any, names: Any = None) -> dict[str, Sequence[Any]]:
    """The levels that scikit-learn's encoders know, where they see the table's own columns."""
    if isinstance(step, Pipeline):
        return encoded_levels(step.steps[0][1], names)
    if isinstance(step, ColumnTransformer):
        each = (encoded_levels(*pair) for pair in column_steps(step) if pair[1])
        return {name: levels for found in each for name, levels in found.items()}
    names = getattr(step, "feature_names_in_", ()) if names is None else names
    if isinstance(step, OneHotEncoder | OrdinalEncoder | TargetEncoder) and len(names):
        return dict(zip(names, step.categories_, strict=True))
    return {}


def _of_lightgbm(trees: Any) -> Reads:
    names = trees.feature_name()
    known = trees.pandas_categorical or []
    places = trees.params.get("categorical_column") or trees.params.get("categorical_feature") or []
    # It records no place for an ordered factor. Then the table's own types must serve.
    matched = len(places) == len(known) and all(isinstance(place, int) for place in places)
    pairs = zip(sorted(places), known, strict=True) if matched else ()
    return Reads("lightgbm", tuple(names), levels={names[j]: levels for j, levels in pairs})


def _of_xgboost(trees: Any, library: str) -> Reads:
    levels = {}
    with suppress(AttributeError, ValueError):  # Releases before 3.1 keep none.
        known = trees.get_categories(export_to_arrow=True).to_arrow()
        levels = {name: array.to_pylist() for name, array in known if array is not None}
    return Reads(library, tuple(trees.feature_names or ()), levels=levels)


def _of_statsmodels(results: Any) -> Reads:
    model = results.model
    levels = {}
    smoothed = tuple(model.smoother.variable_names) if hasattr(model, "smoother") else ()
    places = [(model, "model_spec_linear"), (model, "design_info_linear")] if smoothed else []
    places += [(model.data, "model_spec"), (model.data, "design_info")]  # The latter until 0.14.
    spec = next(filter(None, (getattr(owner, name, None) for owner, name in places)), None)
    if spec is None:
        names = _plain_columns(model)
    elif isinstance(spec, classes_of("patsy", "DesignInfo")):
        levels = {k.name(): v.categories for k, v in spec.factor_infos.items() if v.categories}
        code = " ".join(factor.name() for factor in spec.factor_infos)
        words = {*re.findall(r"\w+", code), *re.findall(r"""Q\(["'](.*?)["']\)""", code)}
        names = [name for name in model.data.frame if name in words]
    else:
        names, levels = _of_formulaic(spec)
    exposure = getattr(model, "exposure", None) is not None
    claimed = None if model.endog is None else np.asarray(model.endog) > 0
    frame = getattr(model.data, "frame", None)
    types: dict[Any, Any] = dict(frame.dtypes) if isinstance(frame, pd.DataFrame) else {}
    declared = tuple(
        (name, types[name]) for name in names if isinstance(types.get(name), pd.CategoricalDtype)
    )
    read = tuple(dict.fromkeys([*names, *smoothed]))
    return Reads(
        "statsmodels", read, exposure, levels, claimed, smoothed=smoothed, declared=declared
    )


def has_formula(model: Any) -> bool:
    """Whether a statsmodels model was made from a formula. Only then does it keep its table."""
    return hasattr(model.data, "frame")


def _plain_columns(model: Any) -> list[str]:
    """The columns of a statsmodels model that has no formula."""
    if hasattr(model, "smoother"):
        raise InputError(
            "A GLMGam can be read only if it has a formula. Fit it with from_formula, or give a "
            "function of the table, or a column of its predictions."
        )
    if model.data.orig_exog is None:
        raise InputError(
            "After remove_data(), a model with no formula does not say which columns it reads. "
            "Give a function of the table, or a column of its predictions."
        )
    columns = model.data.orig_exog.columns if hasattr(model.data.orig_exog, "columns") else ()
    return [name for name in columns if name != "const"]


def _of_glum(model: Any) -> Reads:
    if (spec := getattr(model, "X_model_spec_", None)) is not None:
        names, levels = _of_formulaic(spec)
    else:
        levels = dict(getattr(model, "categorical_levels_", {}))
        names = list(dict.fromkeys(model.term_names_ or ()))
        names = [] if all(name.startswith("_col_") for name in names) else names
    return Reads("glum", tuple(names), levels=levels)


def _of_formulaic(spec: Any) -> tuple[list[str], dict[str, Any]]:
    states = {code: state for code, (_, state) in spec.encoder_state.items()}
    levels = {code: state["categories"] for code, state in states.items() if "categories" in state}
    return sorted(map(str, spec.variables_by_source.get("data", ()))), levels


def one_number_a_row(predicted: Any, role: str, index: pd.Index) -> Floats:
    """A model's predictions as finite doubles; shape (rows,)."""
    values = np.asarray(predicted, dtype=np.float64)
    if values.shape not in ((len(index),), (len(index), 1)):
        raise InputError(f"The {role} model must predict one number a row.")
    refuse_rows(~np.isfinite(values.ravel()), index, f"The {role} prediction is not finite")
    return values.ravel()

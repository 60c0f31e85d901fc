"""`Adopted`: a model fitted elsewhere, given its own columns in the types that it knows."""

from __future__ import annotations

import copy
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, is_classifier
from sklearn.exceptions import NotFittedError

from claimband.common.arrays import Floats
from claimband.errors import ClaimbandError, InputError, listing, name_rows, warn
from claimband.learners.fitted.probes import answers_of, differ, reason_of, spaced
from claimband.learners.fitted.reads import Reads, has_formula, one_number_a_row
from claimband.learners.terms.expressions import as_labels, columns_in, evaluate
from claimband.tables.columns import as_numbers
from claimband.tables.schema import holds_numbers, require_columns

# A copy of such a model runs none of the user's code, and prices each row by itself.
_SEALED = ("claimband", "lightgbm", "xgboost", "native xgboost", "catboost")
_NEED_CATEGORICALS = ("lightgbm", "xgboost", "native xgboost", "glum")


@dataclass(frozen=True)
class Adopted:
    """A model fitted elsewhere. If it fails to predict, the error names a column and a row."""

    role: str
    model: Any
    reads: Reads
    sample: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Rows kept to trace a failure, to notice a change, and to check a portable copy."""
    seen: dict[str, set[str | None]] = field(default_factory=dict)
    """The levels in the table it was adopted with, for factors whose levels it does not record."""
    answers: Floats | None = None
    """What it predicted for the `sample` at first, if it could change."""

    @classmethod
    def take(cls, role: str, model: Any) -> Adopted:
        """Copy the model: refitting the original must not void a calibration."""
        can_predict = callable(getattr(model, "predict", None)) or callable(model)
        if isinstance(model, type) or not can_predict:
            raise InputError(f"{role} must be a fitted regressor or a function, not {model!r}.")
        if isinstance(model, BaseEstimator) and is_classifier(model):
            raise InputError(
                f"The {role} model is a classifier, which predicts labels. Give a function of the "
                "table that returns the expected outcome, from predict_proba."
            )
        try:
            reads = Reads.of(model)
        except (NotFittedError, AttributeError) as error:
            raise InputError(f"The {role} model must be fitted ({error}).") from None
        # A statsmodels result is never refitted in place, and its formula may not survive a copy.
        return cls(role, model if reads.library == "statsmodels" else copy.deepcopy(model), reads)

    def meeting(self, frame: pd.DataFrame) -> Adopted:
        """A copy that remembers a sample of `frame`, and the levels of its factors."""
        unknown = [name for name in frame.columns if name not in self.levels(frame)]
        factors = [name for name in unknown if self.reads.names and not holds_numbers(frame[name])]
        sample = frame.iloc[spaced(len(frame))].copy() if self.reads.names else pd.DataFrame()
        return replace(self, sample=sample, seen={n: set(as_labels(frame[n])) for n in factors})

    def predict(self, frame: pd.DataFrame, exposure: Floats | None = None) -> Floats:
        """Finite predictions; shape (rows,). `frame` has any columns, or just its unnamed ones."""
        if len(frame) == 0:
            return np.empty(0)
        self.check_unchanged()
        if self.reads.library in ("claimband", "function"):
            return one_number_a_row(self.ask(frame, exposure), self.role, frame.index)
        unfamiliar = self._unfamiliar_values(self._model_columns(frame))
        try:
            found = one_number_a_row(self.ask(frame, exposure), self.role, frame.index)
        except Exception as error:
            if isinstance(error, ClaimbandError) and not unfamiliar:
                raise
            problem = unfamiliar[0] if unfamiliar else self._locate_failure(frame, exposure)
            raise InputError(
                f"{problem}, which the {self.role} model cannot take ({reason_of(error)})."
            ) from error
        for sentence in unfamiliar:
            warn("odd_value", f"{sentence}. The {self.role} model deals with that in its own way.")
        return found

    @property
    def is_sealed(self) -> bool:
        return self.reads.library in _SEALED

    def check_unchanged(self) -> None:
        """A copy does not hold all that a function or a formula reads, such as a table of rates."""
        if self.answers is None:
            return
        try:
            now = answers_of(self.ask_for_unit, self.sample)
        except Exception as error:
            change = f"it fails on policies that it priced ({reason_of(error)})"
        else:
            moved = np.flatnonzero(differ(now, self.answers))
            if len(moved) == 0:
                return
            change = f"a prediction of {self.answers[moved[0]]:.6g} is now {now[moved[0]]:.6g}"
        raise InputError(
            f"The {self.role} model has changed since it was calibrated: {change}. Restore "
            "whatever it reads, or build the intervals around it again."
        )

    def ask_for_unit(self, frame: pd.DataFrame) -> Any:
        """The model's own predictions, with any exposure that is an argument set to 1."""
        return self.ask(frame, np.ones(len(frame)))

    def ask(self, frame: pd.DataFrame, exposure: Floats | None) -> Any:
        """The model's own predictions, unchecked."""
        if self.reads.library == "function":
            return self.model(frame)
        if self.reads.library == "statsmodels":
            return self._ask_statsmodels(frame, exposure)
        extra = {"exposure": exposure} if self.reads.exposure else {}
        return self.model.predict(self.inputs(frame), **extra)

    def _ask_statsmodels(self, frame: pd.DataFrame, exposure: Floats | None) -> Any:
        extra = {}
        if self.reads.offset is not None:
            names = columns_in(self.reads.offset)
            columns = {name: as_numbers(frame[name], f"Column '{name}'") for name in names}
            extra["offset"] = np.broadcast_to(evaluate(self.reads.offset, columns), len(frame))
        inputs = self.inputs(frame)
        if self.reads.smoothed:
            extra["exog_smooth"] = inputs[list(self.reads.smoothed)].to_numpy(np.float64)
        predicted = self.model.predict(inputs, **extra)
        return np.asarray(predicted) * exposure if self.reads.exposure else predicted

    def inputs(self, frame: pd.DataFrame) -> Any:
        """The model's columns in its training order and types, which not all libraries check."""
        table = self._model_columns(frame).copy(deep=False)
        library = self.reads.library
        for name, levels in self.levels(table).items():
            known = dict(zip(as_labels(list(levels)), levels, strict=True))
            labels = as_labels(table[name])
            values = [known.get(label, own) for label, own in zip(labels, table[name], strict=True)]
            if library in _NEED_CATEGORICALS and name in self._direct_levels(table):
                known_labels = pd.Index(list(known), dtype=object)
                codes = known_labels.get_indexer(pd.Index(labels, dtype=object))
                table[name] = pd.Categorical.from_codes(codes, pd.Index(list(levels)))
            elif library != "glum":
                table[name] = values
        if library == "catboost" and self.reads.names:
            for name in table.columns[self.model.get_cat_feature_indices()]:
                if table[name].dtype.kind == "f":  # CatBoost refuses doubles as levels.
                    table[name] = as_labels(table[name])
        for name, dtype in self.reads.declared:
            if name not in self.levels(table):
                table[name] = _as_declared(table[name], dtype)
        if library == "statsmodels" and self.reads.names:
            table = self._for_statsmodels(table)
        reads_categoricals = library in (*_NEED_CATEGORICALS, "catboost")
        needs_frame = reads_categoricals and (table.dtypes == "category").any()
        positional = self.reads.names is None and not needs_frame
        inputs = table.to_numpy() if positional else table
        if library == "native xgboost":
            return import_module("xgboost").DMatrix(inputs, enable_categorical=True)
        return inputs

    def _for_statsmodels(self, table: pd.DataFrame) -> pd.DataFrame:
        """With no formula, it reads by position: its constant, and none of an offset's columns."""
        model = self.model.model
        if has_formula(model):
            return table
        table = table.assign(const=1.0)
        return table[[name for name in model.exog_names if name in table]]

    def _model_columns(self, frame: pd.DataFrame) -> pd.DataFrame:
        if self.reads.names is None:
            return frame
        names = list(self.reads.among(frame.columns))
        require_columns(frame, names)
        return frame[names]

    def _direct_levels(self, frame: pd.DataFrame) -> dict[str, Any]:
        """The recorded levels of the factors that the model reads directly."""
        spelled = dict(zip(self.reads.names or (), self.reads.among(frame.columns), strict=True))
        return {spelled[k]: levels for k, levels in self.reads.levels.items() if k in spelled}

    def levels(self, frame: pd.DataFrame) -> dict[str, Any]:
        """The recorded levels of all factors, including those that a formula wraps in C()."""
        wrapped = {
            name: levels
            for name in frame.columns
            for expression, levels in self.reads.levels.items()
            if expression.startswith((f"C({name})", f"C({name},"))
        }
        return wrapped | self._direct_levels(frame)

    def _unfamiliar_values(self, table: pd.DataFrame) -> list[str]:
        """A sentence for each column with missing values or levels that are new to the model."""
        found = []
        recorded = {k: set(as_labels(list(v))) for k, v in self.levels(table).items()}
        for name in table.columns:
            known = recorded.get(name, self.seen.get(name))
            if (gaps := table[name].isna()).any() and None not in (known or ()):
                found.append(f"Column '{name}' is missing in {name_rows(table.index[gaps])}")
            if known is not None:
                labels = pd.Series(as_labels(table[name]), table.index, dtype=object)
                if (new := ~labels.isin(known) & ~gaps).any():
                    shown = listing(labels[new].unique(), quote=True)
                    rows = name_rows(table.index[new])
                    found.append(f"Column '{name}' has the unseen level {shown} in {rows}")
        return found

    def _locate_failure(self, frame: pd.DataFrame, exposure: Floats | None) -> str:
        """Bisect to one row that fails, then find the column where a valid value fixes it."""

        def fails(rows: pd.DataFrame) -> bool:
            try:
                self.ask(rows, None if exposure is None else np.ones(len(rows)))
            except Exception:
                return True
            return False

        while len(frame) > 1:
            half = frame[: len(frame) // 2]
            frame = half if fails(half) else frame[len(half) :]
        for name in self.sample.columns.intersection(frame.columns):
            if not fails(frame.assign(**{name: self.sample[name][:1].array})):
                return f"Column '{name}' has '{frame[name].iloc[0]}' in {name_rows(frame.index)}"
        return f"The table has values, first in {name_rows(frame.index)}"


def _as_declared(column: pd.Series, dtype: pd.CategoricalDtype) -> pd.Categorical:
    """The column with its training levels first, so that each has the code that it had then."""
    known = dict(zip(as_labels(list(dtype.categories)), dtype.categories, strict=True))
    values = [known.get(label, own) for label, own in zip(as_labels(column), column, strict=True)]
    levels = dict.fromkeys([*dtype.categories, *pd.Series(values, dtype=object).dropna()])
    return pd.Categorical(values, list(levels), ordered=bool(dtype.ordered))

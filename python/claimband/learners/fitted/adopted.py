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
from claimband.learners.fitted.reads import Reads, one_number_a_row
from claimband.learners.terms.expressions import as_labels
from claimband.tables.schema import holds_numbers, require_columns

_SAMPLE = 500
_NEED_CATEGORICALS = ("lightgbm", "xgboost", "native xgboost", "glum")


@dataclass(frozen=True)
class Adopted:
    """Whatever goes wrong inside the model is traced to a column and a row."""

    role: str
    model: Any
    reads: Reads
    sample: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Some rows that it is known to take."""
    seen: dict[str, set[str | None]] = field(default_factory=dict)
    """The levels that it met here, for factors whose levels it does not record."""

    @classmethod
    def take(cls, role: str, model: Any) -> Adopted:
        """Copy the model: refitting the original must not void a calibration."""
        if isinstance(model, type) or not (
            callable(getattr(model, "predict", None)) or callable(model)
        ):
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
        """Itself, having seen a table of the columns that it reads."""
        unknown = [name for name in frame.columns if name not in self._levels(frame)]
        factors = [name for name in unknown if self.reads.names and not holds_numbers(frame[name])]
        step = -(-len(frame) // _SAMPLE)
        sample = frame[::step].copy() if self.reads.names else pd.DataFrame()
        return replace(self, sample=sample, seen={n: set(as_labels(frame[n])) for n in factors})

    def predict(self, frame: pd.DataFrame, exposure: Floats | None = None) -> Floats:
        """Finite predictions; shape (rows,). `frame` has any columns, or just its unnamed ones."""
        if len(frame) == 0:
            return np.empty(0)
        if self.reads.library in ("claimband", "function"):
            return one_number_a_row(self.ask(frame, exposure), self.role, frame.index)
        oddities = self._oddities(self._own(frame))
        try:
            found = one_number_a_row(self.ask(frame, exposure), self.role, frame.index)
        except Exception as error:
            if isinstance(error, ClaimbandError) and not oddities:
                raise
            problem = oddities[0] if oddities else self._trace(frame, exposure)
            reason = " ".join(str(error).split())[:200].rstrip(".")
            raise InputError(
                f"{problem}, which the {self.role} model cannot take ({reason})."
            ) from error
        for oddity in oddities:
            warn("odd_value", f"{oddity}. The {self.role} model deals with that in its own way.")
        return found

    def ask(self, frame: pd.DataFrame, exposure: Floats | None) -> Any:
        """The model's own answer, unchecked."""
        if self.reads.library == "function":
            return self.model(frame)
        if self.reads.library == "statsmodels" and self.reads.exposure:
            return np.asarray(self.model.predict(self.inputs(frame))) * exposure
        extra = {"exposure": exposure} if self.reads.exposure else {}
        return self.model.predict(self.inputs(frame), **extra)

    def inputs(self, frame: pd.DataFrame) -> Any:
        """Its own columns, in its own order, since some libraries would take them in any."""
        table = self._own(frame).copy(deep=False)
        library = self.reads.library
        for name, levels in self._levels(table).items():
            known = dict(zip(as_labels(list(levels)), levels, strict=True))
            labels = as_labels(table[name])
            values = [known.get(label, own) for label, own in zip(labels, table[name], strict=True)]
            if library in _NEED_CATEGORICALS and name in self._bare(table):
                codes = pd.Index(list(known), dtype=object).get_indexer(
                    pd.Index(labels, dtype=object)
                )
                table[name] = pd.Categorical.from_codes(codes, pd.Index(list(levels)))
            elif library != "glum":
                table[name] = values
        if library == "catboost" and self.reads.names:
            for name in table.columns[self.model.get_cat_feature_indices()]:
                table[name] = (
                    as_labels(table[name]) if table[name].dtype.kind == "f" else table[name]
                )
        if library == "statsmodels" and self.reads.names and "const" in self.model.model.exog_names:
            table.insert(self.model.model.exog_names.index("const"), "const", 1.0)
        positional = self.reads.names is None and not (
            library in (*_NEED_CATEGORICALS, "catboost") and (table.dtypes == "category").any()
        )
        inputs = table.to_numpy() if positional else table
        if library == "native xgboost":
            return import_module("xgboost").DMatrix(inputs, enable_categorical=True)
        return inputs

    def _own(self, frame: pd.DataFrame) -> pd.DataFrame:
        if self.reads.names is None:
            return frame
        require_columns(frame, names := list(self.reads.among(frame.columns)))
        return frame[names]

    def _bare(self, frame: pd.DataFrame) -> dict[str, Any]:
        """The recorded levels of columns that the model takes as they stand."""
        spelled = dict(zip(self.reads.names or (), self.reads.among(frame.columns), strict=True))
        return {spelled[k]: levels for k, levels in self.reads.levels.items() if k in spelled}

    def _levels(self, frame: pd.DataFrame) -> dict[str, Any]:
        """Those, and the levels of columns that its formula wraps in C()."""
        codes = self.reads.levels.items()
        wrapped = {
            n: v for n in frame.columns for k, v in codes if k.startswith((f"C({n})", f"C({n},"))
        }
        return wrapped | self._bare(frame)

    def _oddities(self, table: pd.DataFrame) -> list[str]:
        found = []
        recorded = {k: set(as_labels(list(v))) for k, v in self._levels(table).items()}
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

    def _trace(self, frame: pd.DataFrame, exposure: Floats | None) -> str:
        """Halve the rows down to one that fails, then find a column that a known value mends."""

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

"""Which columns a fitted model reads, and what it must answer."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from claimband.arrays import Floats
from claimband.errors import InputError
from claimband.learners.takes import classes_of
from claimband.schema import Schema, refuse_rows


@dataclass(frozen=True)
class Reads:
    """What a fitted model reads."""

    names: tuple[str, ...] | None
    """None if it was fitted on unnamed columns."""
    exposure: bool
    """Whether its ``predict`` needs exposure as an argument."""

    @classmethod
    def of(cls, model: Any) -> Reads:
        names = _recorded_names(model)
        if names and isinstance(schema := getattr(model, "schema_", None), Schema):
            names = schema.names  # The table it was fitted on may have held its outcome too.
        elif names in ([f"{stem}{j}" for j in range(len(names))] for stem in ("Column_", "")):
            return cls(None, getattr(model, "exposure_", None) is True)
        sources = [getattr(model, attribute, None) for attribute in ("exposure_", "offset_")]
        names += [name for name in sources if isinstance(name, str) and name not in names]
        return cls(tuple(names), sources[0] is True)

    def among(self, given: Iterable[str]) -> tuple[str, ...]:
        """Its columns as the table spells them: LightGBM reports spaces as underscores."""
        exact = {name: name for name in given}
        spelled = {name.replace(" ", "_"): name for name in exact} | exact
        return tuple(spelled.get(name, name) for name in self.names or ())


def _recorded_names(model: Any) -> list[str]:
    if isinstance(model, classes_of("lightgbm", "Booster")):
        names = model.feature_name()
    elif isinstance(model, classes_of("xgboost", "Booster")):
        names = model.feature_names
    elif isinstance(model, classes_of("catboost", "CatBoost")):
        names = model.feature_names_
    else:
        names = getattr(model, "feature_names_in_", None)
    return [] if names is None else [str(name) for name in names]


def one_number_a_row(predicted: Any, role: str, index: pd.Index) -> Floats:
    """A model's predictions as finite doubles; shape (rows,)."""
    values = np.asarray(predicted, dtype=np.float64)
    if values.shape not in ((len(index),), (len(index), 1)):
        raise InputError(f"The {role} model must predict one number a row.")
    refuse_rows(~np.isfinite(values.ravel()), index, f"The {role} prediction is not finite")
    return values.ravel()

"""What a fitted model keeps of its own training. Of Python's libraries, only statsmodels does."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats
from claimband.learners.takes import classes_of


@dataclass(frozen=True)
class KeptFit:
    """Each array has a value for each training row. ``remove_data()`` leaves some as None."""

    rows: pd.DataFrame | None
    outcomes: Floats | None
    fitted: Floats | None
    """The library's own means, with offset and exposure."""
    offset: Floats | None
    log_exposure: Floats | None
    log_link: bool

    @classmethod
    def of(cls, results: Any) -> KeptFit:
        model = results.model
        if hasattr(model, "family"):
            log_link = type(model.family.link).__name__.lower() == "log"
        else:
            counts = classes_of("statsmodels.discrete.discrete_model", "CountModel")
            log_link = isinstance(model, counts)
        offset = _numbers(getattr(model, "offset", None))
        return cls(
            rows=_rows(model.data),
            outcomes=_numbers(model.endog),
            fitted=_fitted(results),
            offset=offset if offset is not None and offset.any() else None,
            log_exposure=_numbers(getattr(model, "exposure", None)),
            log_link=log_link,
        )

    def column(self, name: str | None) -> Floats | None:
        """A numeric column of the training rows, if they have it."""
        if self.rows is None or name not in self.rows or self.rows[name].dtype.kind not in "fiub":
            return None
        return self.rows[name].to_numpy(np.float64, na_value=np.nan)


def _numbers(values: Any) -> Floats | None:
    return np.asarray(values, dtype=np.float64) if np.ndim(values) == 1 else None


def _rows(data: Any) -> pd.DataFrame | None:
    """The table that it was given, less the rows that it dropped for their gaps."""
    given = getattr(data, "frame", None)
    given = data.orig_exog if given is None else given
    if not isinstance(given, pd.DataFrame) or data.row_labels is None:
        return None
    if not given.index.equals(data.row_labels):
        used = ~np.isin(np.arange(len(given)), getattr(data, "missing_row_idx", []))
        given = given[used]
    # The table is the user's own, and may have been sorted or cut in place since.
    return given if given.index.equals(data.row_labels) else None


def _fitted(results: Any) -> Floats | None:
    if results.model.exog is None:
        return None
    try:
        return _numbers(results.model.predict(np.asarray(results.params)))
    except Exception:  # Not every model can predict with no table.
        return None

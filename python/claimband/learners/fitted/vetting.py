"""The checks that a model fitted elsewhere must pass before it is used."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats
from claimband.errors import InputError, listing
from claimband.learners.fitted.adopted import Adopted
from claimband.learners.fitted.kept import KeptFit
from claimband.learners.fitted.offsets import with_offset
from claimband.learners.fitted.probes import (
    COLUMN_ROUTE,
    answers_if_any,
    answers_of,
    differ,
    reason_of,
    refuse_batch_effects,
    telling_rows,
)
from claimband.learners.fitted.scale import check_scale


def as_fitted(
    adopted: Adopted, table: pd.DataFrame, exposure: str | None, is_rate: bool = False
) -> Adopted:
    """The model with any offset restored, once it is shown to give the means that it fitted."""
    kept = kept_by(adopted)
    check_scale(adopted, kept)
    if kept is None:
        return adopted
    reads, left_out = with_offset(adopted.reads, kept, adopted.role, table, exposure, is_rate)
    adopted = replace(adopted, reads=reads)
    if reads.names is not None:
        _check_fitted_values(adopted, kept, left_out)
    return adopted


def kept_by(adopted: Adopted) -> KeptFit | None:
    return KeptFit.of(adopted.model) if adopted.reads.library == "statsmodels" else None


def _check_fitted_values(adopted: Adopted, kept: KeptFit, left_out: Floats | float) -> None:
    if kept.rows is None or kept.fitted is None:
        return
    names = list(adopted.reads.names or ())
    if absent := [name for name in names if name not in kept.rows]:
        if hasattr(adopted.model.model, "smoother"):
            raise _not_reproduced(adopted, f"it keeps no column {listing(absent, quote=True)}")
        return
    # In another order, so that no vector from outside the table can line up with the rows.
    some = telling_rows(kept.rows[names])[::-1]
    rows = kept.rows[names].iloc[some].reset_index(drop=True)
    exposure = None
    if adopted.reads.exposure and kept.log_exposure is not None:
        exposure = np.exp(kept.log_exposure[some])
    try:
        found = answers_of(lambda table: adopted.ask(table, exposure), rows)
    except Exception as error:
        raise _not_reproduced(adopted, reason_of(error)) from error
    refuse_batch_effects(adopted.role, adopted.ask_for_unit, rows, _for_unit(found, exposure))
    expected = (kept.fitted / np.exp(left_out))[some]
    if (wrong := np.flatnonzero(differ(found, expected))).size:
        reason = f"{found[wrong[0]]:.6g} where it fitted {expected[wrong[0]]:.6g}"
        raise _not_reproduced(adopted, reason)


def _for_unit(predictions: Floats, exposure: Floats | None) -> Floats:
    return predictions if exposure is None else predictions / exposure


def _not_reproduced(adopted: Adopted, reason: str) -> InputError:
    return InputError(
        f"The {adopted.role} model does not give its own fitted values on its training rows "
        f"({reason}). It needs more than the table, or something that it reads has changed. Fit it "
        f"again from the table's columns alone, or {COLUMN_ROUTE}."
    )


def watched(adopted: Adopted, frame: pd.DataFrame) -> Adopted:
    """The model with its answers for some of these rows, which must not depend on their batch."""
    if adopted.is_sealed or len(frame) == 0:
        return adopted
    sample = frame.iloc[telling_rows(frame)].copy()
    answers = answers_if_any(adopted.ask_for_unit, sample)
    if answers is None:  # Predicting the table will fail too, and name the row.
        return adopted
    refuse_batch_effects(adopted.role, adopted.ask_for_unit, sample, answers)
    return replace(adopted, sample=sample, answers=answers)

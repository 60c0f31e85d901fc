"""Fit a model on one table, keeping random parts of it back to calibrate and to test."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from claimband.arrays import Ints
from claimband.errors import InputError, collected_warnings, listing
from claimband.evaluation.intervals import evaluate
from claimband.intervals.core.model import ConformalModel
from claimband.intervals.core.scope import Scope
from claimband.intervals.core.split import SplitConformal
from claimband.intervals.core.state import Origin
from claimband.rstream import RStream
from claimband.schema import Schema, Table, as_frame, as_vector
from claimband.schema.outcomes import derive_severity


def partition(n: int, holdout: float, calibration: float, seed: int) -> tuple[Ints, Ints, Ints]:
    """Positions of the training, calibration and held-out rows, each part in table order.

    The held-out rows come first in R's ``set.seed(seed); sample(n)``, then the calibration rows.
    """
    if holdout < 0 or calibration < 0 or holdout + calibration >= 1:
        raise InputError("The held-out and calibration shares must leave rows to train on.")
    order = np.asarray(RStream(seed).sample(n), dtype=np.int64) - 1
    tested, calibrated = round(holdout * n), round(calibration * n)
    test, calibrate, train = map(np.sort, np.split(order, [tested, tested + calibrated]))
    return train, calibrate, test


def fit_and_test(
    model: Any, X: Table, y: str | None = None, *, counts: str | None = None,
    amount: str | None = None, exposure: str | None = None, holdout: float = 0.2,
    calibration: float = 0.2, seed: int = 42, alpha: float = 0.1,
    drop: str | Sequence[str] = (), baseline: Any = "upper", **scope: Any,
) -> pd.DataFrame | None:  # fmt: skip
    """Part one table at random, fit and calibrate `model` in place, and `evaluate` it.

    `y`, `counts`, `amount` and `exposure` name columns, as in ``fit``, and `drop` those that are
    not predictors. `scope` is for ``calibrate``; a `protected` column is not a predictor either.
    `holdout` and `calibration` are shares of the rows. Returns the held-out figures, if any rows
    are held out. The model remembers the parts, so that no report uses its own rows.
    """
    frame, calibrates = as_frame(X), isinstance(model, SplitConformal)
    # The input rules apply to all rows before any long work starts.
    sizes = (
        derive_severity(frame, counts, amount, y) if counts or amount else as_vector(y, frame, "y")
    )
    if exposure is not None:
        as_vector(exposure, frame, "exposure")
    frame = frame if y is None else frame.assign(**{y: sizes})
    dropped = [drop] if isinstance(drop, str) else list(drop)
    if absent := [name for name in dropped if name not in frame]:
        raise InputError(f"drop names columns that the table lacks: {listing(absent, quote=True)}.")
    dropped = [name for name in dropped if name not in (y, counts, amount, exposure)]
    Schema.learn(frame.drop(columns=dropped))
    named = [scope.get("groups"), scope.get("protected")]
    if not all(each is None or isinstance(each, str | list | tuple) for each in named):
        raise InputError("With one table, groups and protected must name its columns.")
    Scope.read(frame, named[0], named[1], scope.get("confidence"))
    train, scored, test = partition(len(frame), holdout, calibration * calibrates, seed)
    roles = {"counts": counts, "amount": amount, "exposure": exposure}
    if calibrates:
        hidden = {*dropped, *filter(None, [scope.get("protected")])}
        model.fit(frame.iloc[train].drop(columns=list(hidden)), y, **roles)
        model.calibrate(frame.iloc[scored], **scope)
    else:
        hidden = set(dropped) - {scope.get("protected")}
        model.fit(frame.iloc[train].drop(columns=list(hidden)), y, **roles, **scope)
    origin = Origin(table_fingerprint(model, frame), holdout, seed)
    model.state = replace(model.state, origin=origin)
    if len(test) == 0:
        return None
    new = frame.iloc[test]
    intervals, claims = model.predict_interval(new, alpha), None if counts is None else new[counts]
    figures = evaluate(
        sizes[test], intervals, counts=claims, reference=sizes[train], baseline=baseline
    )
    figures.attrs = {"actual": sizes[test].sum(), "expected": intervals["prediction"].sum()}
    return figures


def table_fingerprint(model: ConformalModel[Any], frame: pd.DataFrame) -> str:
    """The hash of a table's predictors as `model` encodes them, whatever file it came from."""
    with collected_warnings():  # Predicting these rows will warn.
        return str(model.fitted_.layout.read(frame).fingerprint(np.empty(0)))


def held_out_part(model: ConformalModel[Any], frame: pd.DataFrame) -> Ints | None:
    """The rows that `model` has not seen, if this is the table that it was fitted from."""
    origin = model.state and model.state.origin
    if not origin or origin.fingerprint != table_fingerprint(model, frame):
        return None
    test = partition(len(frame), origin.holdout, 0, origin.seed)[2]
    if len(test) == 0:
        raise InputError("The model was fitted on all these policies; give it others.")
    return test


def is_training_table(model: ConformalModel[Any], frame: pd.DataFrame) -> bool:
    """Whether these are, at least in part, the rows that `model` was trained on."""
    training = model.fitted_.training
    try:
        y = model.outcomes(frame) if training else None
    except InputError:
        return False
    return y is not None and training.overlaps(model.fitted_.read(frame), y)

"""Fit a model on one table, keeping random parts of it back to calibrate and to test."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from claimband.claims.estimator import HurdleConformal
from claimband.common.arrays import Floats
from claimband.conformal.coverage import CoverageSpec
from claimband.conformal.partition import partition, table_fingerprint
from claimband.conformal.periods import PriceIndex, Trend
from claimband.conformal.split import SplitConformal
from claimband.conformal.state import Origin
from claimband.errors import InputError, check_positive, listing
from claimband.tables import Schema, Table, as_frame, as_vector
from claimband.tables.outcomes import Negative, derive_severity, floored
from claimband.tables.screening import hint_at_holder
from claimband.validate.evaluate import Evaluation, with_verdict
from claimband.validate.examination import examine


def fit_and_test(
    model: Any,
    X: Table,
    y: str | None = None,
    *,
    counts: str | None = None,
    amount: str | None = None,
    exposure: str | None = None,
    holdout: float = 0.2,
    calibration: float = 0.2,
    seed: int = 42,
    alpha: float = 0.1,
    drop: str | Sequence[str] = (),
    negative: Negative = "refuse",
    cap: float | None = None,
    period: str | None = None,
    trend: Trend = None,
    **scope: Any,
) -> Evaluation | None:
    """Part one table at random, fit and calibrate `model` in place, and `evaluate` it.

    The model remembers the parts, so that no report uses its own rows.

    Parameters
    ----------
    model, X
        An unfitted interval model, and one row a policy.
    y, counts, amount, exposure
        Names of columns, as in the model's ``fit``.
    holdout, calibration, seed
        The shares of rows that test and that calibrate, and the seed that parts them.
    alpha
        The level of the held-out figures.
    drop
        Columns that are not predictors.
    negative, cap, period, trend
        As for `claim_model`.
    **scope
        For ``calibrate``. A `protected` or `holder` column is no predictor.

    Returns
    -------
    DataFrame or None
        The held-out figures and their ``verdict``, if any rows are held out.

    Examples
    --------
    >>> import claimband as cb
    >>> model = cb.TwoStageSplit(n_trees=50, random_state=1)
    >>> figures = cb.fit_and_test(model, cb.synthetic_portfolio(2000), "y", counts="d")
    >>> figures["n"].tolist()
    [400, 400]
    """
    frame = as_frame(X)
    calibrates = isinstance(model, SplitConformal)
    scope = {name: value for name, value in scope.items() if value is not None}
    is_claim_model = isinstance(model, HurdleConformal) and getattr(model, "learner", True)
    if (cap, period) != (None, None) and not (is_claim_model and amount is None):
        raise InputError(
            "cap and period are for a model of each policy's total: claim_model, or fit --learner."
        )
    limits = {
        "floor": negative == "floor",
        "cap": None if cap is None else check_positive("cap", cap),
    }
    # The input rules apply to all rows before any long work starts.
    frame, sizes = _read_outcomes(frame, y, counts, amount, negative)
    if exposure is not None:
        as_vector(exposure, frame, "exposure")
    hidden = _hidden(frame, drop, scope, calibrates) - {y, counts, amount, exposure}
    index = PriceIndex.learn(period, trend, frame)
    hidden |= {index.column} if index else set()
    Schema.learn(frame.drop(columns=list(hidden)))
    holders = CoverageSpec.read(
        frame, *map(scope.get, ("groups", "protected", "confidence", "holder"))
    ).holders
    train, scored, test = partition(len(frame), holdout, calibration * calibrates, seed, holders)

    roles = {"counts": counts, "amount": amount, "exposure": exposure}
    training = frame.iloc[train].drop(columns=list(hidden))
    if index and y:
        training[y] = (sizes / index.at(frame))[train]
    model.fit(training, y, **roles, **({} if calibrates else scope))
    model.state = replace(model.state, outcome=replace(model.state.outcome, **limits))
    if index:
        model.state = replace(model.state, forecaster=replace(model.fitted_, index=index))
    if calibrates:
        model.calibrate(frame.iloc[scored], **scope)
    parts = (holdout, seed, scope.get("holder"), calibration * calibrates)
    model.state = replace(model.state, origin=Origin(table_fingerprint(model, frame), *parts))
    if len(test) == 0:
        return None
    new = frame.iloc[test]
    sizes = np.minimum(sizes, cap or np.inf)
    claimed = None if counts is None else as_vector(counts, new, "counts") > 0
    seen = model.prepare(new, None, None)
    found = examine(model, seen, sizes[test], alpha, reference=sizes[train], claimed=claimed)
    totals = {"actual": sizes[test].sum(), "expected": found.predicted}
    return with_verdict(found.summary, found.verdict, alpha=alpha, **totals)


def _read_outcomes(
    frame: pd.DataFrame, y: str | None, counts: str | None, amount: str | None, negative: Negative
) -> tuple[pd.DataFrame, Floats]:
    """The table with its outcomes checked and any floor applied, and those outcomes."""
    if total := amount or (None if counts else y):
        role = "amount" if amount else "y"
        frame = frame.assign(**{total: floored(total, frame, role, negative)})
    elif negative != "refuse":
        raise InputError("negative applies to each policy's total amount, not its average claim.")
    derived = counts or amount
    sizes = derive_severity(frame, counts, amount, y) if derived else as_vector(y, frame, "y")
    return frame if y is None else frame.assign(**{y: sizes}), sizes


def _hidden(
    frame: pd.DataFrame, drop: str | Sequence[str], scope: dict[str, Any], calibrates: bool
) -> set[str]:
    """The columns that fitting must not see."""
    dropped = [drop] if isinstance(drop, str) else list(drop)
    if absent := [name for name in dropped if name not in frame]:
        raise InputError(f"drop names columns that the table lacks: {listing(absent, quote=True)}.")
    named = [scope[role] for role in ("protected", "holder", "weights") if role in scope]
    listed = isinstance(scope.get("groups", ""), str | list | tuple)
    if not listed or not all(isinstance(name, str) for name in named):
        raise InputError(
            "With one table, groups, protected, holder and weights must name its columns."
        )
    if not calibrates:
        if unusable := sorted(set(scope) - {"groups", "protected", "confidence"}):
            raise InputError(f"Out-of-bag scores cannot take {unusable[0]}; use another method.")
        return set(dropped) - set(named)
    if "holder" not in scope:
        hint_at_holder(frame)
    return {*dropped, *(name for name in named if name in frame)}

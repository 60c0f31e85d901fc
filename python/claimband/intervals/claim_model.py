"""`claim_model`: from one table to a calibrated, tested model of each policy's total amount."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

from claimband.errors import InputError, check_whole, collected_warnings
from claimband.intervals.holdout import fit_and_test, partition
from claimband.intervals.hurdle import HurdleConformal
from claimband.schema import Table, as_frame, as_vector


def claim_model(
    X: Table, y: str, *, exposure: str | None = None, drop: str | Sequence[str] = (),
    learner: Literal["forest", "glm", "lightgbm"] = "forest",
    groups: str | Sequence[str] | None = None,
    protected: str | None = None, confidence: float | None = None, holdout: float = 0.2,
    calibration: float = 0.2, alpha: float = 0.1, random_state: int = 42, **options: Any,
) -> HurdleConformal:  # fmt: skip
    """Part the policies at random, then fit a model, calibrate it, and test it.

    Parameters
    ----------
    X, y
        A table with one row a policy, and its column of total claim amounts. No counts are needed.
    exposure
        The column of time at risk.
    drop
        Columns that are not predictors, such as identifiers and claim counts.
    learner
        What learns the chance of a claim, its size and its spread. Forests and GLMs give the same
        model in R.
    groups, protected, confidence
        As for ``calibrate``, by column name.
    holdout, calibration
        The shares of rows that test and that calibrate; the rest train.
    alpha
        The level of the held-out figures. The model serves any level.
    random_state
        R's ``seed``.
    **options
        Further options of `HurdleConformal`, such as ``shape``, ``n_jobs`` and ``progress``.

    Returns
    -------
    HurdleConformal
        It has ``predict_interval`` and ``predict_distribution``, and its figures as ``held_out_``.

    Examples
    --------
    >>> import claimband as cb
    >>> book = cb.synthetic_portfolio(3000).eval("paid = y * d")
    >>> model = cb.claim_model(book, "paid", drop=["y", "d"])
    >>> model.predict_interval(book[:2]).shape
    (2, 3)
    """
    if not isinstance(y, str) or not isinstance(exposure, str | None):
        raise InputError("y and exposure must be names of columns; add them to the table.")
    seed = check_whole("random_state", random_state, 1 - 2**31, 2**31 - 1)
    model, frame = HurdleConformal(learner=learner, random_state=seed, **options), as_frame(X)
    figures = fit_and_test(
        model, frame, y, exposure=exposure, drop=drop, holdout=holdout, calibration=calibration,
        seed=seed, alpha=alpha, baseline="central" if model.shape == "central" else "upper",
        groups=groups, protected=protected, confidence=confidence,
    )  # fmt: skip
    if figures is not None:
        new = frame.iloc[partition(len(frame), holdout, 0, seed)[2]]
        with collected_warnings():  # Their intervals have given them.
            expected, actual = model.predict(new).sum(), as_vector(y, new, "y").sum()
        figures = figures.assign(alpha=alpha, actual=actual, expected=expected)
    state = model.state
    assert state is not None
    model.state = replace(state, outcome=replace(state.outcome, total=True), held_out=figures)
    return model

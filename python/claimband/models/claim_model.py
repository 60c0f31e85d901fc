"""`claim_model`: from one table to a calibrated, tested model of each policy's total amount."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

from claimband.claims.estimator import HurdleConformal
from claimband.conformal.periods import Trend
from claimband.errors import InputError, check_whole
from claimband.models.holdout import fit_and_test
from claimband.tables import Table
from claimband.tables.outcomes import Negative
from claimband.validate.evaluate import with_verdict


def claim_model(
    X: Table,
    y: str,
    *,
    exposure: str | None = None,
    drop: str | Sequence[str] = (),
    learner: Literal["forest", "glm", "lightgbm"] = "forest",
    groups: str | Sequence[str] | None = None,
    protected: str | None = None,
    confidence: float | None = None,
    holder: str | None = None,
    negative: Negative = "refuse",
    cap: float | None = None,
    period: str | None = None,
    trend: Trend = None,
    weights: str | None = None,
    half_life: float | None = None,
    like: Table = None,
    holdout: float = 0.2,
    calibration: float = 0.2,
    alpha: float = 0.1,
    random_state: int = 42,
    **options: Any,
) -> HurdleConformal:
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
    holder
        The column of the policyholder or fleet, whose rows then stay together in one part.
    negative
        ``"floor"`` raises a negative total to zero, and says what that added.
    cap
        The most that one policy counts for. Every figure is then of capped amounts.
    period, trend
        The column of years or dates, which is not a predictor; and a yearly rate such as 0.05, or
        index values by year. Results are then in the money of each row's own period.
    weights, half_life, like
        As for ``calibrate``.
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
    model = HurdleConformal(learner=learner, random_state=random_state, **options)
    scope: dict[str, Any] = {
        "groups": groups,
        "protected": protected,
        "confidence": confidence,
        "holder": holder,
    }
    scope |= {"negative": negative, "cap": cap, "period": period, "trend": trend}
    scope |= {"weights": weights, "half_life": half_life, "like": like}
    shares = {"holdout": holdout, "calibration": calibration, "alpha": alpha}
    return of_totals(model, X, y, exposure, random_state, drop=drop, **scope, **shares)


def of_totals(
    model: HurdleConformal, X: Table, y: str, exposure: str | None, seed: int, **options: Any
) -> HurdleConformal:
    """`fit_and_test`, after which the model knows that `y` is a total, and keeps its figures."""
    if not isinstance(y, str) or not isinstance(exposure, str | None):
        raise InputError("y and exposure must be names of columns; add them to the table.")
    seed = check_whole("random_state", seed, 1 - 2**31, 2**31 - 1)
    figures: Any = fit_and_test(model, X, y, exposure=exposure, seed=seed, **options)
    if figures is not None:
        totals = {name: figures.attrs[name] for name in ("alpha", "actual", "expected")}
        figures = with_verdict(figures.assign(**totals), figures.verdict, alpha=totals["alpha"])
    state = model.state
    assert state is not None
    model.state = replace(state, outcome=replace(state.outcome, total=True), held_out=figures)
    return model

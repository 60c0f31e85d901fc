"""Fit a model on one table, keeping random parts of it back to calibrate and to test."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from claimband.claims.estimator import HurdleConformal
from claimband.conformal.model import ConformalModel, PreparedRows
from claimband.conformal.price_index import Trend
from claimband.conformal.specification import Specification, SplitBook
from claimband.conformal.split import SplitConformal
from claimband.errors import InputError
from claimband.tables import Table, as_vector
from claimband.tables.outcomes import Negative
from claimband.validate.evaluate import Evaluation, with_verdict
from claimband.validate.examination import examine

_OUT_OF_BAG_OPTIONS = {"groups", "protected", "confidence"}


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
    """Split one table at random, fit and calibrate `model` in place, and `evaluate` it.

    The model remembers the parts, so that no report uses its own rows.

    Parameters
    ----------
    model
        An unfitted interval model.
    X
        A table with one row a policy.
    y, counts, amount, exposure
        Names of columns, as in the model's ``fit``.
    holdout
        The share of rows that test.
    calibration
        The share of rows that calibrate.
    seed
        The seed that splits the rows.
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
    calibrates = isinstance(model, SplitConformal)
    is_claim_model = isinstance(model, HurdleConformal) and getattr(model, "learner", True)
    if (cap, period) != (None, None) and not (is_claim_model and amount is None):
        raise InputError(
            "cap and period are for a model of each policy's total: claim_model, or fit --amount."
        )
    specification = Specification(
        y=y,
        counts=counts,
        amount=amount,
        exposure=exposure,
        drop=drop,
        negative=negative,
        cap=cap,
        period=period,
        trend=trend,
        shape=getattr(model, "shape", None),
        holdout=holdout,
        calibration=calibration if calibrates else None,
        alpha=alpha,
        seed=seed,
        **scope,
    )
    unusable = sorted(set(specification.calibration_options) - _OUT_OF_BAG_OPTIONS)
    if unusable and not calibrates:
        raise InputError(f"Out-of-bag scores cannot take {unusable[0]}; use another method.")
    book = specification.split(X)
    model.fit_split(book)
    if len(book.test) == 0:
        return None
    return held_out_figures(model, book, model.prepare(book.frame.iloc[book.test]))


def held_out_figures(model: ConformalModel[Any], book: SplitBook, rows: PreparedRows) -> Evaluation:
    """How a model fares on the `rows` of `book` that it has not seen."""
    spec = book.specification
    outcomes = book.capped[book.test]
    claimed = (
        None if spec.counts is None else as_vector(spec.counts, book.frame, "counts")[book.test] > 0
    )
    found = examine(
        model,
        rows,
        outcomes,
        spec.alpha,
        reference=book.capped[book.train],
        claimed=claimed,
    )
    return with_verdict(
        found.summary,
        found.verdict,
        alpha=spec.alpha,
        actual=outcomes.sum(),
        expected=found.predicted,
    )

"""`claim_model`: from one table to a calibrated, tested model of each policy's total amount."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, Literal, Self

import pandas as pd

from claimband.claims.distribution import Hurdle
from claimband.claims.estimator import HurdleConformal
from claimband.conformal.periods import Trend
from claimband.conformal.specification import Specification, SplitBook
from claimband.conformal.state import State
from claimband.errors import InputError
from claimband.learners.forest.estimator import CppLibrary
from claimband.models.holdout import held_out_figures
from claimband.tables import Table, Vector, as_frame
from claimband.tables.outcomes import Negative
from claimband.tables.schema import require_columns
from claimband.validate.evaluate import with_verdict

NOT_SAVED = "(not saved)"
"""The value of an option that a loaded model's file did not keep."""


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
) -> ClaimModel:
    """Split the policies at random, then fit a model, calibrate it, and test it.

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
    ClaimModel
        It has ``predict_interval`` and ``predict_distribution``, and its figures as ``held_out_``.

    Examples
    --------
    >>> import claimband as cb
    >>> book = cb.synthetic_portfolio(3000).eval("paid = y * d")
    >>> model = cb.claim_model(book, "paid", drop=["y", "d"])
    >>> model.predict_interval(book[:2]).shape
    (2, 3)
    """
    model = ClaimModel(
        y,
        exposure=exposure,
        drop=drop,
        learner=learner,
        groups=groups,
        protected=protected,
        confidence=confidence,
        holder=holder,
        negative=negative,
        cap=cap,
        period=period,
        trend=trend,
        weights=weights,
        half_life=half_life,
        like=like,
        holdout=holdout,
        calibration=calibration,
        alpha=alpha,
        random_state=random_state,
        **options,
    )
    return model.fit(X)


class ClaimModel(HurdleConformal):
    """The model that `claim_model` returns. Its parameters are that function's options.

    Parameters
    ----------
    y, exposure, drop, learner, negative, cap, period, trend
        As for `claim_model`.
    groups, protected, confidence, holder, weights, half_life, like
        As for `claim_model`.
    holdout, calibration, alpha, random_state
        As for `claim_model`.
    shape, frequency, severity, n_folds, n_jobs, progress, cpp_library
        As for `HurdleConformal`.

    Examples
    --------
    >>> import claimband as cb
    >>> book = cb.synthetic_portfolio(3000).eval("paid = y * d")
    >>> model = cb.ClaimModel("paid", drop=["y", "d"], learner="glm", cap=50_000).fit(book)
    >>> model.get_params()["cap"]
    50000
    """

    def __init__(
        self,
        y: str | None = None,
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
        shape: Literal["central", "upper", "shortest"] = "central",
        frequency: Any = None,
        severity: Any = None,
        n_folds: int = 5,
        n_jobs: int | None = None,
        progress: bool | None = None,
        cpp_library: CppLibrary = "auto",
    ) -> None:
        super().__init__(
            shape,
            learner=learner,
            frequency=frequency,
            severity=severity,
            n_folds=n_folds,
            random_state=random_state,
            n_jobs=n_jobs,
            progress=progress,
            cpp_library=cpp_library,
        )
        self.y = y
        self.exposure = exposure
        self.drop = drop
        self.groups = groups
        self.protected = protected
        self.confidence = confidence
        self.holder = holder
        self.negative = negative
        self.cap = cap
        self.period = period
        self.trend = trend
        self.weights = weights
        self.half_life = half_life
        self.like = like
        self.holdout = holdout
        self.calibration = calibration
        self.alpha = alpha

    def fit(
        self,
        X: Table,
        y: Vector = None,
        *,
        counts: Vector = None,
        exposure: Vector = None,
        amount: Vector = None,
    ) -> Self:
        """``fit(book)`` does the whole job: it splits the rows, trains, calibrates and tests.

        Given outcomes, as in ``fit(train, "paid")``, it only trains, on all those rows, and keeps
        the floor, cap and trend. ``calibrate`` is then the next step.
        """
        if all(role is None for role in (y, counts, exposure, amount)):
            self.state = self._fit_and_test(self._split(as_frame(X)))
        else:
            self.state = self._train_only(X, y, counts, exposure, amount)
        return self

    def specification(self) -> Specification:
        """The roles of the columns and the options, checked."""
        options = self.get_params(deep=False)
        for name, value in options.items():
            if isinstance(value, str) and value == NOT_SAVED:
                raise InputError(
                    f"This model's file did not keep {name}. To fit it again, give that to "
                    "set_params first."
                )
        if not isinstance(self.y, str) or not isinstance(self.exposure, str | None):
            raise InputError("y and exposure must be names of columns; add them to the table.")
        known = {each.name for each in fields(Specification)}
        return Specification(
            **{name: value for name, value in options.items() if name in known},
            seed=options["random_state"],
        )

    @property
    def feature_names_in_(self) -> Any:
        """The columns that the model reads, the exposure among them."""
        return pd.Index(self.fitted_.layout.schema.names).to_numpy(object)

    def _split(self, frame: pd.DataFrame) -> SplitBook:
        book = self.specification().split(frame)
        if self.like is not None:
            read = [str(name) for name in frame if name not in (*book.hidden, self.y)]
            require_columns(as_frame(self.like), read)
        return book

    def _fit_and_test(self, book: SplitBook) -> State[Hurdle]:
        model = copy.copy(self).fit_split(book)
        figures = held_out_figures(model, book)
        if figures is None:
            return model.state_
        columns = {name: figures.attrs[name] for name in ("alpha", "actual", "expected")}
        figures = with_verdict(figures.assign(**columns), figures.verdict, alpha=columns["alpha"])
        return replace(model.state_, held_out=figures)

    def _train_on(self, book: SplitBook) -> State[Hurdle]:
        spec = book.specification
        state = self._train(book.training(), spec.y, spec.counts, spec.exposure, spec.amount)
        is_total = spec.counts is None and spec.amount is None
        return replace(state, outcome=replace(state.outcome, total=is_total))

    def _train_only(
        self, X: Table, y: Vector, counts: Vector, exposure: Vector, amount: Vector
    ) -> State[Hurdle]:
        """Train on all the rows, with the options that concern training."""
        if amount is not None or not isinstance(y, str):
            if self.cap is not None or self.period is not None:
                raise InputError("With cap or period, y must name the column of total amounts.")
            return self._train(X, y, counts, exposure, amount)
        frame = as_frame(X)
        if exposure is None and self.exposure in frame:
            exposure = self.exposure
        spec = Specification(
            y=y,
            counts=counts if isinstance(counts, str) else None,
            exposure=exposure if isinstance(exposure, str) else None,
            drop=self.drop,
            negative=self.negative if counts is None else "refuse",
            cap=self.cap,
            period=self.period,
            trend=self.trend,
            protected=self.protected,
            holder=self.holder,
            weights=self.weights,
        )
        book = spec.whole(frame)
        return book.completed(self._train(book.training(), y, counts, exposure, None))

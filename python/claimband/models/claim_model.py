"""`claim_model`: from one table to a calibrated, tested model of each policy's total amount."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, Literal, Self, get_args

import numpy as np
import pandas as pd

from claimband.claims.estimator import HurdleConformal
from claimband.claims.forecast import HurdleForecast
from claimband.claims.hurdle import Hurdle
from claimband.claims.level import Claims, Tail, TailOptions
from claimband.conformal.conflicts import check_conflicts
from claimband.conformal.price_index import Trend
from claimband.conformal.specification import Specification, SplitBook
from claimband.conformal.state import State
from claimband.errors import (
    InputError,
    check_choice,
    check_positive,
)
from claimband.learners.forest.estimator import CppLibrary
from claimband.models.experience import warn_of_experience, whole_experience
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
    like: Table | None = None,
    holdout: float = 0.2,
    calibration: float = 0.2,
    alpha: float = 0.1,
    random_state: int = 42,
    tail: Tail = "auto",
    ceiling: float | None = None,
    experience: Literal["all", "calibration"] = "all",
    **options: Any,
) -> ClaimModel:
    """Split the policies at random, then fit a model, calibrate it, and test it.

    Parameters
    ----------
    X
        A table with one row a policy.
    y
        Its column of total claim amounts. No counts are needed.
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
    period
        The column of periods or dates, which is not a predictor. Results are then in the money of
        each row's own period.
    trend
        A yearly rate such as 0.05, or index values by period.
    weights, half_life, like
        As for ``calibrate``.
    holdout
        The share of rows that test.
    calibration
        The share of rows that calibrate. The rest train.
    alpha
        The level of the held-out figures. The model serves any level.
    random_state
        R's ``seed``.
    tail
        ``"auto"`` gives large claims a Pareto tail, but keeps a ``"bounded"`` one for tariff cells
        and under 130 claims; ``"pareto"`` insists. It changes no interval's bounds.
    ceiling
        Means and totals stop each claim here: by default, at ten times the largest. It changes no
        interval's bounds.
    experience
        The rows that set the level and totals: ``"all"``, or only those of ``"calibration"``. That,
        with ``tail="bounded"``, gives the figures of claimband 0.2.0.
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
        tail=tail,
        ceiling=ceiling,
        experience=experience,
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
    holdout, calibration, alpha, random_state, tail, ceiling, experience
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
        like: Table | None = None,
        holdout: float = 0.2,
        calibration: float = 0.2,
        alpha: float = 0.1,
        random_state: int = 42,
        tail: Tail = "auto",
        ceiling: float | None = None,
        experience: Literal["all", "calibration"] = "all",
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
        self.tail = tail
        self.ceiling = ceiling
        self.experience = experience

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
        check_choice("tail", self.tail, get_args(Tail))
        check_choice("experience", self.experience, ("all", "calibration"))
        if self.ceiling is not None:
            check_positive("ceiling", self.ceiling)
        check_conflicts(ceiling=self.ceiling, bounded=self.tail == "bounded")
        if all(role is None for role in (y, counts, exposure, amount)):
            self.state = self._fit_and_test(self._split(as_frame(X)))
        else:
            self.state = self._train_only(X, y, counts, exposure, amount)
        return self

    def calibrate(self, X: Table, y: Vector = None, **options: Any) -> Self:
        """As for any split conformal model. These rows then set the level and totals alone."""
        super().calibrate(X, y, **options)
        warn_of_experience(self.fitted_, self.experience_, as_frame(X).index, slice(None))
        return self

    def facts(self) -> list[str]:
        facts = super().facts()
        return facts + self.large_losses_.facts() if self._gives_totals else facts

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
        return pd.Index(self.fitted_.schemas()[0].names).to_numpy(object)

    @property
    def _gives_totals(self) -> bool:
        return bool(self.state and self.state.calibration and self.state.outcome.amount is None)

    def _verdict(self) -> list[str]:
        remarks = self.large_losses_.remarks() if self._gives_totals else []
        return [*remarks, *super()._verdict()]

    def _split(self, frame: pd.DataFrame) -> SplitBook:
        book = self.specification().split(frame)
        if self.like is not None:
            read = [str(name) for name in frame if name not in (*book.hidden, self.y)]
            require_columns(as_frame(self.like), read)
        return book

    def _fit_and_test(self, book: SplitBook) -> State[Hurdle]:
        trained, training_forecast = self._train_claims(book)
        state = self._calibrated_on(book, trained)
        model = copy.copy(self).restore(state)
        held_out = model.prepare(book.frame.iloc[book.test]) if len(book.test) else None
        rows = book.calibrate
        if self.experience == "all" and training_forecast is not None:
            # The verdict judges the level that the other rows set. Then these join them.
            rows = np.concatenate([book.train, book.calibrate, book.test])
            experience = whole_experience(state, book, rows, training_forecast, held_out)
            hurdle = state.forecaster.with_experience(experience, self.cap)
            state = replace(state, forecaster=hurdle)
            model = model.restore(state).before_held_out()
        warn_of_experience(
            state.forecaster,
            state.forecaster.experience_or(model.calibration_),
            book.frame.index,
            rows,
        )
        if held_out is None:
            return state
        figures = held_out_figures(model, book, held_out)
        columns = {name: figures.attrs[name] for name in ("alpha", "actual", "expected")}
        figures = with_verdict(figures.assign(**columns), figures.verdict, alpha=columns["alpha"])
        return replace(state, held_out=figures)

    def _train_on(self, book: SplitBook) -> State[Hurdle]:
        return self._train_claims(book)[0]

    def _train_claims(
        self, book: SplitBook, **roles: Vector
    ) -> tuple[State[Hurdle], HurdleForecast | None]:
        """The trained state, and the training rows' out-of-sample forecast in their own money."""
        spec = book.specification
        roles = spec.roles | roles
        state, own_forecast = self._train(book.training(), spec.y, **roles)
        is_total = roles["counts"] is None and roles["amount"] is None
        state = replace(state, outcome=replace(state.outcome, total=is_total))
        if own_forecast is None:
            return state, None
        forecast = own_forecast().inflated(book.prices[book.train])
        claims = None if self.tail == "bounded" else Claims.of(forecast, book.outcomes[book.train])
        options = TailOptions(self.tail, self.ceiling and float(self.ceiling), claims)
        return replace(state, forecaster=replace(state.forecaster, tail_options=options)), forecast

    def _train_only(
        self, X: Table, y: Vector, counts: Vector, exposure: Vector, amount: Vector
    ) -> State[Hurdle]:
        """Train on all the rows, with the options that concern training."""
        if amount is not None or not isinstance(y, str):
            if self.cap is not None or self.period is not None:
                raise InputError("With cap or period, y must name the column of total amounts.")
            return self._train(X, y, counts, exposure, amount).state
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
        return book.completed(self._train_claims(book, counts=counts, exposure=exposure)[0])

"""Calibration on rows that were kept back from training."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from claimband.common.arrays import Floats
from claimband.conformal.calibration import Calibration
from claimband.conformal.conflicts import check_conflicts
from claimband.conformal.coverage import CoverageSpec
from claimband.conformal.model import ConformalModel
from claimband.conformal.origin import held_out_part
from claimband.conformal.outcome import totals_of
from claimband.conformal.specification import SplitBook
from claimband.conformal.state import F, Forecaster, Origin, State
from claimband.conformal.weights import Weights, margins_of, raked
from claimband.errors import InputError, check_positive, warn
from claimband.tables import Table, Vector, as_frame, as_vector
from claimband.tables.policies import Policies


class SplitConformal(ConformalModel[F]):
    """A conformal model with a ``calibrate`` step."""

    keeps_margins: ClassVar[bool] = False
    """Whether calibration notes its rows' mix and exposure, for monitors and totals."""

    def calibrate(
        self,
        X: Table,
        y: Vector = None,
        *,
        exposure: Vector = None,
        groups: Vector = None,
        counts: Vector = None,
        amount: Vector = None,
        protected: Vector = None,
        confidence: float | None = None,
        holder: Vector = None,
        weights: Vector = None,
        half_life: float | None = None,
        like: Table | None = None,
    ) -> Self:
        """Score rows that the model was not fitted on. They must be a random part of the book.

        Parameters
        ----------
        y, exposure, counts, amount
            As at ``fit``, whose columns are the default. Counts serve `amount` and the total alone.
        groups
            A label for each row, or a column's name. Coverage then holds within each group. With a
            list of columns, it holds in every level of each.
        protected
            Labels, or a column's name. Coverage holds in each level, yet a policy's interval does
            not depend on its own, and prediction needs no such column.
        confidence
            The usual guarantee is an average over calibration samples. With 0.95, this very
            calibration covers 1 − α with that probability.
        holder
            Each row's policyholder or fleet, or a column's name. Holders then weigh equally,
            however many rows they have. None of them may be among the training rows.
        weights, half_life, like
            One way to weigh the rows: by your own weights; by age, halving in so many years, for a
            model with a `period`; or so as to match the mix of the table `like`.
        """
        if len(frame := as_frame(X)) == 0:
            raise InputError("The calibration table has no rows.")
        state = self._to_calibrate(X, y, amount, counts, exposure)
        check_conflicts(
            confidence=confidence,
            holder=holder,
            weights=weights,
            half_life=half_life,
            like=like,
            period=state.forecaster.index,
        )
        fitted = state.forecaster
        usual = state.forecaster.layout.counts
        cap = state.outcome.cap
        uncapped, source = replace(state.outcome, cap=None).read(
            frame, y, amount, usual if counts is None else counts
        )
        y = np.minimum(uncapped, cap or np.inf)
        policies = fitted.read(X, exposure).without(*source.names)
        if fitted.saw(policies, y):
            warn(
                "rows_reused",
                "The calibration rows are the training rows, at least in part, so the "
                "intervals have no guarantee.",
            )
        totals = totals_of(y, frame, counts, usual)
        scope = CoverageSpec.read(policies.raw, groups, protected, confidence, holder)
        scope = replace(scope, weights=weigh(fitted, policies, weights, half_life, like))
        _warn_of_slips(state, y, self._scope().options, scope)
        if isinstance(protected, str) and protected in fitted.columns():
            warn(
                "protected_predictor",
                f"The protected '{protected}' is a predictor, so intervals depend on it and "
                "prediction needs it. Fit the model without it.",
            )
        forecast = fitted.forecast(policies)
        scored = Calibration(forecast, y, y > 0, totals, scope, uncapped=uncapped if cap else None)
        if self.keeps_margins:
            exposure = fitted.exposure_in_money(policies)
            scored = replace(scored, margins=margins_of(policies.clean), exposure=exposure)
        origin = state.origin and replace(state.origin, calibration=None)
        self.state = State(fitted.rescale_to(scored, cap), state.outcome, scored, origin)
        return self

    def fit_split(self, book: SplitBook) -> Self:
        """Train on one part of a table and calibrate on another, and remember those parts."""
        self.state = self._calibrated_on(book, copy.copy(self)._train_on(book))
        return self

    def recalibrate(self, X: Table, *, floor: bool = False, **options: Any) -> Self:
        """`calibrate`, on a table that may be the one that the model was fitted from.

        Only its held-out rows are then used. With `floor`, negative outcomes count as zero.
        """
        frame = as_frame(X)
        # Every row will have been used, so no report may take this table for new policies.
        origin = Origin(self.fitted_.fingerprint(frame), holdout=0.0, seed=0)
        if (unseen := held_out_part(self, frame)) is not None:
            warn(
                "rows_reused",
                "The model was fitted on this data; only its held-out rows calibrate.",
            )
            frame = frame.iloc[unseen]
        draft = copy.copy(self)
        if floor:
            draft.state = replace(self.state_, outcome=replace(self.state_.outcome, floor=True))
        self.state = replace(draft.calibrate(frame, **options).state_, origin=origin)
        return self

    def _train_on(self, book: SplitBook) -> State[F]:
        spec = book.specification
        return self.fit(book.training(), spec.y, **spec.roles).state_

    def _calibrated_on(self, book: SplitBook, trained: State[F]) -> State[F]:
        draft = copy.copy(self)  # A step that fails leaves this model as it was.
        draft.state = book.completed(trained)
        rows = book.frame.iloc[book.calibrate]
        SplitConformal.calibrate(draft, rows, **book.specification.calibration_options)
        return replace(draft.state_, origin=book.origin(draft.fitted_))

    def _to_calibrate(
        self, X: Table, y: Vector, amount: Vector, counts: Vector, exposure: Vector
    ) -> State[F]:
        return self.state_


def weigh(
    fitted: Forecaster,
    policies: Policies,
    weights: Vector,
    half_life: float | None,
    like: Table | None,
) -> Weights | None:
    if weights is not None:
        return Weights.of("given", as_vector(weights, policies.raw, "weights"))
    if like is not None:
        return Weights.of("estimated", raked(policies.clean, fitted.read(like).clean))
    if half_life is not None and fitted.index:
        times = fitted.index.periods(policies.raw).times
        half_lives = (times.max() - times) / check_positive("half_life", half_life)
        return Weights.of("age", 0.5**half_lives)
    return None


def _warn_of_slips(state: State[F], y: Floats, earlier: list[str], scope: CoverageSpec) -> None:
    training = state.forecaster.training
    # Among random rows, all would claim with the training rows' share to the power of their number.
    if training and y.all() and (training.claimants / training.rows) ** len(y) < 1e-6:
        warn(
            "only_claimants",
            "Every calibration row has a claim, unlike the training rows. Calibrate on all "
            'policies, and ask for given="claim" if claims are your question.',
        )
    for option in earlier:
        if option not in scope.options:
            warn(
                "option_dropped",
                f"The earlier calibration had {option}, and this one has not. Give it to keep it.",
            )

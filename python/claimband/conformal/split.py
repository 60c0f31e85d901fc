"""Calibration on rows that were kept back from training."""

from __future__ import annotations

from dataclasses import replace
from typing import Self

from claimband.common.arrays import Floats
from claimband.conformal.calibration import Calibration
from claimband.conformal.coverage import CoverageSpec
from claimband.conformal.model import ConformalModel
from claimband.conformal.outcome import totals_of
from claimband.conformal.periods import read_years
from claimband.conformal.state import F, Forecaster, State
from claimband.conformal.weights import Weights, margins_of, raked
from claimband.errors import InputError, check_positive, warn
from claimband.tables import Table, Vector, as_frame, as_vector
from claimband.tables.policies import Policies


class SplitConformal(ConformalModel[F]):
    """A conformal model with a ``calibrate`` step."""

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
        like: Table = None,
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
        fitted = state.forecaster
        usual = state.forecaster.layout.counts
        y, source = state.outcome.read(frame, y, amount, usual if counts is None else counts)
        policies = fitted.read(X, exposure).without(*source.names)
        if fitted.saw(policies, y):
            warn(
                "rows_reused",
                "The calibration rows are the training rows, at least in part, so the "
                "intervals have no guarantee.",
            )
        totals = totals_of(y, frame, counts, usual)
        scope = CoverageSpec.read(policies.raw, groups, protected, confidence, holder)
        scope = replace(scope, weights=_weigh(fitted, policies, weights, half_life, like))
        if scope.weights and scope.confidence:
            raise InputError("confidence needs rows of equal weight, so it cannot go with weights.")
        _warn_of_slips(state, y, scope)
        if isinstance(protected, str) and protected in fitted.columns():
            warn(
                "protected_predictor",
                f"The protected '{protected}' is a predictor, so intervals depend on it and "
                "prediction needs it. Fit the model without it.",
            )
        forecast = fitted.forecast(policies)
        scored = Calibration(forecast, y, y > 0, totals, scope, margins_of(policies.clean))
        origin = state.origin and replace(state.origin, calibration=None)
        self.state = State(
            fitted.rescale_to(scored, state.outcome.cap), state.outcome, scored, origin
        )
        return self

    def _to_calibrate(
        self, X: Table, y: Vector, amount: Vector, counts: Vector, exposure: Vector
    ) -> State[F]:
        return self.state_


def _weigh(
    fitted: Forecaster, policies: Policies, weights: Vector, half_life: float | None, like: Table
) -> Weights | None:
    if sum(each is not None for each in (weights, half_life, like)) > 1:
        raise InputError("Give only one of weights, half_life and like.")
    if like is not None:
        return Weights.of("estimated", raked(policies.clean, fitted.read(like).clean))
    if half_life is None:
        return (
            None
            if weights is None
            else Weights.of("given", as_vector(weights, policies.raw, "weights"))
        )
    if fitted.index is None:
        raise InputError("half_life needs a model that was fitted with period.")
    times = read_years(fitted.index.column, policies.raw)[0]
    return Weights.of(
        "age", 0.5 ** ((times.max() - times) / check_positive("half_life", half_life))
    )


def _warn_of_slips(state: State[F], y: Floats, scope: CoverageSpec) -> None:
    training = state.forecaster.training
    # Among random rows, all would claim with the training rows' share to the power of their number.
    if training and y.all() and (training.claimants / training.rows) ** len(y) < 1e-6:
        warn(
            "only_claimants",
            "Every calibration row has a claim, unlike the training rows. Calibrate on all "
            'policies, and ask for given="claim" if claims are your question.',
        )
    earlier = state.calibration.scope if state.calibration else scope
    options = {"groups": "groups", "protected": "protected", "holder": "holders"}
    for option, name in (options | {"confidence": "confidence", "weights": "weights"}).items():
        if getattr(earlier, name) and not getattr(scope, name):
            warn(
                "option_dropped",
                f"The earlier calibration had {option}, and this one has not. Give it to keep it.",
            )

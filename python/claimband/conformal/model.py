"""`ConformalModel`: calibration, intervals and p-values, written once for every method."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import asdict
from typing import Any, ClassVar, Generic, Literal, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from sklearn.exceptions import NotFittedError

from claimband.common.arrays import Floats
from claimband.conformal.calibration import Calibration
from claimband.conformal.coverage import CoverageSpec
from claimband.conformal.groups import Groups, ReferenceSet
from claimband.conformal.guarantee import Guarantee, Method
from claimband.conformal.intervals import IntervalModel, Levels, read_levels, tabulate
from claimband.conformal.outcome import Outcome
from claimband.conformal.scores import Question
from claimband.conformal.state import F, State, held_out_facts
from claimband.errors import InputError, check_choice, collected_warnings
from claimband.tables import Table, Vector, as_frame
from claimband.tables.policies import Policies

Given: TypeAlias = Literal["claim"] | None
Side: TypeAlias = Literal["both", "upper"]
Target: TypeAlias = Literal["severity", "total"] | None


class PreparedRows(NamedTuple):
    """New rows that have been read and forecast, so that several questions cost one forecast."""

    policies: Policies
    reference_sets: list[ReferenceSet]
    forecast: Any


class ConformalModel(IntervalModel, Generic[F]):
    """A method supplies a forecaster, in `state`, and its scores, in `question`."""

    state: State[F] | None = None
    meanings: ClassVar[tuple[str, str]]
    """What the outcome is, and what the ``prediction`` column is."""
    two_stage: ClassVar[bool] = False

    @abstractmethod
    def question(self, given_claim: bool, side: Side, target: Target) -> Question:
        """The scores that give such an interval."""

    @abstractmethod
    def guarantee_terms(self) -> Guarantee:
        """What `guarantee` says, as data."""

    def guarantee(self) -> str:
        """What the intervals guarantee and what they do not, in plain words."""
        return str(self.guarantee_terms())

    def restore(self, state: State[F]) -> Self:
        """Take the state that a model file held."""
        self.state = state
        return self

    def predict_interval(
        self,
        X: Table,
        alpha: Levels = 0.1,
        *,
        exposure: Vector = None,
        groups: Vector = None,
        given: Given = None,
        side: Side = "both",
        target: Target = None,
    ) -> pd.DataFrame:
        """Each policy's ``prediction``, ``lower`` and ``upper``, at level 1 − α; keeps X's index.

        Parameters
        ----------
        alpha
            A list gives a pair of columns for each, such as ``lower_0.1`` and ``upper_0.1``.
        exposure, groups
            Arrays or column names, if not the columns that the model already knows. For several
            factors, `groups` is a table of them.
        given
            ``"claim"`` gives an interval for the outcome should there be a claim above zero.
        side
            ``"upper"`` gives [0, b], with all of α above b.
        target
            Two-stage: ``"total"`` gives an interval for the policy's total, not its average claim.
        """
        question = self.ask(given, side, target)
        read_levels(alpha)
        return self.intervals_of(self.prepare(X, exposure, groups), question, alpha)

    def intervals_of(self, rows: PreparedRows, question: Question, alpha: Levels) -> pd.DataFrame:
        """`predict_interval`, for rows that are already prepared."""
        (policies, peers, forecast) = rows
        alphas = read_levels(alpha)
        thresholds = self.ranked_rows.thresholds(question, peers, alphas)
        answer = forecast.answering(question)
        cap = self.state_.outcome.cap or np.inf

        def bounds(level: float) -> tuple[Floats, Floats]:
            lower, upper = question.bounds(answer, thresholds[:, alphas.index(level)])
            return np.minimum(lower, cap), np.minimum(upper, cap)

        table = tabulate(
            self.fitted_.prediction(forecast, question),
            bounds,
            alpha,
            policies.index,
            two_stage=self.two_stage,
            shape=question.shape,
            tails=len(question.scores),
            given_claim=question.given_claim,
            scores=self.calibration_.fewest_scores(question.given_claim),
        )
        return table.assign(**{k: v for each in peers for k, v in each.columns().items()})

    def p_values(
        self,
        X: Table,
        y: Vector = None,
        *,
        exposure: Vector = None,
        groups: Vector = None,
        given: Given = None,
        side: Side = "both",
        target: Target = None,
    ) -> pd.Series:
        """How ordinary each outcome is: it lies in its interval at every α below its p-value.

        The options are those of `predict_interval`. With ``target="total"``, `y` is the total.
        """
        question = self.ask(given, side, target)
        state = self.state_
        if question.total and y is None:
            y = state.outcome.amount
        outcome = Outcome() if question.total else state.outcome
        outcomes, _ = outcome.read(as_frame(X), y, None, state.forecaster.layout.counts)
        policies, peers, forecast = self.prepare(X, exposure, groups)
        found = self.ranked_rows.p_values(question, peers, forecast.answering(question), outcomes)
        return pd.Series(found, policies.index, name="p_value")

    def predict_distribution(
        self, X: Table, *, exposure: Vector = None, given: Given = None
    ) -> Any:
        """Only a hurdle model has one."""
        raise self._no_distribution()

    def predict_aggregate(self, X: Table, alpha: Levels = 0.1, **options: Any) -> Any:
        """Only a hurdle model gives totals: the bounds of single policies do not add up."""
        raise self._no_distribution()

    def _no_distribution(self) -> InputError:
        return InputError(
            f"A {type(self).__name__} gives intervals, but no distribution. For probabilities, "
            "quantiles, layer costs and totals, use claim_model (or fit --amount)."
        )

    def summary(self, alpha: Levels = (0.5, 0.2, 0.1, 0.05, 0.01, 0.005)) -> pd.DataFrame:
        """The threshold at each α, over all calibration rows; infinite if they are too few."""
        question = self.ask()
        alphas = read_levels(alpha)
        with collected_warnings():
            found = self.ranked_rows.thresholds(question, self.calibration_.peers(1), alphas)
        columns = {s.name: np.abs(t[:, 0]) for s, t in zip(question.scores, found, strict=True)}
        return pd.DataFrame(columns, pd.Index(alphas, name="alpha"))

    @property
    def fitted_(self) -> F:
        """The forecaster."""
        return self.state_.forecaster

    @property
    def calibration_(self) -> Calibration:
        """The calibration rows' forecasts and outcomes."""
        if self.state is None or self.state.calibration is None:
            raise NotFittedError("Call calibrate(X, y), on rows not used in fit, first.")
        return self.state.calibration

    @property
    def ranked_rows(self) -> Calibration:
        """The calibration rows, as they are scored.

        Under a trend, a cap is a different deflated amount in each period, so capped outcomes are
        not exchangeable. Whole outcomes are scored then, and only the bounds are capped.
        """
        cap = self.state_.outcome.cap
        index = self.fitted_.index
        return (
            self.calibration_.before_cap(cap)
            if cap and index and index.moves
            else self.calibration_
        )

    @property
    def scores_(self) -> Floats:
        """The conformity scores of the plain interval (of its upper tail), ascending."""
        question = self.ask()
        return np.sort(self.ranked_rows.scores(question, question.scores[0]))

    @property
    def groups_(self) -> Groups | tuple[Groups, ...] | None:
        """The calibration groups, if there are any; for several factors, those of each."""
        groups = self.calibration_.scope.groups
        return groups[0] if len(groups) == 1 else groups or None

    @property
    def outcome_(self) -> str | None:
        """The outcome's column, if it has one."""
        return self.state_.outcome.column

    @property
    def origin_(self) -> dict[str, Any] | None:
        """How the model's one table was split, if it was."""
        state = self.state_
        if state.origin is None:
            return None
        return {"amount": state.outcome.amount, **asdict(state.origin)}

    @property
    def held_out_(self) -> pd.DataFrame | None:
        """`evaluate`'s figures on the rows that `claim_model` held out, until recalibration."""
        return self.state_.held_out

    def __sklearn_is_fitted__(self) -> bool:
        return self.state is not None

    @property
    def state_(self) -> State[F]:
        """All that the fitted model knows."""
        if self.state is None:
            raise NotFittedError(f"This {type(self).__name__} is not fitted; call fit first.")
        return self.state

    def _scope(self) -> CoverageSpec:
        return (
            self.state.calibration.scope
            if self.state and self.state.calibration
            else CoverageSpec()
        )

    def _guarantee(self, method: Method, **terms: Any) -> Guarantee:
        scope = self._scope()
        return Guarantee(
            method,
            groups=tuple(each.column or "" for each in scope.groups),
            protected=(scope.protected.column or "") if scope.protected else None,
            by_holder=scope.holders is not None,
            cap=self.state.outcome.cap if self.state else None,
            confidence=scope.confidence,
            weights=scope.weights.kind if scope.weights else None,
            by_period=bool(self.state and self.fitted_.index),
            **terms,
        )

    def ask(self, given: Given = None, side: Side = "both", target: Target = None) -> Question:
        """Check the options of `predict_interval`, and give the question that they put."""
        if given is not None:
            check_choice("given", given, ("claim",))
        check_choice("side", side, ("both", "upper"))
        plain = given is None and side == "both" and target != "total"
        if self.calibration_.claimed is None and not plain:
            raise InputError("This model's file has the scores of its plain intervals only.")
        return self.question(given is not None, side, target)

    def _refuse_target(self, target: Target) -> None:
        if target is not None and not (target == "total" and self.state_.outcome.total):
            raise InputError(
                f"target does not apply to a {type(self).__name__} model, whose intervals are for "
                "the outcome that it was fitted on."
            )

    def _peers(self, policies: Policies, groups: Vector) -> list[ReferenceSet]:
        return self.calibration_.peers(len(policies), self._scope().label(policies.raw, groups))

    def prepare(self, X: Table, exposure: Vector = None, groups: Vector = None) -> PreparedRows:
        """Read and forecast new rows, and find the calibration rows that each is ranked among."""
        policies = self.fitted_.read(X, exposure)
        peers = self._peers(policies, groups)
        return PreparedRows(policies, peers, self.fitted_.forecast(policies))

    def before_held_out(self) -> Self:
        """The model with nothing that its held-out rows taught it, for them to judge."""
        return self

    def risk(self, rows: PreparedRows) -> Floats:
        """A figure that orders policies from safe to risky: by default, the ``prediction``."""
        return self.fitted_.prediction(rows.forecast, self.ask())

    def outcomes(self, X: Table, y: Vector = None) -> Floats | None:
        state = self.state_
        frame = as_frame(X)
        if y is None and not any(name in frame for name in state.outcome.names):
            return None
        return state.outcome.read(frame, y, None, state.forecaster.layout.counts)[0]

    def _verdict(self) -> list[str]:
        figures = self.state.held_out if self.state else None
        return [] if figures is None else list(figures.attrs.get("verdict", []))

    def facts(self) -> list[str]:
        if (state := self.state) is None:
            return ["not fitted"]
        fitted = state.forecaster
        scored = state.calibration
        weights = self._scope().weights
        holders = self._scope().holders
        return [
            state.outcome.describe(self.meanings[0], fitted.layout.counts),
            f"prediction: {self.meanings[1]}",
            *(fitted.formula.facts() if fitted.formula else []),
            *fitted.facts(),
            *([str(fitted.training)] if fitted.training else []),
            f"scores: {format(len(scored.y), ',') if scored else 'none; not calibrated'}",
            *([f"holder: '{holders.column}'"] if holders and holders.column else []),
            *([str(fitted.index)] if fitted.index else []),
            *([f"effective sample: {weights.effective_size:,.0f}"] if weights else []),
            *([] if state.held_out is None else held_out_facts(state.held_out)),
        ]

"""`Totals`: one question about totals, which policies are tallied for and then answer."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from claimband.claims.experience import Experience
from claimband.claims.forecast import HurdleForecast
from claimband.claims.hurdle import Hurdle
from claimband.claims.totals.betting import betting_bound
from claimband.claims.totals.compound import Compound, Total
from claimband.claims.totals.distribution import AggregateDistribution
from claimband.claims.totals.holders import holder_bounds
from claimband.claims.totals.lattice import NO_CLAIMS, total_with_repeats, with_systemic
from claimband.claims.totals.layer import Layer
from claimband.claims.totals.strata import Sums
from claimband.claims.totals.tally import tally, tally_holders
from claimband.claims.totals.variation import FEWEST_CLAIMANTS, ClaimVariation, Review
from claimband.common.arrays import Floats, Ints
from claimband.common.templates import money
from claimband.conformal.calibration import Calibration
from claimband.conformal.groups import Groups
from claimband.conformal.intervals import Levels, read_levels, tabulate
from claimband.conformal.state import State
from claimband.errors import InputError, check_choice, check_fraction, listing, warn
from claimband.tables import Table, Vector
from claimband.tables.policies import Policies
from claimband.tables.schema import MISSING_LABEL

WHOLE = "(all)"
_NO_BAD_YEAR = "no allowance for a bad year"
_MANY_CLAIMANTS = 100
"""With this many, chance is no longer large beside a bias of a tenth."""


class Answer(NamedTuple):
    """Each group's expected amount and basis, and bounds of shape (alphas, 2, groups)."""

    expected: Floats
    basis: list[str]
    bounds: Floats


@dataclass(frozen=True)
class Totals:
    """The options are those of ``predict_aggregate``."""

    state: State[Hurdle]
    by: str | None = None
    guaranteed: bool = False
    systemic: float = 0.0
    layer: Layer = field(default_factory=Layer)

    def __post_init__(self) -> None:
        if self.state.outcome.amount is not None:
            raise InputError("This model is of the average claim; for totals, use claim_model.")
        if not isinstance(self.by, str | None):
            raise InputError("by must be the name of one column; add it to the table.")
        check_fraction("systemic", self.systemic)
        if self.guaranteed:
            self._check_guaranteed()

    def _check_guaranteed(self) -> None:
        scope = self._experience.scope
        if self.systemic:
            raise InputError("A guaranteed total cannot allow for a bad year; leave out systemic.")
        if scope.weights or self._hurdle.index:
            raise InputError("A guaranteed total needs a model without period or weights.")
        if self._whole_holders:
            if not self.layer.is_whole:
                raise InputError("A guaranteed total for each holder takes no layer.")
            return
        if scope.holders:
            raise InputError(
                "With holder, a guaranteed total is of each holder: give that column as by. For a "
                "whole book, fit with cap, and without holder."
            )
        if self.layer.most(self._hurdle.cap) == math.inf:
            raise InputError(
                "The largest claim of all may lie among the new policies, so a guaranteed total "
                "needs a model fitted with cap, and without holder. A layer with a limit serves as "
                "a cap. Or fit with holder, and give that column as by."
            )
        if self.by is not None and self._members is None:
            raise InputError(f"A guaranteed total by '{self.by}' needs that among the groups.")

    def tally(self, X: Table, exposure: Vector = None) -> pd.DataFrame:
        policies = self._hurdle.read(X, exposure)
        return self.tally_forecast(policies, self._hurdle.forecast(policies))

    def tally_forecast(self, policies: Policies, forecast: HurdleForecast) -> pd.DataFrame:
        if self.by is None:
            groups = replace(Groups.whole(len(policies)), labels=(WHOLE,))
        else:
            groups = Groups.read(self.by, policies.raw, "by")
        claims = self._hurdle.distribution(forecast)
        if not self._whole_holders:
            return tally(claims, groups, self.layer)
        sums = tally_holders(self._hurdle.unlevelled().distribution(forecast), groups)
        return sums.assign(in_layer=np.bincount(groups.codes, claims.mean()))

    def answer(self, sums: pd.DataFrame, alpha: Levels, side: str) -> pd.DataFrame:
        """A row for each group of a tally."""
        check_choice("side", side, ("both", "upper"))
        if len(sums) == 0:
            raise InputError("The table has no policies to add up.")
        totals = sums.groupby(level="group", sort=False).sum()
        alphas = read_levels(alpha)
        if not self.guaranteed:
            answer = self._approximate(sums, totals, np.array(alphas), side == "both")
        elif self._whole_holders:
            answer = self._holders(totals, np.array(alphas), side == "both")
        else:
            answer = self._betting(totals, np.array(alphas), side == "both")
        table = tabulate(
            answer.expected,
            lambda each: tuple(answer.bounds[alphas.index(each)]),
            alpha,
            totals.index.rename(self.by),
        )
        table.insert(0, "policies", totals["policies"].to_numpy())
        table = table.rename(columns={"prediction": "expected"}).assign(basis=answer.basis)
        if self._members is not None and not self.guaranteed:
            table["predicted"] = totals["in_layer"]
        return table

    def whole(self, sums: pd.DataFrame, calibration_error: bool = True) -> AggregateDistribution:
        """The distribution of the total of all that was tallied."""
        strata = Sums(*sums.to_numpy(float).T)
        compound = Compound.of(self._hurdle.tail, self.layer, calibration_error, strata)
        if calibration_error:
            return self._distribution(strata, self._pooled, compound, "approximate")
        trusting = ClaimVariation.trusting(self._review.claims)
        return self._distribution(strata, trusting, compound, "the model, taken to be right")

    def _distribution(
        self, strata: Sums, past: ClaimVariation, compound: Compound, basis: str, up_to: float = 1.0
    ) -> AggregateDistribution:
        if not strata.amount.any():
            total = Total(NO_CLAIMS)
        elif self._own_sizes:
            total = compound.total(strata, past, 1.0 if self.systemic else up_to)
        else:
            total = Total(total_with_repeats(strata.with_claims(), past))
        return AggregateDistribution(
            *with_systemic(*total.curve, self.systemic),
            policies=int(strata.policies.sum()),
            expected=past.level * strata.in_layer.sum(),
            basis=self._basis(basis),
            at_ceiling=total.at_ceiling,
        )

    def _basis(self, method: str) -> str:
        parts = [method]
        if self._hurdle.cap < math.inf:
            parts.append(f"each policy capped at {money(self._hurdle.cap)}")
        if not self.layer.is_whole:
            parts.append(str(self.layer))
        parts.append(
            f"systemic risk of {100 * self.systemic:g}%" if self.systemic else _NO_BAD_YEAR
        )
        return "; ".join(parts)

    def _approximate(
        self, sums: pd.DataFrame, totals: pd.DataFrame, alphas: Floats, both: bool
    ) -> Answer:
        values = sums.to_numpy(float)
        places = sums.groupby(level="group", sort=False).indices
        compound = Compound.of(self._hurdle.tail, self.layer, True, Sums(*values.T))
        probabilities = np.c_[alphas / 2 * both, 1 - alphas / (1 + both)]
        expected, basis, bounds, borrowed = [], [], [], []
        for label in totals.index:
            rows = (self._members or {}).get(label, np.empty(0, np.int64))
            if np.sum(self._review.y[rows] > 0) >= FEWEST_CLAIMANTS:
                past = self._review.variation(rows, self._own_sizes)
                method = "approximate, at its own level"
            else:
                past = self._pooled
                method = "approximate, at the whole book's level" if self.by else "approximate"
                if self.by and totals["claimants"][label] >= _MANY_CLAIMANTS:
                    borrowed.append(label)
            strata = Sums(*values[places[label]].T)
            total = self._distribution(strata, past, compound, method, probabilities.max())
            leans = total.leans_on_ceiling(probabilities.max())
            expected.append(total.expected)
            basis.append(f"{total.basis}; leans on the ceiling" if leans else total.basis)
            bounds.append(total.quantile(probabilities))
        if borrowed:
            warn(
                "segment_bias",
                f"The model's bias within {listing(borrowed, quote=True)} is not allowed for, and "
                f"in so large a group it matters. Calibrate with '{self.by}' among the groups.",
            )
        return Answer(np.array(expected), basis, np.stack(bounds, axis=-1))

    def _betting(self, totals: pd.DataFrame, alphas: Floats, both: bool) -> Answer:
        y = self.layer.of(self._review.y)
        most = self.layer.most(self._hurdle.cap)
        members = {WHOLE: np.arange(len(y))} if self._members is None else self._members
        bounds = np.zeros((len(alphas), 2, len(totals)))
        for j, (label, policies, amount) in enumerate(totals[["policies", "amount"]].itertuples()):
            rows = members.get(label, np.empty(0, np.int64))
            _warn_if_unlike(label, self._review.means[rows], policies, amount)
            for i, alpha in enumerate(alphas / (1 + both) if most else ()):
                bounds[i, 1, j] = betting_bound(y[rows], most, policies, alpha, upper=True)
                if both:
                    bounds[i, 0, j] = betting_bound(y[rows], most, policies, alpha, upper=False)
        like = "the model's own rows" if self._hurdle.experience else "the calibration rows"
        basis = self._basis(f"guaranteed, for a book like {like}")
        return Answer(totals["in_layer"].to_numpy(), [basis] * len(totals), bounds)

    def _holders(self, totals: pd.DataFrame, alphas: Floats, both: bool) -> Answer:
        """This is conformal, so it rests on the calibration rows, and on no level."""
        scored = self._scored
        assert scored.scope.holders
        assert isinstance(scored.forecast, HurdleForecast)
        past = self._hurdle.unlevelled().distribution(scored.forecast)
        bounds = holder_bounds(past, scored.y, scored.scope.holders, totals, alphas, both)
        basis = self._basis("guaranteed, on average over new holders")
        return Answer(totals["in_layer"].to_numpy(), [basis] * len(totals), np.array(bounds))

    @property
    def _hurdle(self) -> Hurdle:
        return self.state.forecaster

    @property
    def _scored(self) -> Calibration:
        assert self.state.calibration
        return self.state.calibration

    @property
    def _experience(self) -> Experience:
        return self._hurdle.experience_or(self._scored)

    @property
    def _own_sizes(self) -> bool:
        """Whether claims follow the model's own sizes, and not those of the experience."""
        return self._hurdle.tail is not None or not self.layer.is_whole

    @property
    def _whole_holders(self) -> bool:
        holders = self._scored.scope.holders
        return bool(self.guaranteed and self.by and holders and holders.column == self.by)

    @cached_property
    def _members(self) -> dict[str, Ints] | None:
        """The experience's rows in each group of `by`, if the model knows them."""
        for groups in self._experience.scope.groups if self.by else ():
            if groups.column == self.by:
                return {MISSING_LABEL if k is None else k: v for k, v in groups.members().items()}
        return None

    @cached_property
    def _review(self) -> Review:
        return Review(self._experience, self._hurdle.distribution(self._experience.forecast))

    @cached_property
    def _pooled(self) -> ClaimVariation:
        return self._review.variation(np.arange(len(self._experience)), self._own_sizes)


def _warn_if_unlike(label: str, means: Floats, m: int, amount: float) -> None:
    if len(means) > 1:
        error = np.std(means, ddof=1) * math.sqrt(1 / len(means) + 1 / m)
        if abs(amount / m - means.mean()) > 5 * error + 1e-9 * means.mean():
            warn(
                "different_mix",
                f"The policies of '{label}' expect {amount / m:,.0f} each, and the model's own "
                f"rows {means.mean():,.0f}. They are another mix, so the guarantee does not hold.",
            )

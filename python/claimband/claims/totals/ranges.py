"""`Totals`: one question about totals, which policies are tallied for and then answer."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from claimband.claims.distribution import ClaimDistribution, Hurdle
from claimband.claims.forecast import HurdleForecast
from claimband.claims.totals.betting import betting_bound
from claimband.claims.totals.distribution import AggregateDistribution
from claimband.claims.totals.holders import holder_bounds
from claimband.claims.totals.lattice import total_of, with_systemic
from claimband.claims.totals.tally import tally
from claimband.claims.totals.variation import FEWEST_CLAIMANTS, Experience
from claimband.common.arrays import Floats, Ints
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

Answer = tuple[Floats, list[str], Floats]
"""Each group's expected amount and basis, and bounds of shape (alphas, 2, groups)."""


@dataclass(frozen=True)
class Totals:
    """The options are those of ``predict_aggregate``."""

    state: State[Hurdle]
    by: str | None = None
    guaranteed: bool = False
    systemic: float = 0.0

    def __post_init__(self) -> None:
        if self.state.outcome.amount is not None:
            raise InputError("This model is of the average claim; for totals, use claim_model.")
        if not isinstance(self.by, str | None):
            raise InputError("by must be the name of one column; add it to the table.")
        if check_fraction("systemic", self.systemic) and self.guaranteed:
            raise InputError("A guaranteed total cannot allow for a bad year; leave out systemic.")
        if self.guaranteed and (self._scored.scope.weights or self.state.forecaster.index):
            raise InputError("A guaranteed total needs a model without period or weights.")
        if not self.guaranteed or self._whole_holders:
            return
        if self.state.outcome.cap is None or self._scored.scope.holders:
            raise InputError(
                "The largest claim of all may lie among the new policies, so a guaranteed total "
                "needs a model fitted with cap, and without holder. Or fit with holder, and give "
                "that column as by."
            )
        if self.by is not None and self._members is None:
            raise InputError(f"A guaranteed total by '{self.by}' needs that among the groups.")

    def tally(self, X: Table, exposure: Vector = None) -> pd.DataFrame:
        policies = self.state.forecaster.read(X, exposure)
        return self.tally_forecast(policies, self.state.forecaster.forecast(policies))

    def tally_forecast(self, policies: Policies, outlook: HurdleForecast) -> pd.DataFrame:
        groups = (
            replace(Groups.whole(len(policies)), labels=(WHOLE,))
            if self.by is None
            else Groups.read(self.by, policies.raw, "by")
        )
        sums = tally(self.state.forecaster.distribution(outlook), groups, False)
        if not self._whole_holders:
            return sums
        expected = sums["amount"].groupby(level="group", sort=False).sum().to_numpy()
        return tally(self._unlevelled(outlook), groups, True).assign(expected=expected)

    def answer(self, sums: pd.DataFrame, alpha: Levels, side: str) -> pd.DataFrame:
        """A row for each group of a tally."""
        check_choice("side", side, ("both", "upper"))
        if len(sums) == 0:
            raise InputError("The table has no policies to add up.")
        totals = sums.groupby(level="group", sort=False).sum()
        method = self._betting if self.guaranteed else self._approximate
        expected, basis, bounds = (self._holders if self._whole_holders else method)(
            sums, totals, np.array(read_levels(alpha)), side == "both"
        )
        found = dict(zip(read_levels(alpha), bounds, strict=True))
        table = tabulate(expected, lambda a: tuple(found[a]), alpha, totals.index.rename(self.by))
        table.insert(0, "policies", totals["policies"].to_numpy())
        return table.rename(columns={"prediction": "expected"}).assign(basis=basis)

    def distribution(
        self, strata: Floats, past: Experience, basis: str = "approximate"
    ) -> AggregateDistribution:
        policies, _, amount = strata.sum(axis=0)[:3]
        risk = f"systemic risk of {100 * self.systemic:g}%" if self.systemic else _NO_BAD_YEAR
        curve = with_systemic(*total_of(strata, past), self.systemic)
        return AggregateDistribution(*curve, int(policies), past.level * amount, f"{basis}; {risk}")

    def whole(self, sums: pd.DataFrame, calibration_error: bool) -> AggregateDistribution:
        if calibration_error:
            return self.distribution(sums.to_numpy(float), self._pooled)
        basis = "the model, taken to be right"
        return self.distribution(sums.to_numpy(float), Experience.trusting(self._past), basis)

    def _approximate(
        self, sums: pd.DataFrame, totals: pd.DataFrame, alphas: Floats, both: bool
    ) -> Answer:
        strata = sums.to_numpy(float)
        places = sums.groupby(level="group", sort=False).indices
        levels = np.c_[alphas / 2 * both, 1 - alphas / (1 + both)]
        expected = []
        basis = []
        bounds = []
        borrowed = []
        for label in totals.index:
            rows = (self._members or {}).get(label, np.empty(0, np.int64))
            if np.sum(self._scored.y[rows] > 0) >= FEWEST_CLAIMANTS:
                past = self._experience(rows)
                name = "approximate, on its own calibration rows"
            else:
                past = self._pooled
                name = "approximate" + ", on all calibration rows" * bool(self.by)
                if self.by and totals["claimants"][label] >= _MANY_CLAIMANTS:
                    borrowed.append(label)
            total = self.distribution(strata[places[label]], past, name)
            expected.append(total.expected)
            basis.append(total.basis)
            bounds.append(total.quantile(levels))
        if borrowed:
            warn(
                "segment_bias",
                f"The model's bias within {listing(borrowed, quote=True)} is not allowed for, and "
                f"in so large a group it matters. Calibrate with '{self.by}' among the groups.",
            )
        return np.array(expected), basis, np.stack(bounds, axis=-1)

    def _betting(self, _: pd.DataFrame, totals: pd.DataFrame, alphas: Floats, both: bool) -> Answer:
        y = self._scored.y
        means = self._means
        cap = self._past.cap
        members = {WHOLE: np.arange(len(y))} if self._members is None else self._members
        bounds = np.zeros((len(alphas), 2, len(totals)))
        for j, (label, m, amount) in enumerate(totals[["policies", "amount"]].itertuples()):
            rows = members.get(label, np.empty(0, np.int64))
            _warn_if_unlike(label, means[rows], m, amount)
            for i, alpha in enumerate(alphas / (1 + both)):
                bounds[i, 1, j] = betting_bound(y[rows], cap, m, alpha, upper=True)
                bounds[i, 0, j] = both and betting_bound(y[rows], cap, m, alpha, upper=False)
        basis = f"guaranteed, for a book like the calibration rows; {_NO_BAD_YEAR}"
        return totals["amount"].to_numpy(), [basis] * len(totals), bounds

    def _holders(self, _: pd.DataFrame, totals: pd.DataFrame, alphas: Floats, both: bool) -> Answer:
        scored = self._scored
        holders = self._scored.scope.holders
        assert holders
        assert isinstance(scored.forecast, HurdleForecast)
        past = self._unlevelled(scored.forecast)
        bounds = holder_bounds(past, scored.y, holders, totals, alphas, both)
        basis = f"guaranteed, on average over new holders; {_NO_BAD_YEAR}"
        return totals["expected"].to_numpy(), [basis] * len(totals), np.array(bounds)

    @property
    def _scored(self) -> Calibration:
        assert self.state.calibration
        return self.state.calibration

    @property
    def _whole_holders(self) -> bool:
        holders = self._scored.scope.holders
        return bool(self.guaranteed and self.by and holders and holders.column == self.by)

    @cached_property
    def _members(self) -> dict[str, Ints] | None:
        """The calibration rows of each group of `by`, if the model knows them."""
        for groups in self._scored.scope.groups if self.by else ():
            if groups.column == self.by:
                return {MISSING_LABEL if k is None else k: v for k, v in groups.members().items()}
        return None

    @cached_property
    def _past(self) -> ClaimDistribution:
        assert isinstance(self._scored.forecast, HurdleForecast)
        return self.state.forecaster.distribution(self._scored.forecast)

    @cached_property
    def _means(self) -> Floats:
        return self._past.mean()

    @cached_property
    def _pooled(self) -> Experience:
        return self._experience(np.arange(len(self._scored.y)))

    def _experience(self, rows: Ints) -> Experience:
        return Experience.of(self._past, self._means, self._scored.y, self._scored.scope, rows)

    def _unlevelled(self, outlook: HurdleForecast) -> ClaimDistribution:
        return replace(self.state.forecaster, power=1.0, factor=1.0).distribution(outlook)


def _warn_if_unlike(label: str, means: Floats, m: int, amount: float) -> None:
    if len(means) > 1:
        error = np.std(means, ddof=1) * math.sqrt(1 / len(means) + 1 / m)
        if abs(amount / m - means.mean()) > 5 * error + 1e-9 * means.mean():
            warn(
                "different_mix",
                f"The policies of '{label}' expect {amount / m:,.0f} each, and the calibration "
                f"rows {means.mean():,.0f}. They are another mix, so the guarantee does not hold.",
            )

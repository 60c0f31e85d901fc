"""Actual against expected, for a model that has a distribution."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from claimband.claims.distribution import ClaimDistribution
from claimband.claims.estimator import HurdleConformal
from claimband.claims.forecast import HurdleForecast
from claimband.claims.totals.tally import relative_squares
from claimband.common.arrays import Floats, Ints, Mask
from claimband.common.templates import money
from claimband.errors import collected_warnings
from claimband.validate.cost_limits import Costs
from claimband.validate.coverage import EVERYONE, OVERALL, marks, variance_of_sum
from claimband.validate.segments import Section

TAIL = "Tail"
# The tail is counted above these quantiles of past claims, and of each policy's own outcome.
_CLAIM_QUANTILES = (0.5, 0.9, 0.99)
_OWN_QUANTILES = (0.95, 0.995)
# The tail's steepness is measured between a limit and this multiple of it.
_STEP = 1.1
# At a cap the tail falls at once, and an unlimited steepness would excuse any count.
_STEEPEST = 3
# The ends of a 95% band.
_BAND_LOW = 0.025
_BAND_HIGH = 0.975
# With less than this expected, there is no ratio.
_LEAST_EXPECTED = 1e-9
# A quantile can sit on a point mass, which rounding must not count on either side by chance.
_PAST_TIES = 1 + 1e-9
# These stand for zero in a divisor. The square of the second is still above zero.
_TINY = 1e-12
_LEAST_SUM = 1e-150


@dataclass(frozen=True)
class Measure:
    """Something that each policy has, with its mean and variance under the model."""

    actual: Floats
    expected: Floats
    variance: Floats
    holders: Ints | None
    level_error: float = 0.0
    """The squared relative error of the level that calibration set."""
    most: float | None = None
    """For amounts: the cap, or else the largest that a policy or holder has had."""

    @classmethod
    def of_events(cls, happened: Mask, chance: Floats, holders: Ints | None) -> Measure:
        return cls(happened.astype(np.float64), chance, chance * (1 - chance), holders)

    @classmethod
    def of_amounts(cls, y: Floats, claims: ClaimDistribution, holders: Ints | None) -> Measure:
        mean = claims.mean()
        return cls(y, mean, mean * (relative_squares(claims) - mean), holders)

    def error(self, rows: Mask | slice, weights: Floats | float = 1.0) -> float:
        """The squared relative error of a sum: the model's or, if larger, the observed one.

        So one very large claim widens the band, and is not taken for a fault of the model.
        """
        residuals = weights * (self.actual[rows] - self.expected[rows])
        observed_variance = variance_of_sum(
            residuals, None if self.holders is None else self.holders[rows]
        )
        expected = max(float(np.sum(weights * self.expected[rows])), _LEAST_SUM)
        # Variance grows with the amount, so that of an excess is scaled back to the expected one.
        excess = max(float(np.sum(weights * self.actual[rows])) / expected, 1)
        return (
            max(float(np.sum(weights**2 * self.variance[rows])), observed_variance / excess)
            / expected**2
        )

    def compared(self, rows: Mask | slice = slice(None)) -> dict[str, float]:
        """The sums of these rows, their ratio with a 95% band, and a test of its being 1."""
        actual = float(self.actual[rows].sum())
        expected = float(self.expected[rows].sum())
        sums = {"actual": actual, "expected": expected}
        if expected < _LEAST_EXPECTED:
            return sums | dict.fromkeys(("ratio", "low", "high", "p_value"), math.nan)
        band = self._band_of_counts if self.most is None else self._band_of_amounts
        return sums | {"ratio": actual / expected} | band(rows, actual, expected)

    def _band_of_counts(
        self, rows: Mask | slice, actual: float, expected: float
    ) -> dict[str, float]:
        """As for a Poisson count of as much relative error (Fay and Feuer, 1997)."""
        expected_count = 1 / max(self.error(rows) + self.level_error, _TINY)
        count = expected_count * actual / expected
        above = special.gammainc(count, expected_count) if count else 1
        return {
            "low": special.gammaincinv(count, _BAND_LOW) / expected_count if count else 0.0,
            "high": special.gammaincinv(count + 1, _BAND_HIGH) / expected_count,
            "p_value": min(1, 2 * above, 2 * special.gammaincc(count + 1, expected_count)),
        }

    def _band_of_amounts(self, rows: Mask | slice, _: float, expected: float) -> dict[str, float]:
        """The limits of `actual_vs_expected`. The test also allows for the error in the level."""
        assert self.most is not None
        holders = None if self.holders is None else self.holders[rows]
        amounts = _by_holder(self.actual[rows], holders)
        costs = Costs(amounts[amounts > 0], len(amounts), self.most)
        spread = math.sqrt(1 + self.level_error / max(self.error(rows), _TINY))
        return {
            "low": costs.lower(_BAND_LOW) / expected,
            "high": costs.upper(_BAND_LOW) / expected,
            "p_value": costs.p_value(expected, spread),
        }


def _by_holder(amounts: Floats, holders: Ints | None) -> Floats:
    if holders is None:
        return amounts
    return np.bincount(pd.factorize(holders)[0], amounts).astype(np.float64)


def actual_against_expected(
    model: HurdleConformal,
    forecast: HurdleForecast,
    y: Floats,
    sections: list[Section],
    holders: Ints | None,
) -> pd.DataFrame:
    """Claimants and amounts in each segment, then the tail. ``off`` is at 5% over all the rows."""
    experience = model.experience_
    claims = model.fitted_.distribution(forecast)
    weights = experience.weights
    outcomes = np.minimum(experience.uncapped, claims.cap)
    past = _measures(
        model.fitted_.distribution(experience.forecast),
        outcomes,
        experience.scope.holders.codes if experience.scope.holders else None,
    )
    measures = {
        name: replace(each, level_error=past[name].error(slice(None), weights))
        for name, each in _measures(claims, y, holders).items()
    }
    most = max(_by_holder(y, holders).max(), outcomes.max())
    if holders is None and math.isfinite(claims.cap):
        most = claims.cap
    measures["amount"] = replace(measures["amount"], most=float(most))
    rows = [
        {"section": section.title, "label": label, "measure": name, **each.compared(members)}
        for section in [Section(OVERALL, {EVERYONE: np.ones(len(y), dtype=bool)}), *sections]
        for name, each in measures.items()
        for label, members in section.segments.items()
    ]
    assert model.fitted_.training
    with collected_warnings():  # That the data says little so far out is what the bands show.
        for label, limits in _tail_limits(claims, outcomes).items():
            events = _exceeding(claims, y, limits, measures, model.fitted_.training.claimants)
            rows.append({"section": TAIL, "label": label, "measure": "count", **events.compared()})
    table = pd.DataFrame(rows)
    return table.assign(off=marks(table["p_value"].to_numpy(), len(measures)))


def _measures(claims: ClaimDistribution, y: Floats, holders: Ints | None) -> dict[str, Measure]:
    return {
        "claimants": Measure.of_events(y > 0, claims.probability, holders),
        "amount": Measure.of_amounts(y, claims, holders),
    }


def _tail_limits(claims: ClaimDistribution, past: Floats) -> dict[str, Floats]:
    sizes: Any = np.quantile(past[past > 0], _CLAIM_QUANTILES, method="lower") if past.any() else []
    amounts = (float(f"{size:.2g}") for size in sizes)
    limits = {
        f"Policies above {money(amount)}": np.full(len(claims), amount)
        for amount in amounts
        if amount < claims.cap
    }
    return limits | {
        f"Policies above their own {100 * probability:g}% quantile": claims.quantile(probability)
        * _PAST_TIES
        for probability in _OWN_QUANTILES
    }


def _exceeding(
    claims: ClaimDistribution,
    y: Floats,
    limits: Floats,
    measures: dict[str, Measure],
    n_claimants: int,
) -> Measure:
    """The count above `limits`, and how far noise in the model's own rows could have moved it.

    An error in the level of amounts moves it by as much as the tail is steep. The share of claims
    that reach so far comes from the `n_claimants` claims of training, and has a binomial error.
    """
    chance = claims.exceedance(limits)
    fall = (chance.sum() + _TINY) / (claims.exceedance(_STEP * limits).sum() + _TINY)
    steepness = min(math.log(fall, _STEP), _STEEPEST)
    level_error = max(
        measures["claimants"].level_error, steepness**2 * measures["amount"].level_error
    )
    level_error += max(claims.probability.sum() / (chance.sum() + _TINY) - 1, 0) / n_claimants
    return replace(
        Measure.of_events(y > limits, chance, measures["amount"].holders), level_error=level_error
    )

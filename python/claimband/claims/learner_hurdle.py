"""A hurdle over any learners. Exposure stays outside them, so that cost rises with it, from zero.

Each of three components (frequency, severity, spread) predicts a log relativity. Small regressions,
each with an intercept, join them:

    regression  gives                     from
    curve       log claim rate            log exposure
    rate        log claim rate            log exposure, frequency
    location    centre of the log amount  log exposure, log count, severity
    scale       log of its scale          log count, spread

A claim has probability 1 - exp(-rate). Exposure is relative to its training mean. The count is the
expected number of claims, given at least one, by `curve`. The regressions are fitted to
out-of-sample predictions, which corrects a learner that is too bold or too timid.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from claimband.claims.component import Component, Trainer
from claimband.claims.forecast import LEAST_PROBABILITY, HurdleForecast, learn_shape
from claimband.claims.hurdle import Hurdle
from claimband.claims.regressions import (
    LEAST_DISTANCE,
    SIZE_PULL,
    SUMMARY_BITS,
    Slope,
    claim_rate,
    claims_likelihood,
    count_slope_of_scale,
    fit_line,
    linear,
    scale_likelihood,
    squares_likelihood,
)
from claimband.common import arrays
from claimband.common.arrays import Floats, Mask, round_bits
from claimband.tables import Category
from claimband.tables.policies import Layout, Policies, Training

ROLES = ("frequency", "severity", "spread")
LINES = {"curve": 2, "rate": 3, "location": 4, "scale": 3}
"""How many coefficients each regression has."""

# The claim rate follows at least this power of exposure, so that cost rises with it, from zero.
_LEAST_POWER = 0.25
# The severity learner sees claims capped at this quantile, so that a few cannot steer it.
_LARGE_LOSS = 0.99
# Added to absolute residuals of mean 1, since a gamma learner needs targets clear of zero.
_SPREAD_FLOOR = 0.05
# Stands for zero exposure, which has no log.
_LEAST_EXPOSURE = 1e-13


@dataclass(frozen=True)
class LearnerHurdle(Hurdle):
    """If every training row claimed, there is no frequency component, and no curve or rate."""

    components: dict[str, Component]
    coefficients: dict[str, Floats]
    usual_exposure: float
    scales: Floats
    """The least and the greatest scale in training."""

    def base_forecast(
        self, policies: Policies, known: Mapping[str, Floats] | None = None
    ) -> HurdleForecast:
        """`known` has any predictions that are already made, by component, and NaN elsewhere."""
        table, log_exposure = _inputs(self.layout, policies, self.usual_exposure)

        def predicted(role: str) -> Floats:
            if known is None:
                return self.components[role].predict(table)
            values = known[role].copy()
            lacking = np.isnan(values)
            values[lacking] = self.components[role].predict(table[lacking])
            return values

        probability = np.ones(len(log_exposure))
        log_count = _log_count(self.coefficients.get("curve"), log_exposure)
        if "frequency" in self.components:
            frequency = predicted("frequency")
            log_rate = linear(self.coefficients["rate"], log_exposure, frequency)
            probability = -np.expm1(-claim_rate(log_rate))
        if policies.exposure is not None:
            probability = np.where(policies.exposure > 0, probability, 0)
        severity = predicted("severity")
        spread = predicted("spread")
        location = linear(self.coefficients["location"], log_exposure, log_count, severity)
        scale = np.exp(linear(self.coefficients["scale"], log_count, spread))
        probability = np.maximum(probability, LEAST_PROBABILITY)
        return HurdleForecast(probability, location, np.clip(scale, *self.scales), self.shape)

    def facts(self) -> list[str]:
        facts = [f"{role}: {self.components.get(role, 'every policy claims')}" for role in ROLES]
        if self.layout.exposure is not None and "rate" in self.coefficients:
            facts.append(
                f"exposure: the claim rate follows its power {self.coefficients['rate'][1]:.2f}"
            )
        return facts + self.level_facts(f"claim rate x {self.power:.2f}, size x {self.factor:.2f}")


class _Step(NamedTuple):
    """A component, the regression that it feeds, and its out-of-sample predictions."""

    component: Component
    coefficients: Floats
    out_of_sample: Floats


def learn(
    layout: Layout,
    training: Training,
    policies: Policies,
    y: Floats,
    trainers: Mapping[str, Trainer],
    done: Callable[[], object],
) -> tuple[LearnerHurdle, dict[str, Floats]]:
    """The hurdle, and each component's out-of-sample predictions for the rows that it learned from.

    Those are NaN for the other rows. `done` is called after each component.
    """
    at_risk = np.ones(len(y), dtype=bool) if policies.exposure is None else policies.exposure > 0
    out_of_sample = {role: np.full(len(y), np.nan) for role in ROLES}
    claimant_rows = at_risk & (y > 0)
    policies = policies.where(at_risk)
    y = y[at_risk]
    # Among thousands of levels new ones are usual, and the commonest would be a poor stand-in.
    layout = replace(layout, schema=layout.schema.reserving())
    factors = {c.name: c.dtype for c in layout.schema.columns if isinstance(c, Category)}
    policies = replace(policies, clean=policies.clean.astype(factors))
    exposure = np.ones(1) if policies.exposure is None else policies.exposure
    usual = float(round_bits(np.mean(exposure), SUMMARY_BITS))
    table, log_exposure = _inputs(layout, policies, usual)
    claimed = y > 0
    components: dict[str, Component] = {}
    coefficients: dict[str, Floats] = {}
    if not claimed.all():
        frequency, coefficients["curve"] = _learn_frequency(
            trainers["frequency"], table, log_exposure, claimed
        )
        components["frequency"], coefficients["rate"], out_of_sample["frequency"][at_risk] = (
            frequency
        )
    done()

    claimants = table[claimed]
    log_exposure = log_exposure[claimed]
    log_count = _log_count(coefficients.get("curve"), log_exposure)
    log_sizes = arrays.log(round_bits(y[claimed]))
    severity, residuals = _learn_severity(
        trainers["severity"], claimants, log_exposure, log_count, log_sizes
    )
    components["severity"], coefficients["location"], out_of_sample["severity"][claimant_rows] = (
        severity
    )
    done()

    spread, scale = _learn_spread(trainers["spread"], claimants, log_count, residuals)
    components["spread"], coefficients["scale"], out_of_sample["spread"][claimant_rows] = spread
    done()

    knots = learn_shape(residuals / scale)
    scales = np.array([scale.min(), scale.max()])
    hurdle = LearnerHurdle(layout, training, knots, components, coefficients, usual, scales)
    return hurdle, out_of_sample


def _learn_frequency(
    trainer: Trainer, table: pd.DataFrame, log_exposure: Floats, claimed: Mask
) -> tuple[_Step, Floats]:
    """The frequency step, and the coefficients of ``curve``."""
    likelihood = claims_likelihood(claimed)
    power = Slope(log_exposure, prior=1, least=_LEAST_POWER)
    curve = fit_line(likelihood, float(np.log(-np.log1p(-claimed.mean()))), [power])
    expected = -np.expm1(-claim_rate(linear(curve, log_exposure)))
    # Dividing by a short policy's own tiny expectation would let one claim swamp the rest.
    divisor = np.maximum(expected, round_bits(expected.mean(), SUMMARY_BITS))
    target = 1 + (claimed - expected) / divisor
    component, frequency = trainer.fit(table, target, (claimed.astype(float), expected))
    rate = fit_line(likelihood, curve[0], [power, Slope(frequency, prior=1)])
    return _Step(component, rate, frequency), curve


def _learn_severity(
    trainer: Trainer,
    claimants: pd.DataFrame,
    log_exposure: Floats,
    log_count: Floats,
    log_sizes: Floats,
) -> tuple[_Step, Floats]:
    """The severity step, and the residuals of log sizes."""
    likelihood = squares_likelihood(log_sizes)
    growth = [
        Slope(log_exposure, prior=0, pull=SIZE_PULL),
        Slope(log_count, prior=1, pull=SIZE_PULL),
    ]
    baseline = fit_line(likelihood, float(np.mean(log_sizes - log_count)), growth)
    relative = arrays.exp(log_sizes - linear(baseline, log_exposure, log_count))
    large_loss = np.sort(relative)[int(_LARGE_LOSS * len(relative))]
    component, severity = trainer.fit(claimants, np.minimum(relative, large_loss))
    location = fit_line(likelihood, baseline[0], [*growth, Slope(severity, prior=1)])
    residuals = log_sizes - linear(location, log_exposure, log_count, severity)
    return _Step(component, location, severity), residuals


def _learn_spread(
    trainer: Trainer, claimants: pd.DataFrame, log_count: Floats, residuals: Floats
) -> tuple[_Step, Floats]:
    """The spread step, and each claimant's scale."""
    distances = np.abs(residuals - np.median(residuals)) + LEAST_DISTANCE
    distances = _SPREAD_FLOOR + distances / round_bits(distances.mean(), SUMMARY_BITS)
    component, spread = trainer.fit(claimants, distances)
    terms = [count_slope_of_scale(log_count), Slope(spread, prior=0, pull=SIZE_PULL)]
    coefficients = fit_line(scale_likelihood(distances), 0, terms)
    return _Step(component, coefficients, spread), np.exp(linear(coefficients, log_count, spread))


def _inputs(layout: Layout, policies: Policies, usual: float) -> tuple[pd.DataFrame, Floats]:
    """The predictors and log exposure, rounded since file readers differ in a number's last bit."""
    table = policies.clean.drop(columns=layout.exposure or [])
    for name, column in table.select_dtypes(float).items():
        table[name] = round_bits(column)
    if policies.exposure is None:
        return table, np.zeros(len(table))
    return table, arrays.log(np.maximum(round_bits(policies.exposure) / usual, _LEAST_EXPOSURE))


def _log_count(curve: Floats | None, log_exposure: Floats) -> Floats:
    """The log of the expected number of claims, given at least one."""
    if curve is None:
        return np.zeros(len(log_exposure))
    rate = claim_rate(linear(curve, log_exposure))
    return np.log(rate / -np.expm1(-rate))

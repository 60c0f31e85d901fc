"""A hurdle over any learners. Exposure stays outside them, so that cost rises with it, from zero.

With u the log of exposure over its training mean, and f, m and s the three parts:

    log λ      = a + b u + c f                 a claim has probability 1 − exp(−λ)
    location   = a + b u + c log n + d m       n is the expected number of claims, given one
    log scale  = a + b log n + c s

Each line is fitted to predictions for rows that the part did not see, which corrects a learner that
is too bold or too timid.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from claimband.claims.component import Component, Trainer
from claimband.claims.distribution import Hurdle
from claimband.claims.forecast import LEAST_PROBABILITY, HurdleForecast, learn_shape
from claimband.claims.regressions import (
    Slope,
    claim_rate,
    claims_likelihood,
    fit_line,
    linear,
    scale_likelihood,
    squares_likelihood,
)
from claimband.common import arrays
from claimband.common.arrays import Floats, round_bits
from claimband.tables import Category
from claimband.tables.policies import Layout, Policies, Training

ROLES = ("frequency", "severity", "spread")
LINES = {"curve": 2, "rate": 3, "location": 4, "scale": 3}
"""How many coefficients each line has. ``curve`` is log λ from exposure alone, and gives n."""

_LEAST_POWER = 0.25
_LARGE_LOSS = 0.99


@dataclass(frozen=True)
class LearnerHurdle(Hurdle):
    """If every training row claimed, there is no frequency part, and no curve or rate."""

    components: dict[str, Component]
    coefficients: dict[str, Floats]
    usual_exposure: float
    scales: Floats
    """The least and the greatest scale in training."""

    def outlook(self, policies: Policies) -> HurdleForecast:
        table, u = _inputs(self.layout, policies, self.usual_exposure)
        probability = np.ones(len(u))
        n = _log_claims(self.coefficients.get("curve"), u)
        if "frequency" in self.components:
            eta = linear(self.coefficients["rate"], u, self.components["frequency"].predict(table))
            probability = -np.expm1(-claim_rate(eta))
        if policies.exposure is not None:
            probability = np.where(policies.exposure > 0, probability, 0)
        location = linear(
            self.coefficients["location"], u, n, self.components["severity"].predict(table)
        )
        scale = np.exp(
            linear(self.coefficients["scale"], n, self.components["spread"].predict(table))
        )
        probability = np.maximum(probability, LEAST_PROBABILITY)
        return HurdleForecast(probability, location, np.clip(scale, *self.scales), self.shape)

    def facts(self) -> list[str]:
        facts = [f"{role}: {self.components.get(role, 'every policy claims')}" for role in ROLES]
        if self.layout.exposure is not None and "rate" in self.coefficients:
            facts.append(
                f"exposure: the claim rate follows its power {self.coefficients['rate'][1]:.2f}"
            )
        return facts + self.level_facts()


def learn(
    layout: Layout,
    training: Training,
    policies: Policies,
    y: Floats,
    trainers: Mapping[str, Trainer],
    done: Callable[[], object],
) -> LearnerHurdle:
    """Fit to rows that have exposure, calling `done` after each part."""
    # Among thousands of levels new ones are usual, and the commonest would be a poor stand-in.
    layout = replace(layout, schema=layout.schema.reserving())
    factors = {c.name: c.dtype for c in layout.schema.columns if isinstance(c, Category)}
    policies = replace(policies, clean=policies.clean.astype(factors))
    exposure = np.ones(1) if policies.exposure is None else policies.exposure
    usual = float(round_bits(np.mean(exposure), 16))
    (table, u) = _inputs(layout, policies, usual)
    claimed = y > 0
    parts: dict[str, Component] = {}
    lines: dict[str, Floats] = {}
    if not claimed.all():
        likelihood = claims_likelihood(claimed)
        power = Slope(u, 1, _LEAST_POWER)
        lines["curve"] = fit_line(likelihood, float(np.log(-np.log1p(-claimed.mean()))), [power])
        expected = -np.expm1(-claim_rate(linear(lines["curve"], u)))
        # Dividing by a short policy's own tiny expectation would let one claim swamp the rest.
        target = 1 + (claimed - expected) / np.maximum(expected, round_bits(expected.mean(), 16))
        parts["frequency"], f = trainers["frequency"].fit(
            table, target, (claimed.astype(float), expected)
        )
        lines["rate"] = fit_line(likelihood, lines["curve"][0], [power, Slope(f, 1)])
    done()

    table = table[claimed]
    u = u[claimed]
    sizes = arrays.log(round_bits(y[claimed]))
    n = _log_claims(lines.get("curve"), u)
    likelihood = squares_likelihood(sizes)
    growth = [Slope(u, 0, pull=10), Slope(n, 1, pull=10)]
    first = fit_line(likelihood, float(np.mean(sizes - n)), growth)
    relative = arrays.exp(sizes - linear(first, u, n))
    large = np.sort(relative)[int(_LARGE_LOSS * len(relative))]
    parts["severity"], m = trainers["severity"].fit(table, np.minimum(relative, large))
    lines["location"] = fit_line(likelihood, first[0], [*growth, Slope(m, 1)])
    done()

    residuals = sizes - linear(lines["location"], u, n, m)
    distances = np.abs(residuals - np.median(residuals)) + 1e-9
    distances = 0.05 + distances / round_bits(distances.mean(), 16)
    parts["spread"], s = trainers["spread"].fit(table, distances)
    terms = [Slope(n, 0, -0.5, 0, pull=10), Slope(s, 0, pull=10)]
    lines["scale"] = fit_line(scale_likelihood(distances), 0, terms)
    scale = np.exp(linear(lines["scale"], n, s))
    done()
    scales = np.array([scale.min(), scale.max()])
    return LearnerHurdle(
        layout, training, learn_shape(residuals / scale), parts, lines, usual, scales
    )


def _inputs(layout: Layout, policies: Policies, usual: float) -> tuple[pd.DataFrame, Floats]:
    """The predictors and u. Numbers are rounded, since readers differ in a number's last bit."""
    table = policies.clean.drop(columns=layout.exposure or [])
    for name, column in table.select_dtypes(float).items():
        table[name] = round_bits(column)
    if policies.exposure is None:
        return table, np.zeros(len(table))
    return table, arrays.log(np.maximum(round_bits(policies.exposure) / usual, 1e-13))


def _log_claims(curve: Floats | None, u: Floats) -> Floats:
    if curve is None:
        return np.zeros(len(u))
    rate = claim_rate(linear(curve, u))
    return np.log(rate / -np.expm1(-rate))

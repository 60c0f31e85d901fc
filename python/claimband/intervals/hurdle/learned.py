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

from claimband import arrays
from claimband.arrays import Floats, round_bits
from claimband.intervals.hurdle.distribution import Hurdle
from claimband.intervals.hurdle.lines import (
    Term,
    claim_rate,
    claims_likelihood,
    fit_line,
    linear,
    scale_likelihood,
    squares_likelihood,
)
from claimband.intervals.hurdle.outlook import LEAST_PROBABILITY, Outlook, learn_shape
from claimband.intervals.hurdle.part import Part, Trainer
from claimband.intervals.policies import Layout, Policies, Training
from claimband.schema import Category

ROLES = ("frequency", "severity", "spread")
LINES = {"curve": 2, "rate": 3, "location": 4, "scale": 3}
"""How many coefficients each line has. ``curve`` is log λ from exposure alone, and gives n."""

_LEAST_POWER = 0.25
_LARGE_LOSS = 0.99


@dataclass(frozen=True)
class Learned(Hurdle):
    """If every training row claimed, there is no frequency part, and no curve or rate."""

    parts: dict[str, Part]
    lines: dict[str, Floats]
    usual_exposure: float
    scales: Floats
    """The least and the greatest scale in training."""

    def outlook(self, policies: Policies) -> Outlook:
        table, u = _inputs(self.layout, policies, self.usual_exposure)
        probability, n = np.ones(len(u)), _log_claims(self.lines.get("curve"), u)
        if "frequency" in self.parts:
            eta = linear(self.lines["rate"], u, self.parts["frequency"].predict(table))
            probability = -np.expm1(-claim_rate(eta))
        if policies.exposure is not None:
            probability = np.where(policies.exposure > 0, probability, 0)
        location = linear(self.lines["location"], u, n, self.parts["severity"].predict(table))
        scale = np.exp(linear(self.lines["scale"], n, self.parts["spread"].predict(table)))
        probability = np.maximum(probability, LEAST_PROBABILITY)
        return Outlook(probability, location, np.clip(scale, *self.scales), self.shape)

    def facts(self) -> list[str]:
        facts = [f"{role}: {self.parts.get(role, 'every policy claims')}" for role in ROLES]
        if self.layout.exposure is not None and "rate" in self.lines:
            facts.append(f"exposure: the claim rate follows its power {self.lines['rate'][1]:.2f}")
        return facts + self.level_facts()


def learn(
    layout: Layout, training: Training, policies: Policies, y: Floats,
    trainers: Mapping[str, Trainer], done: Callable[[], object],
) -> Learned:  # fmt: skip
    """Fit to rows that have exposure, calling `done` after each part."""
    # Among thousands of levels new ones are usual, and the commonest would be a poor stand-in.
    layout = replace(layout, schema=layout.schema.reserving())
    factors = {c.name: c.dtype for c in layout.schema.columns if isinstance(c, Category)}
    policies = replace(policies, clean=policies.clean.astype(factors))
    exposure = np.ones(1) if policies.exposure is None else policies.exposure
    usual = float(round_bits(np.mean(exposure), 16))
    (table, u), claimed = _inputs(layout, policies, usual), y > 0
    parts: dict[str, Part] = {}
    lines: dict[str, Floats] = {}
    if not claimed.all():
        likelihood, power = claims_likelihood(claimed), Term(u, 1, _LEAST_POWER)
        lines["curve"] = fit_line(likelihood, float(np.log(-np.log1p(-claimed.mean()))), [power])
        expected = -np.expm1(-claim_rate(linear(lines["curve"], u)))
        # Dividing by a short policy's own tiny expectation would let one claim swamp the rest.
        target = 1 + (claimed - expected) / np.maximum(expected, round_bits(expected.mean(), 16))
        parts["frequency"], f = trainers["frequency"].fit(
            table, target, (claimed.astype(float), expected)
        )
        lines["rate"] = fit_line(likelihood, lines["curve"][0], [power, Term(f, 1)])
    done()

    table, u, sizes = table[claimed], u[claimed], arrays.log(round_bits(y[claimed]))
    n, likelihood = _log_claims(lines.get("curve"), u), squares_likelihood(sizes)
    growth = [Term(u, 0, pull=10), Term(n, 1, pull=10)]
    first = fit_line(likelihood, float(np.mean(sizes - n)), growth)
    relative = arrays.exp(sizes - linear(first, u, n))
    large = np.sort(relative)[int(_LARGE_LOSS * len(relative))]
    parts["severity"], m = trainers["severity"].fit(table, np.minimum(relative, large))
    lines["location"] = fit_line(likelihood, first[0], [*growth, Term(m, 1)])
    done()

    residuals = sizes - linear(lines["location"], u, n, m)
    distances = np.abs(residuals - np.median(residuals)) + 1e-9
    distances = 0.05 + distances / round_bits(distances.mean(), 16)
    parts["spread"], s = trainers["spread"].fit(table, distances)
    terms = [Term(n, 0, -0.5, 0, pull=10), Term(s, 0, pull=10)]
    lines["scale"] = fit_line(scale_likelihood(distances), 0, terms)
    scale = np.exp(linear(lines["scale"], n, s))
    done()
    scales = np.array([scale.min(), scale.max()])
    return Learned(layout, training, learn_shape(residuals / scale), parts, lines, usual, scales)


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

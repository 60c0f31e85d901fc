"""A hurdle around a tariff. The tariff gives each mean; the rows give only what it lacks."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from claimband.claims.distribution import ClaimDistribution
from claimband.claims.experience import Experience
from claimband.claims.forecast import LEAST_PROBABILITY, HurdleForecast, learn_shape
from claimband.claims.hurdle import Hurdle
from claimband.claims.regressions import (
    LEAST_DISTANCE,
    Slope,
    claim_rate,
    claims_likelihood,
    count_slope_of_scale,
    fit_line,
    linear,
    scale_likelihood,
)
from claimband.claims.tariff_exposure import LOWEST_POWER, response_to_exposure
from claimband.common.arrays import Floats
from claimband.errors import InputError, collected_warnings, warn
from claimband.learners.names import name_of
from claimband.learners.stages import Stage
from claimband.tables import Table, Vector, refuse_rows
from claimband.tables.policies import Policies

LINES = {"rate": 3, "centre": 1, "scale": 2}

# Stands for zero, which has no log.
_TINY = 1e-13
# A policy priced at or below this is taken to have no cover.
_LEAST_PREMIUM = 1e-9
# Fewer say too little about the distribution of claim sizes.
_LEAST_CLAIMS = 10
# A tariff that is out by this factor more likely has wrong units than a wrong level.
_SUSPECT_RATIO = 3
# Claims rise with exposure to a power from about 0.25 to 1. A wrong unit moves that by 1.
_HIGHEST_POWER = 1.1
# Each shift of a policy's claims leaves a few per cent of the gap to its mean, down to rounding.
_MOST_SHIFTS = 30
_LEAST_SHIFT = 1e-13


@dataclass(frozen=True)
class TariffHurdle(Hurdle):
    """With e the exposure and q the tariff's claim rate (or else its premium) for one unit of it:

    log λ = a + b log q + log e, a claim has probability p = 1 − exp(−λ), and its size follows
    premium / p. The slope b is 1 for a claim rate, and is fitted for a premium.
    """

    sources: dict[str, Stage]
    """``frequency`` and ``severity``, or ``premium``."""
    per_exposure: bool
    coefficients: dict[str, Floats]
    scales: Floats
    premium_factor: float = 1.0
    """With a tail, each expected amount over its premium. Without one, that is `factor`."""
    exposure_power: float | None = None
    """The power of exposure that the frequency or premium was found to follow by itself."""

    @property
    def applies_exposure(self) -> bool:
        return not self.per_exposure and (self.exposure_power or 0) >= LOWEST_POWER

    def read(self, X: Table, exposure: Vector = None) -> Policies:
        with collected_warnings():  # The tariff's models have their own rules for odd values.
            return super().read(X, exposure)

    def quote(self, policies: Policies) -> dict[str, Floats]:
        """The tariff's own figures, for each policy's whole exposure."""
        found = {}
        for role, stage in self.sources.items():
            found[role] = stage.unclipped(self.layout, policies)
            refuse_rows(found[role] < 0, policies.index, f"The {role} prediction is negative")
            if self.per_exposure and policies.exposure is not None and role != "severity":
                found[role] = found[role] * policies.exposure
        return (
            found
            if "premium" in found
            else found | {"premium": found["frequency"] * found["severity"]}
        )

    def base_forecast(self, policies: Policies) -> HurdleForecast:
        rows = _Rows.of(self._in_base_money(self.quote(policies), policies), policies)
        probability, log_size, log_count = rows.given(self.coefficients["rate"])
        scale = np.clip(np.exp(linear(self.coefficients["scale"], log_count)), *self.scales)
        return HurdleForecast(
            probability, log_size + self.coefficients["centre"][0], scale, self.shape
        )

    def _in_base_money(self, quote: dict[str, Floats], policies: Policies) -> dict[str, Floats]:
        if not (self.index and self.index.trended):
            return quote
        prices = self.index.at(policies.raw)
        return quote | {role: quote[role] / prices for role in quote if role != "frequency"}

    def distribution(self, forecast: HurdleForecast) -> ClaimDistribution:
        """Every mean is the tariff's premium times one factor, so its relativities stand."""
        claims = super().distribution(forecast)
        if self.tail is None:
            return _shifted(claims, self.factor * self._premium(forecast))
        # A policy's claims are scaled and its ceiling is not, so the mean is reached in steps.
        wanted = self.premium_factor * self._premium(forecast)
        claims = replace(claims, cap=math.inf)
        for _ in range(_MOST_SHIFTS):
            earlier = claims
            claims = _shifted(claims, wanted, _LEAST_SHIFT)
            if np.array_equal(claims.location, earlier.location):
                break
        return replace(claims, cap=self.cap)

    def _levelled(self, experience: Experience, cap: float | None) -> Self:
        levelled = super()._levelled(experience, cap)
        if levelled.tail is None:
            return levelled
        claims = replace(Hurdle.distribution(levelled, experience.forecast), cap=math.inf)
        weights = experience.weights
        premium = weights @ (self._premium(experience.forecast) * (claims.probability > 0))
        return replace(levelled, premium_factor=float(weights @ claims.mean() / premium))

    def _premium(self, forecast: HurdleForecast) -> Floats:
        return forecast.probability * np.exp(forecast.location - self.coefficients["centre"][0])

    def facts(self) -> list[str]:
        facts = [f"{role}: {name_of(stage.model)}" for role, stage in self.sources.items()]
        if self.per_exposure:
            facts[0] += ", per unit of exposure"
        elif self.applies_exposure:
            facts[0] += f", which {response_to_exposure(self.exposure_power or 0)}"
        factor = self.premium_factor if self.tail else self.factor
        return facts + self.level_facts(f"premium x {factor:.2f}")


def _shifted(claims: ClaimDistribution, means: Floats, least: float = 0.0) -> ClaimDistribution:
    """With each policy's claims scaled by the ratio of its wanted mean to its present one."""
    shift = np.nan_to_num(np.log(means / np.where(claims.probability > 0, claims.mean(), np.nan)))
    return replace(claims, location=claims.location + np.where(np.abs(shift) > least, shift, 0))


@dataclass(frozen=True)
class _Rows:
    """Logs of the premium, of the tariff's rate for one unit of exposure, and of the exposure."""

    premium: Floats
    unit: Floats
    exposure: Floats
    at_risk: Any

    @classmethod
    def of(cls, quote: dict[str, Floats], policies: Policies) -> _Rows:
        def log(values: Floats) -> Floats:
            return np.log(np.maximum(values, _TINY))

        years = np.ones(len(policies)) if policies.exposure is None else policies.exposure
        first = log(quote.get("frequency", quote["premium"]))
        premium = first + log(quote["severity"]) if "severity" in quote else first
        return cls(
            premium,
            first - log(years),
            log(years),
            (years > 0) & (quote["premium"] > _LEAST_PREMIUM),
        )

    def given(self, regression: Floats) -> tuple[Floats, Floats, Floats]:
        """The probability of a claim, and the logs of the mean amount and count given one."""
        rate = claim_rate(linear(regression, self.unit, self.exposure))
        chance = -np.expm1(-rate)
        probability = np.maximum(chance * self.at_risk, LEAST_PROBABILITY)
        return probability, self.premium - np.log(chance), np.log(rate / chance)


def learn_around(blank: TariffHurdle, policies: Policies, y: Floats) -> TariffHurdle:
    """Fit the claim probability, and the shape and scale of claims, to these rows."""
    quote = blank.quote(policies)
    every = _Rows.of(quote, policies)
    if np.sum(y[every.at_risk] > 0) < _LEAST_CLAIMS:
        raise InputError(
            f"The tariff needs {_LEAST_CLAIMS} claims on policies that it prices above zero."
        )
    rows = _Rows(*(values[every.at_risk] for values in vars(every).values()))
    y = y[every.at_risk]
    claimed = y > 0
    has_rate = "frequency" in quote
    likelihood = claims_likelihood(claimed)
    start = math.log(claimed.sum() / np.exp(rows.unit + rows.exposure).sum())
    rate = fit_line(
        likelihood,
        start,
        [
            Slope(rows.unit, prior=1, least=1 if has_rate else 0, most=1),
            Slope(rows.exposure, prior=1, least=1, most=1),
        ],
    )
    _check_level(quote, y, rate[0] if has_rate and not claimed.all() else 0)
    if policies.exposure is not None and not claimed.all():
        free = [
            Slope(rows.unit, prior=1, least=1, most=1),
            Slope(rows.exposure, prior=1, least=-np.inf),
        ]
        _check_unit(fit_line(likelihood, start, free)[2], rows.exposure[claimed], blank)

    _, log_size, log_count = (values[claimed] for values in rows.given(rate))
    residuals = np.log(y[claimed]) - log_size
    centre = np.median(residuals)
    distances = np.abs(residuals - centre) + LEAST_DISTANCE
    regression = fit_line(
        scale_likelihood(distances / distances.mean()), 0, [count_slope_of_scale(log_count)]
    )
    scale = np.exp(linear(regression, log_count))
    coefficients = {"rate": rate, "centre": np.array([centre]), "scale": regression}
    knots = learn_shape((residuals - centre) / scale)
    return replace(
        blank, shape=knots, coefficients=coefficients, scales=np.array([scale.min(), scale.max()])
    )


def _check_level(quote: dict[str, Floats], y: Floats, log_rate: float) -> None:
    ratios = {"frequency": math.exp(-log_rate), "premium": quote["premium"].sum() / y.sum()}
    for name, ratio in ratios.items():
        if not 1 / _SUSPECT_RATIO < ratio < _SUSPECT_RATIO:
            warn(
                "tariff_level",
                f"The tariff's {name} is {ratio:.3g} times what these rows show. Check its units "
                "and scale, and that frequency and severity are not swapped.",
            )
            return


def _check_unit(power: float, exposures: Floats, tariff: TariffHurdle) -> None:
    """Warn if the fitted power of exposure is implausible by more than two standard errors."""
    error = 2 / math.sqrt(1 + np.sum((exposures - exposures.mean()) ** 2))
    if power - error > _HIGHEST_POWER and not tariff.per_exposure:
        advice = "If its figures are for one unit of exposure, give per='exposure'."
        if tariff.applies_exposure:
            advice = "It applies exposure itself, so check that column."
        warn(
            "tariff_exposure",
            f"Claims rise with exposure far faster than the tariff does. {advice}",
        )
    elif power + error < LOWEST_POWER and tariff.per_exposure:
        warn(
            "tariff_exposure",
            "Claims rise with exposure far slower than the tariff does. If its figures already "
            "allow for exposure, give per='policy'.",
        )

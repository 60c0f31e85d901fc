"""`Hurdle`: a forecaster of claims, and the distribution that follows from its forecast."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy.special import expit

from claimband.claims.distribution import ClaimDistribution
from claimband.claims.experience import Experience
from claimband.claims.forecast import LOGITS, HurdleForecast
from claimband.claims.level import (
    TailOptions,
    claim_rate_multiplier,
    fit_tail,
    raised,
    size_multiplier,
    why_bounded,
)
from claimband.claims.pareto import LargeClaims
from claimband.common.arrays import Floats
from claimband.conformal.calibration import Calibration
from claimband.conformal.scores import Question
from claimband.conformal.state import Forecaster
from claimband.tables.policies import Policies

# However few the training claims, sizes span the knots from the logit −3 to 3: 5% to 95%.
_LEAST_REACH = 3.05


@dataclass(frozen=True)
class Hurdle(Forecaster):
    """Gives a `HurdleForecast`, which is all that intervals use.

    The other fields turn a forecast into a distribution. The experience sets them.
    """

    shape: Floats
    """The knots of the law of standardised log sizes, at `LOGITS`."""
    tail_options: TailOptions = field(default=TailOptions(), kw_only=True)
    experience: Experience | None = field(default=None, kw_only=True)
    """None if it is the calibration rows."""
    power: float = field(default=1.0, kw_only=True)
    """The probability of no claim is raised to this, which multiplies a claim rate."""
    factor: float = field(default=1.0, kw_only=True)
    """It multiplies every claim."""
    tail: LargeClaims | None = field(default=None, kw_only=True)
    largest: float = field(default=math.inf, kw_only=True)
    unreached: float = field(default=0.0, kw_only=True)
    cap: float = field(default=math.inf, kw_only=True)

    @abstractmethod
    def base_forecast(self, policies: Policies) -> HurdleForecast:
        """In the money of the base period."""

    def forecast(self, policies: Policies) -> HurdleForecast:
        forecast = self.base_forecast(policies)
        return forecast.inflated(self.index.at(policies.raw)) if self.index else forecast

    def distribution(self, forecast: HurdleForecast) -> ClaimDistribution:
        if self.tail is None:
            claims = self._bounded(forecast)
        else:
            claims = self._ordinary(forecast, self.tail.start, self.tail.share)
        return replace(claims, tail=self.tail, largest=self.largest, unreached=self.unreached)

    def prediction(self, forecast: Any, question: Question) -> Floats:
        return self.distribution(forecast).answering(question).mean()

    def stages(self, forecast: HurdleForecast) -> tuple[Floats, Floats]:
        """The probability of a claim, and its mean size."""
        claims = self.distribution(forecast)
        return claims.probability, claims.given_claim().mean()

    def level_facts(self, level: str) -> list[str]:
        if self.largest == math.inf:
            return []
        rows = f"{len(self.experience):,} policies" if self.experience else "calibration"
        return [f"level set by {rows}: {level}"]

    def experience_or(self, scored: Calibration) -> Experience:
        return self.experience or Experience.of(scored)

    def unlevelled(self) -> Self:
        """Itself, as it was before any outcome but those of training was seen."""
        return replace(self, power=1.0, factor=1.0, tail=None, unreached=0.0)

    def rescale_to(self, scored: Calibration, cap: float | None = None) -> Self:
        return replace(self, experience=None)._levelled(Experience.of(scored), cap)

    def with_experience(self, experience: Experience, cap: float | None) -> Self:
        """Itself, at the level of rows that include the training rows."""
        return replace(self, experience=experience)._levelled(experience, cap)

    def bounded_because(self, experience: Experience) -> str | None:
        """A key of `level.REASONS`, or None if there is a Pareto tail."""
        has_exposure = self.layout.exposure is not None
        return why_bounded(self._pooling(), experience, self.cap, has_exposure)

    def _pooling(self) -> TailOptions:
        """The training claims join the tail's own, unless they are among those already."""
        if self.experience is None:
            return self.tail_options
        return replace(self.tail_options, training=None)

    def _levelled(self, experience: Experience, cap: float | None) -> Self:
        forecast = experience.forecast
        power = claim_rate_multiplier(experience)
        blank = replace(self.unlevelled(), power=power, cap=cap or math.inf)
        if blank.bounded_because(experience) is None:
            probability = raised(forecast.probability, power)

            def ordinary(factor: float, start: float, share: float) -> ClaimDistribution:
                scaled = replace(blank, factor=factor)
                return scaled._ordinary(forecast, start, share, probability)

            factor, tail = fit_tail(self._pooling(), experience, blank.cap, ordinary)
            return replace(blank, factor=factor, tail=tail, largest=tail.ceiling)
        factor = size_multiplier(
            experience, blank.cap, lambda by: replace(blank, factor=by).distribution(forecast)
        )
        levelled = replace(blank, factor=factor)
        y = np.minimum(experience.uncapped, blank.cap)
        claims = levelled.distribution(forecast)
        beyond = (claims.probability > 0) & (y > claims.thresholds())
        return replace(levelled, largest=float(y.max()), unreached=float(y[beyond].max(initial=0)))

    def _kept_knots(self) -> np.ndarray:
        """Claims stop at the size that one of the training claims reached."""
        assert self.training is not None
        return np.abs(LOGITS) <= max(_LEAST_REACH, math.log(self.training.claimants))

    def _bounded(
        self, forecast: HurdleForecast, probability: Floats | None = None
    ) -> ClaimDistribution:
        kept = self._kept_knots()
        return ClaimDistribution(
            raised(forecast.probability, self.power) if probability is None else probability,
            forecast.location + math.log(self.factor),
            forecast.scale,
            self.shape[kept],
            expit(LOGITS[kept]),
            cap=self.cap,
        )

    def _ordinary(
        self,
        forecast: HurdleForecast,
        start: float,
        share: float,
        probability: Floats | None = None,
    ) -> ClaimDistribution:
        """Claims that stop at the knot `start`, where `share` of them lie."""
        below = (self.shape < start) & (self._kept_knots() | (LOGITS > 0))
        levels = np.r_[expit(LOGITS[below]), np.interp(start, self.shape, expit(LOGITS))]
        return replace(
            self._bounded(forecast, probability),
            knots=np.r_[self.shape[below], start],
            levels=levels * ((1 - share) / levels[-1]),
        )

"""Set the level of a hurdle's distribution from its experience, and fit its tail of large claims.

With a tail, the expected total of the experience is its claims, each stopped at its policy's
threshold, plus a load from the tail. So one freak claim moves it only through the tail's shape.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal, Self

import numpy as np
from scipy.optimize import brentq

from claimband.claims.distribution import ClaimDistribution
from claimband.claims.experience import Experience
from claimband.claims.forecast import LEAST_PROBABILITY, HurdleForecast
from claimband.claims.pareto import LargeClaims, ParetoTail
from claimband.common.arrays import Floats, Mask

Tail = Literal["auto", "pareto", "bounded"]

REASONS = {
    "asked": 'as tail="bounded" asks',
    "few": "since there are under 130 claims",
    "ties": "since the largest claims are nearly all equal",
    "cells": "since most of the money is in rows that expect many claims, as tariff cells do",
    "capped": "since most large claims reach the cap",
}
"""Why a model has no Pareto tail."""

# Fewer claims leave under a dozen large ones.
_FEWEST_CLAIMS = 130
# No law is fitted to fewer large claims, even on request.
_FEWEST_LARGE = 5
# At most this share of the claims is large.
_MOST_LARGE = 1 / 5
# Weights can raise that share, up to this.
_MOST_SHARE = 1 / 2
# A row with this chance of a claim expects three, so its amount is a sum and not one loss.
_CELL_PROBABILITY = 0.95
# By default, claims stop at so many times the largest yet seen.
_CEILING_MULTIPLE = 10
# Before any is seen, the money weighting of a tail is thought to be within about this of 1.
_WEIGHTING_DEVIATION = 0.15
# A claim is large only if it passes its threshold by more than rounding could.
_LEAST_EXCESS = 1e-9
# A multiplier is sought between exp(-5) and exp(5); beyond that, the units are wrong.
_FURTHEST_LOG = 5.0
# Most are within a tenth of 1, where they are found in fewer steps.
_USUAL_LOG = 0.1
# A smaller surplus is rounding.
_LEAST_SURPLUS = 1e-6


@dataclass(frozen=True)
class Claims:
    """Some claims, with the centre and the scale that were forecast for the log of each."""

    amounts: Floats
    location: Floats
    scale: Floats

    @classmethod
    def of(cls, forecast: HurdleForecast, y: Floats) -> Self:
        rows = _has_size(forecast, y)
        return cls(y[rows], forecast.location[rows], forecast.scale[rows])

    def standardised(self, factor: float = 1.0) -> Floats:
        return (np.log(self.amounts / factor) - self.location) / self.scale


def _has_size(forecast: HurdleForecast, y: Floats) -> Mask:
    """A claim on a row with no exposure or no premium has no size to compare with."""
    return (y > 0) & (forecast.probability > LEAST_PROBABILITY)


@dataclass(frozen=True)
class TailOptions:
    """The options ``tail`` and ``ceiling`` of a claim model."""

    kind: Tail = "bounded"
    ceiling: float | None = None
    training: Claims | None = None
    """The training claims, which keep the tail well fed after a small recalibration."""


def large_count(claims: int) -> int:
    """How many claims are large. docs/evidence.md compares √claims with twice as many."""
    return math.floor(min(_MOST_LARGE * claims, math.sqrt(claims)))


def raised(probability: Floats, power: float) -> Floats:
    """The chance of a claim, once the claim rate is multiplied by `power`."""
    with np.errstate(divide="ignore"):
        return -np.expm1(power * np.log1p(-probability)) * (probability > LEAST_PROBABILITY)


def claim_rate_multiplier(experience: Experience) -> float:
    """The one that makes the expected number of claimants the actual one."""
    possible = experience.forecast.probability > LEAST_PROBABILITY
    weights = experience.weights
    claimants = np.sum(weights * (experience.uncapped > 0))
    weights = weights[possible]
    with np.errstate(divide="ignore"):
        log_none = np.log1p(-experience.forecast.probability[possible])
    return _root(lambda power: np.sum(weights * -np.expm1(power * log_none)) - claimants)


def size_multiplier(
    experience: Experience, cap: float, distribution: Callable[[float], ClaimDistribution]
) -> float:
    """The one that makes the expected amount of a bounded `distribution` the actual one."""
    weights = experience.weights
    paid = float(np.sum(weights * np.minimum(experience.uncapped, cap)))

    def expected(factor: float) -> float:
        return float(np.sum(weights * distribution(factor).mean()))

    if cap < math.inf:
        return _root(lambda factor: expected(factor) - paid, or_most=True)
    return paid / plain if (plain := expected(1)) * paid else 1.0


def why_bounded(
    options: TailOptions, experience: Experience, cap: float, has_exposure: bool
) -> str | None:
    """A key of `REASONS`, or None if the experience is to have a Pareto tail."""
    if options.kind == "bounded":
        return "asked"
    pool = _Pool.of(options, experience)
    count = large_count(len(pool.amounts))
    if count < _FEWEST_LARGE or (options.kind == "auto" and len(pool.amounts) < _FEWEST_CLAIMS):
        return "few"
    if len(pool.cut(1.0)[1]) < _FEWEST_LARGE:
        return "ties"
    if options.kind == "pareto":
        return None
    y = experience.uncapped
    claims_alone = not has_exposure and y.all()
    in_cells = y[experience.forecast.probability > _CELL_PROBABILITY].sum()
    if not claims_alone and in_cells > y.sum() / 2:
        return "cells"
    return "capped" if np.sum(pool.amounts >= cap) > count / 2 else None


def fit_tail(
    options: TailOptions,
    experience: Experience,
    cap: float,
    ordinary: Callable[[float, float, float], ClaimDistribution],
) -> tuple[float, LargeClaims]:
    """The size multiplier, and the tail.

    `ordinary` gives the claims up to the threshold, from a multiplier and the tail's start and
    share. The tail is cut afresh for each multiplier, so the thresholds stay where the claims are.
    """
    pool = _Pool.of(options, experience)
    weights = experience.weights
    paid = np.flatnonzero(experience.uncapped)

    def surplus(factor: float) -> float:
        start, excesses = pool.cut(factor)
        claims = ordinary(factor, start, pool.share(excesses))
        actual = up_to_threshold(claims.take(paid), experience.uncapped[paid])
        return float(weights @ claims.mean() - weights[paid] @ actual)

    factor = _root(surplus, or_most=True)
    start, excesses = pool.cut(factor)
    ceiling = options.ceiling or _CEILING_MULTIPLE * float(pool.amounts.max())
    ratio = math.inf if options.ceiling else _CEILING_MULTIPLE * (1 + float(excesses.max()))
    law = ParetoTail.fit(excesses * pool.money_weighting(factor))
    return factor, LargeClaims(
        law, start, pool.share(excesses), len(excesses), min(ceiling, cap), ratio
    )


def up_to_threshold(claims: ClaimDistribution, y: Floats) -> Floats:
    """Each outcome, stopped at its threshold and the cap. A row with no chance has no threshold."""
    thresholds = np.where(claims.probability > 0, claims.thresholds(), np.inf)
    return np.minimum(y, np.minimum(thresholds, claims.cap))


@dataclass(frozen=True)
class _Pool:
    """The experience's claims, and any training claims that are not among them."""

    own: Claims
    training: list[Claims]
    weights: Floats
    """Those of the `own` claims."""

    @classmethod
    def of(cls, options: TailOptions, experience: Experience) -> Self:
        y = experience.uncapped * (experience.weights > 0)
        weights = experience.weights[_has_size(experience.forecast, y)]
        training = [options.training] if options.training else []
        return cls(Claims.of(experience.forecast, y), training, weights)

    @property
    def amounts(self) -> Floats:
        return np.concatenate([each.amounts for each in (self.own, *self.training)])

    def cut(self, factor: float) -> tuple[float, Floats]:
        """Where the tail starts, and each large claim's ratio to its threshold, less 1."""
        start, standard, scale = self._standardised(factor)
        excesses = np.expm1(scale * (standard - start))
        return start, excesses[excesses > _LEAST_EXCESS]

    def money_weighting(self, factor: float) -> float:
        """What the excesses are multiplied by, so that the tail costs what the large claims did.

        The largest ratios tend to come from policies whose thresholds are too low. Applied to all
        thresholds alike, they would overstate the load. With equal thresholds this is 1.
        """
        start, standard, scale = self._standardised(factor)
        ratios = np.exp(scale * (standard - start))
        thresholds = self.amounts / ratios
        relative = thresholds / thresholds.mean()
        excesses = np.maximum(ratios - 1, 0)
        shares = excesses / excesses.sum()
        noise = relative.var() * (shares @ shares)
        credibility = _WEIGHTING_DEVIATION**2 / (_WEIGHTING_DEVIATION**2 + noise)
        return float((shares @ relative) ** credibility)

    def _standardised(self, factor: float) -> tuple[float, Floats, Floats]:
        """Where the tail starts, and each claim's standardised log and scale.

        Training claims are already at the level of their forecasts, so `factor` leaves them be.
        """
        standard = np.concatenate(
            [self.own.standardised(factor), *(each.standardised() for each in self.training)]
        )
        scale = np.concatenate([each.scale for each in (self.own, *self.training)])
        place = len(standard) - large_count(len(standard)) - 1
        return float(np.partition(standard, place)[place]), standard, scale

    def share(self, excesses: Floats) -> float:
        """Of all claims, that which is large in the book that the weights describe."""
        return min(self._weight_of_large * len(excesses) / (len(self.amounts) + 1), _MOST_SHARE)

    @cached_property
    def _weight_of_large(self) -> float:
        """The mean weight of the large claims, over that of all."""
        start, standard, _ = self._standardised(1.0)
        large = self.weights[standard[: len(self.weights)] > start + _LEAST_EXCESS]
        return float(large.mean() / self.weights.mean()) if len(large) else 1.0


def _root(surplus: Callable[[float], float], or_most: bool = False) -> float:
    """The root of a rising function; 1 if it has none within reason, or else the largest tried."""
    at_log = cache(lambda log: surplus(math.exp(log)))
    for reach in (_USUAL_LOG, _FURTHEST_LOG):
        if at_log(-reach) < -_LEAST_SURPLUS and at_log(reach) > _LEAST_SURPLUS:
            return math.exp(brentq(at_log, -reach, reach, xtol=1e-14))
    too_low = at_log(-_FURTHEST_LOG) < -_LEAST_SURPLUS
    return math.exp(_FURTHEST_LOG) if or_most and too_low else 1.0

"""The total of a model's own claims in a layer: the ordinary ones, and any Pareto tail.

Large claims come in a negative binomial number, which allows for not knowing their rate. They all
follow one of a few classes of the tail's parameters, which allows for not knowing those.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, rfft

from claimband.claims.pareto import LargeClaims
from claimband.claims.totals.lattice import NO_CLAIMS, Curve, Lattice, from_zero, ordinary_total
from claimband.claims.totals.layer import Layer
from claimband.claims.totals.strata import Sums
from claimband.claims.totals.variation import ClaimVariation
from claimband.common.arrays import Floats

# Large claims span too many powers of ten for one lattice. So each of several is read in its lower
# half only, and is this many times as wide as the last.
_CELLS = 2**13
_WIDENING = 8
_MOST_LATTICES = 20
# Masses are damped by up to exp(-12) before each transform, so that little wraps round.
_DAMPING = 12.0
# The lattices end once they leave out less than this probability.
_NEGLIGIBLE = 1e-7
# The classes are ordered by their cost up to this many thresholds, beyond most books' claims.
_CLASS_RATIO = 100.0
# Doubt about the tail shows only in how large claims come together. With fewer expected than this,
# two come once in a thousand totals, and their average law serves.
_FEW_LARGE_CLAIMS = 0.05
_DAMPED = np.exp(-_DAMPING * np.arange(_CELLS) / _CELLS)


class TailClass(NamedTuple):
    """Ratios to the threshold with their `masses`, and the probability of this class."""

    weight: float
    ratios: Floats
    masses: Floats


class Total(NamedTuple):
    """A total's distribution, and the chance that some claim in it is stopped by the ceiling."""

    curve: Curve
    at_ceiling: float = 0.0


@dataclass(frozen=True)
class Compound:
    """Adds up the claims in a `layer`. Without `uncertain`, the tail is taken to be right."""

    tail: LargeClaims | None
    layer: Layer
    uncertain: bool
    classes: list[TailClass]

    @classmethod
    def of(cls, tail: LargeClaims | None, layer: Layer, uncertain: bool, sums: Sums) -> Compound:
        """For these `sums`, or any part of them."""
        sums = sums.with_claims()
        if tail is None or len(sums.amount) == 0:
            return cls(None, layer, uncertain, [])
        thresholds = sums.threshold / sums.claimants
        furthest = float(np.max(_ends(tail, layer, thresholds) / thresholds))
        laws = tail.law.classes(_CLASS_RATIO) if uncertain else [(1.0, tail.law)]
        # Twice as far, since a segment's claims may be smaller than the model expects.
        classes = [TailClass(weight, *law.atoms(2 * furthest)) for weight, law in laws]
        return cls(tail, layer, uncertain, classes)

    def total(self, sums: Sums, past: ClaimVariation, up_to: float = 1.0) -> Total:
        """Its mean is `past.level` times the policies' own expected amounts.

        The curve is right `up_to` this probability. Stopping early saves most of the work.
        """
        expected = past.level * sums.in_layer.sum()
        if expected == 0:
            return Total(NO_CLAIMS)
        sums = sums.with_claims()
        share = self.tail.share if self.tail else 0.0
        chance = np.minimum(past.rate * sums.claimants / sums.policies, 1)
        # A layer's own sizes stay as the model has them, and its level is applied at the end.
        size = past.level / past.rate if self.layer.is_whole else 1.0
        stopped = past
        if self.tail and self.layer.limit == math.inf:
            stopped = replace(past, cap=min(past.cap, self.tail.ceiling))
        most = self.layer.most(stopped.cap) * sums.policies.sum()
        # A large claim replaces an ordinary one. Where a claim is all but sure, the ordinary one is
        # kept and the large one adds only the difference, so that the number of claims stays fixed.
        gross = stopped.strata(
            sums.policies,
            chance * (1 - share * (1 - chance)),
            size * sums.ordinary / sums.claimants,
            sums.scale / sums.amount,
        )
        strata = gross.within(self.layer)
        ordinary = ordinary_total(strata, stopped.for_layer(gross, strata), most)
        total, mean = Total(ordinary), strata.mean
        if self.tail:
            counts = share * sums.policies * chance
            thresholds = size * sums.threshold / sums.claimants
            replaced = chance * replace(gross, sizes=self.layer.of(gross.sizes)).means
            large = self._large_claims(counts, thresholds, replaced, past)
            if large.mean > 0:
                total = Total(large.added_to(ordinary, up_to), large.at_ceiling)
            mean += large.mean
        # Strata treat like policies as identical, which moves the mean a little. Move it back.
        amounts, levels = total.curve
        amounts = np.minimum(amounts * (expected / mean if mean > 0 else 1), most)
        return Total((amounts, levels), total.at_ceiling)

    def _large_claims(
        self, counts: Floats, thresholds: Floats, replaced: Floats, past: ClaimVariation
    ) -> _Large:
        """From each stratum's expected `counts` of large claims."""
        assert self.tail
        ends = np.minimum(_ends(self.tail, self.layer, thresholds), past.cap)[:, None]
        claims = np.outer(thresholds, self.classes[0].ratios)
        amounts = np.maximum(self.layer.of(np.minimum(claims, ends)) - replaced[:, None], 0)
        mean_rates = np.outer(counts, self._mean_masses)
        mean = float(np.sum(mean_rates * amounts))
        stopped = (claims >= ends) & (ends < past.cap) & (self.layer.limit == math.inf)
        at_ceiling = -math.expm1(-np.sum(mean_rates * stopped))
        counted = amounts > 0
        large = _Large(amounts[counted], [1.0], [mean_rates[counted]], math.inf, mean, at_ceiling)
        if not self.uncertain or counts.sum() < _FEW_LARGE_CLAIMS:
            return large
        return replace(
            large,
            weights=[each.weight for each in self.classes],
            rates=[np.outer(counts, each.masses)[counted] for each in self.classes],
            shape=1 / (1 / self.tail.count + 1 / past.claimants),
        )

    @cached_property
    def _mean_masses(self) -> Floats:
        return np.asarray(sum(each.weight * each.masses for each in self.classes))


def _ends(tail: LargeClaims, layer: Layer, thresholds: Floats) -> Floats:
    """Where claims stop: at the top of a finite layer, or else at the ceiling."""
    if layer.limit == math.inf:
        return tail.ceilings(thresholds)
    return np.full(len(thresholds), layer.attachment + layer.limit)


@dataclass(frozen=True)
class _Large:
    """For each class, its weight, and the expected number of claims of each of the `amounts`."""

    amounts: Floats
    weights: list[float]
    rates: list[Floats]
    shape: float
    """That of the gamma factor which multiplies all the rates."""
    mean: float
    at_ceiling: float

    def added_to(self, ordinary: Curve, up_to: float) -> Curve:
        edges, levels = ordinary
        none = zip(self.weights, self.rates, strict=True)
        nothing = levels[0] * sum(w * float(self._generating(rate.sum())) for w, rate in none)
        # No total is below the origin, so the lattices start there.
        origin = edges[np.searchsorted(levels, _NEGLIGIBLE)] if levels[0] < _NEGLIGIBLE else 0.0
        points = np.maximum(from_zero((edges[1:] + edges[:-1]) / 2) - origin, 0)
        masses = np.diff(from_zero(levels))
        reach = edges[np.searchsorted(levels, 1 - _NEGLIGIBLE)] - origin
        reach = reach or float(np.median(self.amounts)) / _WIDENING**2
        found = [(np.array([0.0, origin]), np.full(2, nothing))]
        covered = 0.0
        for _ in range(_MOST_LATTICES):
            ends, reached = self._lower_half(points, masses, 2 * reach)
            found.append((origin + ends[ends > covered], reached[ends > covered]))
            covered = ends[-1]
            reach *= _WIDENING
            if 1 - reached[-1] < _NEGLIGIBLE or reached[-2] > up_to:
                break
        amounts, levels = (np.concatenate(each) for each in zip(*found, strict=True))
        levels = np.minimum(np.maximum.accumulate(levels), 1)
        last = int(np.clip(np.searchsorted(levels, 1 - _NEGLIGIBLE), 2, len(levels) - 1))
        return amounts[: last + 1], np.append(levels[:last], 1)

    def _lower_half(self, points: Floats, masses: Floats, width: float) -> Curve:
        """The cells' upper edges, and the distribution function there, up to half of `width`."""
        lattice = Lattice(0, _CELLS, width / _CELLS)

        def transform(amounts: Floats, masses: Floats) -> np.ndarray:
            # A claim beyond the lower half is in no total there. Its mass is left out.
            inside = amounts < width * 3 / 4
            return rfft(lattice.shared(amounts[inside], masses[inside]) * _DAMPED)

        mixture = sum(
            weight * self._generating(rate.sum() - transform(self.amounts, rate))
            for weight, rate in zip(self.weights, self.rates, strict=True)
        )
        cells = (irfft(transform(points, masses) * mixture) / _DAMPED)[: _CELLS // 2]
        return lattice.step * (np.arange(_CELLS // 2) + 0.5), np.cumsum(cells)

    def _generating(self, rate: np.ndarray) -> np.ndarray:
        """The mean of exp(−rate × the gamma factor)."""
        return np.exp(-rate) if self.shape == math.inf else (1 + rate / self.shape) ** -self.shape

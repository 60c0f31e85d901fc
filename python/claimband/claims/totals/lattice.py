"""The total of ordinary claims, by the fast Fourier transform. Nothing is simulated.

The total is L × S. S adds the strata, each a binomial number of claims. L has mean 1, and carries
the error of their level.

With a bounded tail, G is added. It repeats each of the largest claims of the experience a geometric
number of times, which allows for not knowing how rare it is. The upper half of the distribution has
the very largest twice, to stand for a claim not yet seen.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, rfft
from scipy.special import expit, gammainc, gammaincinv

from claimband.claims.totals.strata import Strata, Sums
from claimband.claims.totals.variation import ClaimVariation
from claimband.common.arrays import Floats

# A lattice may leave out this much probability.
_NEGLIGIBLE = 1e-9
# A factor that varies less is taken to be 1.
_LEAST_CV = 1e-6
# The cells of the grid of logs on which a total is multiplied by a factor.
_LOG_CELLS = 2048
# The probabilities at which two distributions are blended.
_LEVELS = expit(np.linspace(-12, 12, 1201))
# A lattice has from 2¹¹ to 2²⁰ cells.
_CELL_BITS = (11, 20)
_ZERO = np.zeros(1)

Complex = NDArray[np.complex128]
Curve = tuple[Floats, Floats]
"""Amounts from 0, and the distribution function at each. It is straight between them."""

NO_CLAIMS: Curve = (np.zeros(2), np.ones(2))


def from_zero(values: Floats) -> Floats:
    """The values after a zero. ``np.r_`` is too slow for a loop over many groups."""
    return np.concatenate([_ZERO, values])


def ordinary_total(strata: Strata, past: ClaimVariation, most: float) -> Curve:
    """L × S. `most` is the largest possible total."""
    if len(strata.policies) == 0:
        return NO_CLAIMS
    lattice, product, nothing = _transformed(strata, past, largest=0, recurs=0)
    return lattice.finished(product, nothing, most)


def total_with_repeats(sums: Sums, past: ClaimVariation) -> Curve:
    """L × S + G, for a bounded tail."""
    policies = sums.policies
    chance = np.minimum(past.rate * sums.claimants / policies, 1)
    recurs = float(policies @ chance) / past.claimants
    large = np.array(past.large) * past.level * sums.amount.sum() / (policies @ chance)
    large = np.minimum(large, past.cap)
    chance *= 1 - len(large) / past.claimants
    means = past.level * sums.amount * (1 - sum(past.large) / past.claimants) / (policies * chance)
    strata = past.strata(policies, chance, means, sums.scale / sums.amount)
    tops = float(policies * chance @ strata.sizes[:, -1] / (policies @ chance))
    unseen = large[0] if len(large) else tops
    lattice, product, nothing = _transformed(strata, past, unseen, recurs)
    most = past.cap * policies.sum()
    if recurs == 0:
        return lattice.finished(product, nothing, most)

    def geometric(claim: float) -> Complex:
        return 1 / (1 + recurs * (1 - lattice.transform(np.array([claim]), np.ones(1))))

    product = math.prod(map(geometric, large), start=product)
    nothing /= (1 + recurs) ** len(large)
    plain = lattice.finished(product, nothing, most)
    wary = lattice.finished(product * geometric(unseen), nothing / (1 + recurs), most)
    return _blended(plain, wary)


def _transformed(
    strata: Strata, past: ClaimVariation, largest: float, recurs: float
) -> tuple[Lattice, Complex, float]:
    """A lattice, the transform of L × S on it, and the chance that S is zero."""
    lattice, error = Lattice.around(strata, past, largest, recurs)
    product = np.ones(lattice.cells // 2 + 1, complex)
    rows = zip(strata.policies, strata.chance, strata.sizes, strata.weights, strict=True)
    for policies, chance, sizes, weights in rows:
        product *= (1 + chance * (lattice.transform(sizes, weights) - 1)) ** int(policies)
    nothing = float(np.prod((1 - strata.chance) ** strata.policies))
    if error > _LEAST_CV:
        edges, levels = _multiply(*lattice.curve(product, nothing), error, past.skew)
        middles = from_zero((edges[1:] + edges[:-1]) / 2)
        product = lattice.transform(middles, np.append(nothing, (1 - nothing) * np.diff(levels)))
    return lattice, product, nothing


def _blended(plain: Curve, wary: Curve) -> Curve:
    """The quantiles of `plain` up to a quarter, and those of `wary` from three quarters."""
    nothing = wary[1][0]
    levels = nothing + (1 - nothing) * _LEVELS
    weight = np.clip(2 * levels - 0.5, 0, 1)
    low, high = (np.interp(levels, curve[1], curve[0]) for curve in (plain, wary))
    amounts = (1 - weight) * low + weight * high
    return np.maximum.accumulate(np.r_[0, amounts, 0]), np.r_[nothing, levels, 1]


def with_systemic(amounts: Floats, levels: Floats, cv: float) -> tuple[Floats, Floats]:
    """That total, times an independent gamma of mean 1."""
    if cv <= _LEAST_CV or (nothing := levels[0]) == 1:
        return amounts, levels
    edges = np.maximum(amounts[1:], 1e-6 * amounts[-1])
    edges, given = _multiply(edges, np.r_[0, (levels[2:] - nothing) / (1 - nothing)], cv, 0)
    return from_zero(edges), nothing + (1 - nothing) * from_zero(given)


@dataclass(frozen=True)
class Lattice:
    """Equal cells from the `first`, which wrap round: the total is all but sure to lie in them."""

    first: int
    cells: int
    step: float

    @classmethod
    def around(
        cls, strata: Strata, past: ClaimVariation, largest: float, recurs: float
    ) -> tuple[Lattice, float]:
        """The lattice, and L's coefficient of variation, which takes in any excess dispersion."""
        counts = strata.policies * strata.chance
        mean = strata.mean
        square = strata.square
        expected = counts.sum()
        variance = square - counts @ (strata.chance * strata.means**2)
        deviation = math.sqrt(max(float(variance), 1e-4 * float(square)))
        share = deviation**2 / (deviation**2 + mean**2)
        error = math.sqrt(past.error**2 + (past.dispersion - 1) * share)
        repeats = 1 + math.log(_NEGLIGIBLE) / math.log(recurs / (1 + recurs)) if recurs else 0
        # A sum of amounts from zero has a lower tail no heavier than a normal one (Maurer, 2003).
        low = max(float(mean) - 7 * math.sqrt(square), 0.0) * max(1 - 7 * error, 0)
        high = (mean + 8 * deviation + 3 * strata.sizes.max()) * (1 + 12 * error)
        high += (repeats + 8 * recurs) * largest
        # Sharing a claim between two cells adds to its variance, so cells must be small.
        fine = min(
            deviation / math.sqrt(expected) / 10, mean / expected * max(1, expected**0.5) / 40
        )
        cells = 2 ** int(np.clip(math.ceil(math.log2((high - low) / fine)), *_CELL_BITS))
        step = (high - low) / (cells - 2)
        return cls(math.floor(low / step), cells, step), error

    def transform(self, amounts: Floats, masses: Floats) -> Complex:
        return np.asarray(rfft(self.shared(amounts, masses)))

    def shared(self, amounts: Floats, masses: Floats) -> Floats:
        """Each mass, shared between the two nearest cells so as to keep its mean."""
        places = amounts / self.step
        whole = np.floor(places)
        part = places - whole
        below = whole.astype(np.int64)
        at = np.concatenate([below, below + 1]) & (self.cells - 1)  # They number a power of two.
        shared = np.concatenate([masses * (1 - part), masses * part])
        return np.asarray(np.bincount(at, shared, self.cells), np.float64)

    def finished(self, transform: Complex, nothing: float, most: float) -> Curve:
        edges, levels = self.curve(transform, nothing)
        return np.minimum(from_zero(edges), most), nothing + (1 - nothing) * from_zero(levels)

    def curve(self, transform: Complex, nothing: float) -> tuple[Floats, Floats]:
        """The cells' edges, and the distribution function there, given a total above zero."""
        edges = (self.first - 0.5 + np.arange(self.cells + 1)) * self.step
        mass = np.roll(irfft(transform), -self.first)
        if self.first == 0:  # Small claims share the first cell with the chance of none.
            edges[0] = edges[1] / 4
            mass[0] = mass[0] - nothing
        return edges, _cumulated(mass)


def _cumulated(mass: Floats) -> Floats:
    levels = from_zero(np.cumsum(np.maximum(mass, 0)))
    return np.asarray(levels / max(levels[-1], 1e-300))


def _multiply(edges: Floats, levels: Floats, cv: float, skew: float) -> tuple[Floats, Floats]:
    """Times a shifted gamma of mean 1, as a convolution of logs."""
    skew = max(skew, 2 * cv)
    shape = 4 / skew**2
    unit = cv * skew / 2
    shift = max(1 - shape * unit, 0)
    ends = shift + unit * gammaincinv(shape, [_NEGLIGIBLE, 1 - _NEGLIGIBLE])
    least, most = np.log(np.maximum(ends, 1e-4))
    step = (math.log(edges[-1] / edges[0]) + most - least) / (_LOG_CELLS - 4)
    grid = step * np.arange(_LOG_CELLS + 1)
    own = np.diff(from_zero(np.interp(edges[0] * np.exp(grid[1:]), edges, levels)))
    ratios = np.exp(least + grid[1 : 2 + math.ceil((most - least) / step)] - step / 2)
    factor = np.diff(from_zero(gammainc(shape, np.maximum(ratios - shift, 0) / unit)))
    return edges[0] * np.exp(least + grid), _cumulated(irfft(rfft(own) * rfft(factor, _LOG_CELLS)))

"""The distribution of a total, by the fast Fourier transform. Nothing is simulated.

The total is L × S + G. S adds the strata, each a binomial number of ordinary claims. L has mean 1,
and carries the error of their calibrated level. G repeats each of the largest calibration claims a
geometric number of times, which allows for not knowing how rare it is. The upper half of the
distribution has the very largest twice, to stand for a claim not yet seen.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, rfft
from scipy.special import expit, gammainc, gammaincinv

from claimband.claims.totals.variation import Experience
from claimband.common.arrays import Floats

_NEGLIGIBLE = 1e-9
_LEAST_CV = 1e-6
_LOG_CELLS = 2048
_LEVELS = expit(np.linspace(-12, 12, 1201))

Complex = NDArray[np.complex128]


def total_of(strata: Floats, past: Experience) -> tuple[Floats, Floats]:
    """Amounts from 0, and the distribution function at each. `strata` has a tally's first sums."""
    policies, claimants, amount, scale = strata[strata[:, 2] > 0, :4].T
    if len(amount) == 0:
        return np.zeros(2), np.ones(2)
    chance = np.minimum(past.rate * claimants / policies, 1)
    recurs = float(policies @ chance) / past.claimants
    large = np.array(past.large) * past.level * amount.sum() / (policies @ chance)
    large = np.minimum(large, past.cap)
    chance *= 1 - len(large) / past.claimants
    means = past.level * amount * (1 - sum(past.large) / past.claimants) / (policies * chance)
    sizes = np.array([past.sizes(*each) for each in zip(means, scale / amount, strict=True)])
    unseen = (
        large[0] if len(large) else float(policies * chance @ sizes[:, -1] / (policies @ chance))
    )

    lattice, error = _Lattice.around(policies, chance, sizes, past, unseen, recurs)
    product = np.ones(lattice.cells // 2 + 1, complex)
    for n, q, amounts in zip(policies, chance, sizes, strict=True):
        product *= (1 + q * (lattice.transform(amounts, past.weights) - 1)) ** int(n)
    nothing = float(np.prod((1 - chance) ** policies))
    if error > _LEAST_CV:
        edges, levels = _multiply(*lattice.curve(product, nothing), error, past.skew)
        middles = np.r_[0, (edges[1:] + edges[:-1]) / 2]
        product = lattice.transform(middles, np.r_[nothing, (1 - nothing) * np.diff(levels)])

    def finished(product: Complex, nothing: float) -> tuple[Floats, Floats]:
        edges, levels = lattice.curve(product, nothing)
        most = past.cap * policies.sum()
        return np.minimum(np.r_[0, edges], most), nothing + (1 - nothing) * np.r_[0, levels]

    def geometric(claim: float) -> Complex:
        return 1 / (1 + recurs * (1 - lattice.transform(np.array([claim]), np.ones(1))))

    if recurs == 0:
        return finished(product, nothing)
    product = math.prod(map(geometric, large), start=product)
    nothing = nothing / (1 + recurs) ** len(large)
    plain = finished(product, nothing)
    wary = finished(product * geometric(unseen), nothing / (1 + recurs))
    levels = wary[1][0] + (1 - wary[1][0]) * _LEVELS
    weight = np.clip(2 * levels - 0.5, 0, 1)
    amounts = (1 - weight) * np.interp(levels, *plain[::-1]) + weight * np.interp(
        levels, *wary[::-1]
    )
    return np.maximum.accumulate(np.r_[0, amounts, 0]), np.r_[wary[1][0], levels, 1]


def with_systemic(amounts: Floats, levels: Floats, cv: float) -> tuple[Floats, Floats]:
    """That total, times an independent gamma of mean 1."""
    if cv <= _LEAST_CV or (nothing := levels[0]) == 1:
        return amounts, levels
    edges = np.maximum(amounts[1:], 1e-6 * amounts[-1])
    edges, given = _multiply(edges, np.r_[0, (levels[2:] - nothing) / (1 - nothing)], cv, 0)
    return np.r_[0, edges], nothing + (1 - nothing) * np.r_[0, given]


@dataclass(frozen=True)
class _Lattice:
    """Equal cells from the `first`, which wrap round: the total is all but sure to lie in them."""

    first: int
    cells: int
    step: float

    @classmethod
    def around(
        cls,
        policies: Floats,
        chance: Floats,
        sizes: Floats,
        past: Experience,
        largest: float,
        recurs: float,
    ) -> tuple[_Lattice, float]:
        """The lattice, and L's coefficient of variation, which takes in any excess dispersion."""
        counts = policies * chance
        means = sizes @ past.weights
        mean = counts @ means
        square = counts @ (sizes**2 @ past.weights)
        expected = counts.sum()
        deviation = math.sqrt(max(square - counts @ (chance * means**2), 1e-4 * square))
        share = deviation**2 / (deviation**2 + mean**2)
        error = math.sqrt(past.error**2 + (past.dispersion - 1) * share)
        repeats = 1 + math.log(_NEGLIGIBLE) / math.log(recurs / (1 + recurs)) if recurs else 0
        # A sum of amounts from zero has a lower tail no heavier than a normal one (Maurer, 2003).
        low = max(float(mean) - 7 * math.sqrt(square), 0.0) * max(1 - 7 * error, 0)
        high = (mean + 8 * deviation + 3 * sizes.max()) * (1 + 12 * error)
        high += (repeats + 8 * recurs) * largest
        # Sharing a claim between two cells adds to its variance, so cells must be small.
        fine = min(
            deviation / math.sqrt(expected) / 10, mean / expected * max(1, expected**0.5) / 40
        )
        cells = 2 ** min(max(math.ceil(math.log2((high - low) / fine)), 11), 20)
        step = (high - low) / (cells - 2)
        return cls(math.floor(low / step), cells, step), error

    def transform(self, amounts: Floats, masses: Floats) -> Complex:
        whole, part = np.divmod(amounts / self.step, 1)
        at = np.r_[whole, whole + 1].astype(np.int64) % self.cells
        shared = np.r_[masses * (1 - part), masses * part]
        return np.asarray(rfft(np.bincount(at, shared, self.cells)))

    def curve(self, transform: Complex, nothing: float) -> tuple[Floats, Floats]:
        """The cells' edges, and the distribution function there, given a total above zero."""
        edges = (self.first - 0.5 + np.arange(self.cells + 1)) * self.step
        mass = np.roll(irfft(transform), -self.first)
        if self.first == 0:  # Small claims share the first cell with the chance of none.
            edges[0] = edges[1] / 4
            mass[0] = mass[0] - nothing
        return edges, _cumulated(mass)


def _cumulated(mass: Floats) -> Floats:
    levels = np.r_[0, np.cumsum(np.maximum(mass, 0))]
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
    own = np.diff(np.r_[0, np.interp(edges[0] * np.exp(grid[1:]), edges, levels)])
    ratios = np.exp(least + grid[1 : 2 + math.ceil((most - least) / step)] - step / 2)
    factor = np.diff(np.r_[0, gammainc(shape, np.maximum(ratios - shift, 0) / unit)])
    return edges[0] * np.exp(least + grid), _cumulated(irfft(rfft(own) * rfft(factor, _LOG_CELLS)))

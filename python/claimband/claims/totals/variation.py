"""What the experience says of a total: its level, how sure that is, and how claims vary."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from claimband.claims.distribution import ClaimDistribution
from claimband.claims.experience import Experience
from claimband.claims.level import up_to_threshold
from claimband.claims.totals.strata import Strata
from claimband.claims.totals.tally import ordinary_atoms, ordinary_means, second_moments
from claimband.common.arrays import Floats, Ints
from claimband.errors import InputError

FEWEST_CLAIMANTS = 30
"""Fewer give no useful level."""

# With a bounded tail, this many of the largest claims are taken to recur.
_RECURRING = 5
# Where a claim is more likely than this, as in a tariff cell, a large amount is no accident.
_RARE = 0.5
# Atoms are this many of the largest claims, and the means of this many blocks of the others.
_KEPT_APART = 100
_BLOCKS = 200
# Beyond this, dispersion is more likely one odd row than a trait of the book.
_MOST_DISPERSION = 4


@dataclass(frozen=True)
class Review:
    """The experience beside the model's `claims`, from which any group's variation is measured."""

    experience: Experience
    claims: ClaimDistribution

    @cached_property
    def y(self) -> Floats:
        return np.minimum(self.experience.uncapped, self.claims.cap)

    @cached_property
    def means(self) -> Floats:
        return self.claims.mean()

    def variation(self, rows: Ints, own_sizes: bool) -> ClaimVariation:
        """That of these `rows`. Sizes are the model's own, or else those of the rows' claims."""
        weights = self.experience.weights
        paid = rows[(weights * self.y)[rows] > 0]
        if len(paid) < FEWEST_CLAIMANTS:
            raise InputError(
                f"A total needs {FEWEST_CLAIMANTS} claimants among the rows that set the level, "
                f"and there are {len(paid)}. Fit or calibrate on more policies."
            )
        chance = self.claims.probability
        counted = ClaimVariation(
            *ordinary_atoms(self.claims),
            self.claims.cap,
            claimants=len(paid),
            rate=weights[paid].sum() / (weights * chance)[rows].sum(),
        )
        if self.claims.tail:
            return self._of_ordinary_claims(counted, rows)
        level = (weights * self.y)[paid].sum() / (weights * self.means)[rows].sum()
        counted = replace(counted, level=level)
        if own_sizes:
            return self._with_error(counted, rows, self.y, self.means, chance)
        # A claim on a row with no exposure or no premium has no size to compare with. A model of
        # 0.2.0, which kept no exposure, used it all the same, and keeps its figures.
        priced = paid if self.experience.exposure is None else paid[chance[paid] > 0]
        rare = priced[chance[priced] < _RARE]
        large = rare[np.argsort(-self.y[rare], kind="stable")[:_RECURRING]]
        usual = self.claims.take(np.setdiff1d(priced, large))
        logs = np.log(self.y[np.setdiff1d(priced, large)])
        atoms, masses = _thinned(np.sort((logs - usual.location) / usual.scale))
        counted = replace(
            counted, atoms=atoms, weights=masses, large=tuple(self.y[large] / self.y[paid].mean())
        )
        ordinary = self.y.copy()
        ordinary[large] = 0
        return self._with_error(counted, rows, ordinary, self.means, chance)

    def _of_ordinary_claims(self, counted: ClaimVariation, rows: Ints) -> ClaimVariation:
        """A group's level is that of its claims up to their thresholds, beside the whole's."""
        actual, expected, outcomes, means, chance = self._ordinary
        weights = self.experience.weights
        whole = (weights @ actual) / (weights @ expected)
        level = (weights[rows] @ actual[rows]) / (weights[rows] @ expected[rows]) / whole
        own = replace(counted, level=1.0 if len(rows) == len(weights) else float(level))
        return self._with_error(own, rows, outcomes, means, chance)

    @cached_property
    def _ordinary(self) -> tuple[Floats, ...]:
        """Actual and expected amounts up to the threshold; then the ordinary claims, as a total
        adds them, with their means and their chances."""
        assert self.claims.tail
        probability = self.claims.probability
        share = self.claims.tail.share
        sizes = ordinary_means(self.claims)
        thresholds = np.minimum(self.claims.thresholds(), self.claims.cap)
        expected = probability * ((1 - share) * sizes + share * thresholds)
        actual = up_to_threshold(self.claims, self.y)
        # The claim at the threshold itself is ordinary, whatever the rounding.
        is_large = actual < self.y * (1 - 1e-9)
        chance = probability * (1 - share * (1 - probability))
        outcomes = np.where(is_large, probability * sizes, self.y)
        return actual, expected, outcomes, chance * sizes, chance

    def _with_error(
        self, counted: ClaimVariation, rows: Ints, y: Floats, means: Floats, chance: Floats
    ) -> ClaimVariation:
        """The error of the level is that of a Bayesian bootstrap of rows, or of holders."""
        weights = self.experience.weights[rows]
        holders = self.experience.scope.holders
        units = np.arange(len(rows)) if holders is None else holders.codes[rows]
        expected = weights * means[rows] / (weights @ means[rows])
        share = np.bincount(units, expected)
        actual = np.bincount(units, weights * y[rows]) / (weights @ y[rows])
        # A unit that is much of the book pulls the level towards itself, and so hides its own miss.
        misses = (actual - share) / np.maximum(1 - share, 0.5)
        squares = misses**2
        error = math.sqrt(squares.sum())
        moments = second_moments(counted.atoms, counted.weights, self.claims.scale[rows])
        implied = expected**2 @ (moments / np.maximum(chance[rows], 1e-300) - 1)
        return replace(
            counted,
            error=error,
            skew=2 * float(squares @ misses) / error**3 if error else 0.0,
            dispersion=float(np.clip(error**2 / max(float(implied), 1e-12), 1, _MOST_DISPERSION)),
        )


@dataclass(frozen=True)
class ClaimVariation:
    """A claim's standardised log is one of `atoms`, ascending, with these `weights`."""

    atoms: Floats
    weights: Floats
    cap: float
    claimants: float = math.inf
    """How many were seen. Their number sets the chance that one large claim recurs."""
    rate: float = 1.0
    """Actual over expected claimants."""
    level: float = 1.0
    """Actual over expected amount."""
    large: tuple[float, ...] = ()
    """Any claims that recur, in mean claims. The atoms and the error are of the others."""
    error: float = 0.0
    """The coefficient of variation of `level`."""
    skew: float = 0.0
    dispersion: float = 1.0
    """How much more the rows varied than independent draws of the atoms would."""

    @classmethod
    def trusting(cls, claims: ClaimDistribution) -> ClaimVariation:
        """The model's own distribution, as if it were known to be right."""
        return cls(*ordinary_atoms(claims), claims.cap)

    def strata(self, policies: Floats, chance: Floats, means: Floats, scales: Floats) -> Strata:
        sizes = np.array([self.sizes(*each) for each in zip(means, scales, strict=True)])
        return Strata(policies, chance, sizes, np.broadcast_to(self.weights, sizes.shape))

    def for_layer(self, gross: Strata, layered: Strata) -> ClaimVariation:
        """The level of a layer is the less sure, the fewer and more varied its claims are."""
        if layered.mean == 0:
            return self
        ratio = (layered.square / layered.mean**2) / (gross.square / gross.mean**2)
        return replace(self, error=min(self.error * math.sqrt(ratio), 1.0))

    def sizes(self, mean: float, scale: float) -> Floats:
        """The claim at each atom, for a policy with this mean claim and scale."""
        relative = np.exp(scale * (self.atoms - self.atoms[-1]))
        below = np.cumsum(self.weights * relative)
        if self.cap == math.inf:
            return np.asarray(mean / below[-1] * relative)
        # The capped mean is the least of one line for each number of atoms at the cap.
        at_cap = self.cap * np.maximum(1 - np.cumsum(self.weights), 0)
        return np.asarray(np.minimum(np.max((mean - at_cap) / below) * relative, self.cap))


def _thinned(ascending: Floats) -> tuple[Floats, Floats]:
    """The largest values as they are, and the others as the means of equal blocks."""
    n = len(ascending)
    rest = max(n - _KEPT_APART, 1)
    blocks = np.r_[np.arange(rest) * min(_BLOCKS, rest) // rest, np.arange(rest, n) + _BLOCKS]
    _, blocks, counts = np.unique(blocks, return_inverse=True, return_counts=True)
    return np.bincount(blocks, ascending) / counts, counts / n

"""What calibration rows say of a total: its level, how sure that is, and how claims vary."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from claimband.claims.distribution import ClaimDistribution
from claimband.claims.totals.tally import second_moments, shape_atoms
from claimband.common.arrays import Floats, Ints
from claimband.conformal.coverage import CoverageSpec
from claimband.errors import InputError

FEWEST_CLAIMANTS = 30

_LARGE = 5
_RARE = 0.5
_KEPT_APART = 100
_BLOCKS = 200


@dataclass(frozen=True)
class Experience:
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
    """The largest claims, in mean claims. The atoms and the error are of the others."""
    error: float = 0.0
    """The coefficient of variation of `level`."""
    skew: float = 0.0
    dispersion: float = 1.0
    """How much more the rows varied than independent draws of the atoms would."""

    @classmethod
    def trusting(cls, claims: ClaimDistribution) -> Experience:
        """The model's own distribution, as if it were known to be right."""
        return cls(*shape_atoms(claims), claims.cap)

    @classmethod
    def of(
        cls, claims: ClaimDistribution, means: Floats, y: Floats, scope: CoverageSpec, rows: Ints
    ) -> Experience:
        """From these `rows` of the calibration. The error is that of a Bayesian bootstrap."""
        weights = scope.weights.values if scope.weights else np.ones(len(y))
        paid = rows[(weights * y)[rows] > 0]
        expected = (weights * means)[rows]
        if len(paid) < FEWEST_CLAIMANTS:
            raise InputError(
                f"A total needs {FEWEST_CLAIMANTS} claimants among the calibration rows, and there "
                f"are {len(paid)}. Calibrate on more policies."
            )
        # Where a claim is likely, as in a tariff cell, a large amount is no accident.
        rare = paid[claims.probability[paid] < _RARE]
        large = rare[np.argsort(-y[rare], kind="stable")[:_LARGE]]
        usual = np.setdiff1d(paid, large)
        ordinary = np.where(np.isin(rows, large), 0, (weights * y)[rows])
        units = np.arange(len(rows)) if scope.holders is None else scope.holders.codes[rows]
        share = np.bincount(units, expected) / expected.sum()
        # A unit that is much of the book pulls the level towards itself, and so hides its own miss.
        misses = (np.bincount(units, ordinary) / ordinary.sum() - share) / np.maximum(
            1 - share, 0.5
        )
        error = math.sqrt(np.sum(misses**2))
        standard = np.sort((np.log(y[usual]) - claims.location[usual]) / claims.scale[usual])
        atoms = _thinned(standard)
        p = np.maximum(claims.probability[rows], 1e-300)
        squares = (expected / expected.sum()) ** 2
        implied = squares @ (second_moments(*atoms, claims.scale[rows]) / p - 1)
        return cls(
            *atoms,
            claims.cap,
            claimants=len(paid),
            rate=weights[paid].sum() / (weights * claims.probability)[rows].sum(),
            level=(weights * y)[paid].sum() / expected.sum(),
            large=tuple(y[large] / y[paid].mean()),
            error=error,
            skew=2 * float(np.sum(misses**3)) / error**3 if error else 0.0,
            dispersion=float(np.clip(error**2 / max(implied, 1e-12), 1, 4)),
        )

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

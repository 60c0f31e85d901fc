"""From conformity scores to a threshold: the one conformal rank."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from claimband.arrays import Floats, Ints
from claimband.errors import InputError, warn

# α(n + 1) is often a whole number that floating point misses: 0.29 × 100 is 28.999999999999996.
_SLACK = 1e-9


def check_alpha(alpha: object, name: str = "alpha") -> float:
    """Return a probability as a float, refusing anything outside (0, 1)."""
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise InputError(f"{name} must be a number between 0 and 1, such as 0.1, not {alpha!r}.")
    return float(alpha)


def conformal_rank(n: int, alpha: float) -> int:
    """⌈(1 − α)(n + 1)⌉, which exceeds n when n scores are too few for α."""
    return max(1, n + 1 - math.floor(check_alpha(alpha) * (n + 1) + _SLACK))


def scores_needed(alpha: float) -> int:
    """The fewest scores that give a finite threshold."""
    return max(1, math.ceil((1 - _SLACK) / check_alpha(alpha)) - 1)


@dataclass(frozen=True)
class Level:
    """Which of n scores is the threshold, for one of the `tails` that share an interval's α.

    `rounded_rank` takes the nearest rank, as Graziadei et al.'s scripts do. That can be one below
    the rank that the guarantee needs.
    """

    alpha: float
    tails: int = 1
    rounded_rank: bool = False

    def rank(self, n: int) -> int:
        """Above n when n scores are too few."""
        rank = conformal_rank(n, self.alpha)
        if self.rounded_rank and rank <= n:
            return max(1, round((1 - self.alpha) * (n + 1)))
        return rank

    def pick(self, ascending: Floats) -> float:
        """The threshold; infinite if the scores are too few."""
        rank = self.rank(len(ascending))
        return math.inf if rank > len(ascending) else float(ascending[rank - 1])

    def p_values(self, above: Ints, n: Ints) -> Floats:
        """The α at which a score passes the threshold, if `above` of n are at least as high."""
        return (above + 1) / (n + 1)

    def needs(self) -> str:
        """How a warning of too few scores begins."""
        shared = f"Each tail takes half of alpha = {2 * self.alpha:g}, and " * (self.tails > 1)
        needed = scores_needed(self.alpha)
        return f"{shared}alpha = {self.alpha:g} needs at least {needed} calibration scores"

    def warn_if_few(self, n: int) -> None:
        if self.rank(n) > n:
            warn(f"{self.needs()}, but there are {n}; the upper bound is infinite.")


def threshold(scores: Floats, alpha: float, *, rounded_rank: bool = False) -> float:
    """The score of conformal rank among ascending `scores`; infinite, with a warning, if few."""
    level = Level(alpha, rounded_rank=rounded_rank)
    level.warn_if_few(len(scores))
    return level.pick(scores)


def half_widths(threshold: float | Floats, spread: Floats) -> Floats:
    """threshold × spread, widened by a few units in the last place.

    An outcome whose score equals the threshold must fall inside the interval. Ties are common (all
    claim-free policies of one tariff cell share a score), and rounding could leave them all out.
    """
    return threshold * spread * (1 + 4 * float(np.finfo(np.float64).eps))

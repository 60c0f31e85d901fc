"""From conformity scores to a threshold: the one conformal rank."""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from claimband.common.arrays import Floats, Ints
from claimband.errors import check_alpha, warn

# α(n + 1) is often a whole number that floating point misses: 0.29 × 100 is 28.999999999999996.
_SLACK = 1e-9


def warn_if_reversed(alpha: float) -> None:
    """0.95 is far more often a coverage, typed in α's place, than a wish for 5% intervals."""
    if alpha > 0.5:
        warn(
            "alpha_reversed",
            f"alpha = {alpha:g} is the share allowed to go wrong. For {100 * alpha:g}% to go "
            f"right, give alpha = {1 - alpha:g}.",
        )


def conformal_rank(n: int, alpha: float) -> int:
    """⌈(1 − α)(n + 1)⌉, which exceeds n when n scores are too few for α."""
    return max(1, n + 1 - math.floor(check_alpha(alpha) * (n + 1) + _SLACK))


def scores_needed(alpha: float) -> int:
    """The fewest scores that give a finite threshold."""
    return max(1, math.ceil((1 - _SLACK) / check_alpha(alpha)) - 1)


def confident_rank(n: int, alpha: float, delta: float) -> int:
    """The least rank that covers under 1 − α with probability at most δ; n + 1 if none does.

    Among independent scores, rank k covers a Beta(k, n + 1 − k) share (Vovk, 2012).
    """

    def suffices(k: int) -> bool:
        return bool(special.betainc(k, n + 1 - k, 1 - alpha) <= delta * (1 + _SLACK))

    return 1 + bisect.bisect_left(range(1, n + 1), True, key=suffices)


@dataclass(frozen=True)
class Level:
    """Which of n scores is the threshold, for one of the `tails` that share an interval's α.

    `rounded_rank` takes the nearest rank, as Graziadei et al.'s scripts do. That can be one below
    the rank that the guarantee needs. `delta` is the chance allowed that this very threshold covers
    under 1 − α.
    """

    alpha: float
    tails: int = 1
    rounded_rank: bool = False
    delta: float | None = None

    def rank(self, n: int) -> int:
        """Above n when n scores are too few."""
        rank = conformal_rank(n, self.alpha)
        if self.delta is not None:
            return max(rank, confident_rank(n, self.alpha, self.delta))
        if self.rounded_rank and rank <= n:
            return max(1, round((1 - self.alpha) * (n + 1)))
        return rank

    def pick(self, ascending: Floats) -> float:
        """The threshold; infinite if the scores are too few."""
        rank = self.rank(len(ascending))
        return math.inf if rank > len(ascending) else float(ascending[rank - 1])

    def spare_weight(self, total: float) -> float:
        """How much of the scores' `total` weight may lie above the threshold."""
        return self.alpha * (total + 1) + _SLACK - 1

    def p_values(self, above: Ints | Floats, n: Ints | float) -> Floats:
        """The α at which a score passes the threshold, if `above` of n are at least as high."""
        plain = (above + 1) / (n + 1)
        if self.delta is None:
            return plain
        sure = special.betainccinv(above + 1, np.maximum(n - above, 1), self.delta)
        return np.asarray(np.maximum(plain, sure))

    def needs(self) -> str:
        """How a warning of too few scores begins."""
        shared = ""
        if self.tails > 1:
            shared = f"Each tail takes half of alpha = {2 * self.alpha:g}, and "
        needed = scores_needed(self.alpha)
        asked = f"alpha = {self.alpha:g}"
        if self.delta is not None:
            least = math.ceil(math.log(self.delta * (1 + _SLACK)) / math.log1p(-self.alpha))
            needed = max(needed, least)
            asked = f"{asked} at this confidence"
        return f"{shared}{asked} needs at least {needed} calibration scores"

    def warn_if_few(self, n: int) -> None:
        if self.rank(n) > n:
            warn(
                "too_few_scores", f"{self.needs()}, but there are {n}; the upper bound is infinite."
            )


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

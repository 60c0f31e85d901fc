"""SCRC-I (arXiv:2512.12844): test a grid of thresholds once, on the calibration rows."""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from scipy import special

from claimband.common.arrays import Floats, Ints, Mask
from claimband.errors import InputError, check_whole
from claimband.triage.inputs import TOLERANCE, all_binary, ceiling, read_scores

RULES = ("binomial", "paper", "budget")

_BENTKUS = 2.71829
_ALPHA_STEPS = 10_000


@dataclass(frozen=True)
class Grid:
    """Thresholds from the highest down, and totals over the calibration rows that each accepts."""

    thresholds: Floats
    strict: Mask
    """Whether a confidence equal to the threshold is referred."""
    accepted: Ints
    losses: Floats
    """Shape (thresholds, λ), as is `sizes`."""
    sizes: Floats
    rows: int
    binary: bool

    @classmethod
    def of(cls, thresholds: Any, confidence: Floats, losses: Floats, sizes: Floats) -> Grid:
        order = np.argsort(-confidence, kind="stable")
        descending = confidence[order]
        cuts, strict = _read_thresholds(thresholds, descending)
        above, reaching = (np.searchsorted(-descending, -cuts, side) for side in ("left", "right"))
        accepted = np.where(strict, above, reaching)

        def totals(values: Floats) -> Floats:
            bands = np.split(order, accepted)[:-1]
            return np.cumsum([values[rows].sum(axis=0) for rows in bands], axis=0)

        binary = all_binary(losses)
        return cls(cuts, strict, accepted, totals(losses), totals(sizes), len(order), binary)

    @property
    def acceptance(self) -> Floats:
        return self.accepted / self.rows

    def reaching(self, min_acceptance: float) -> Ints:
        """The positions of the thresholds that accept enough."""
        return np.flatnonzero(self.accepted >= ceiling(min_acceptance * self.rows))

    def passing(self, rule: str, alpha: float, delta: float) -> Mask:
        """Shape (thresholds, λ): whether the rule certifies each pair."""
        n = self.rows
        count = self.accepted[:, None]
        share = self.acceptance[:, None]
        if rule == "binomial":
            p_value = special.bdtr(ceiling(self.losses), count, alpha)
            p_value *= 1 if self.binary else _BENTKUS
            passes = p_value <= delta / len(self.thresholds) * TOLERANCE
        elif rule == "paper":
            low = np.maximum(share - math.sqrt(math.log(4 / delta) / (2 * n)), 0)
            margin = math.sqrt(math.log(4 * self.losses.size / delta) / (2 * n))
            passes = self.losses / n + margin <= alpha * low * TOLERANCE
        else:
            low = np.maximum(share - math.sqrt(math.log(2 / delta) / (2 * n)), 0)
            passes = self.losses <= (ceiling((n + 1) * alpha * low) - 1) * TOLERANCE
        return np.asarray(passes & (count > 0))

    def choose(self, passing: Mask, min_acceptance: float) -> tuple[int, int] | None:
        """The positions of a threshold and a λ, or None.

        With a grid of λ, the highest threshold that accepts enough takes its smallest passing λ.
        Plain losses have no λ to save on, so they take the lowest passing threshold.
        """
        enough = self.reaching(min_acceptance)
        tried = enough[:1] if passing.shape[1] > 1 else enough[::-1]
        found = np.argwhere(passing[tried])
        return (int(tried[found[0, 0]]), int(found[0, 1])) if len(found) else None

    def nearest_alpha(self, rule: str, delta: float, min_acceptance: float) -> float | None:
        """The least α, to four decimals, that is feasible at this acceptance."""

        def feasible(step: int) -> bool:
            passing = self.passing(rule, step / _ALPHA_STEPS, delta)
            return self.choose(passing, min_acceptance) is not None

        step = bisect_left(range(_ALPHA_STEPS), True, 1, key=feasible)
        return step / _ALPHA_STEPS if step < _ALPHA_STEPS else None

    def nearest_acceptance(self, passing: Mask, min_acceptance: float) -> float | None:
        """The closest acceptance rate that is feasible at this α."""
        rates = self.acceptance[passing.any(axis=1)]
        return float(rates[np.argmin(np.abs(rates - min_acceptance))]) if len(rates) else None


def _read_thresholds(thresholds: Any, descending: Floats) -> tuple[Floats, Mask]:
    """A fixed grid as given, or else so many order statistics at even steps of acceptance.

    Given an order statistic of fixed rank, the rows *strictly* above it are a random sample of all
    risks above it. The tests are therefore as valid there as at a threshold fixed in advance.
    """
    if not isinstance(thresholds, Integral):
        cuts = np.unique(read_scores(thresholds, "thresholds")[0])[::-1]
        if len(cuts) == 0:
            raise InputError("thresholds must not be empty.")
        return cuts, np.zeros(len(cuts), dtype=bool)
    steps = check_whole("thresholds", thresholds, 1)
    n = len(descending)
    ranks = -(-np.arange(1, steps + 1) * n // steps)
    return np.append(descending, -np.inf)[ranks], ranks < n

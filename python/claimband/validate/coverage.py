"""Whether coverage falls short by more than chance allows."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats

from claimband.common.arrays import Floats, Ints, Mask
from claimband.conformal.ranks import conformal_rank

OVERALL = "Overall"
EVERYONE = "All policies"
CLAIMANTS = "Policies that claim"
SIZES = 'Policies that claim, with given="claim"'


@dataclass(frozen=True)
class Cell:
    """Some policies, and how far each was covered."""

    section: str
    label: str
    covered: Floats | Mask
    widths: Floats
    scores: float | None
    """How many calibration rows set their bounds: infinite if unknown, and None for no test."""
    holders: Ints | None = None
    guaranteed: bool = False


def how_fared(y: Floats, lower: Floats, upper: Floats) -> tuple[Mask, Floats]:
    """Whether each outcome is inside its interval, and each interval's width."""
    return (lower <= y) & (y <= upper), upper - lower


def coverage_cells(cells: list[Cell], alpha: float) -> pd.DataFrame:
    """A row for each cell. ``under`` marks too little coverage, at 5% over them all.

    The first cell is the whole.
    """
    table = pd.DataFrame([_figures(cell, alpha) for cell in cells])
    under = marks(table["p_value"].to_numpy(), 1)
    return table.assign(under=under, guaranteed=[cell.guaranteed for cell in cells])


def marks(p_values: Floats, whole: int) -> Mask:
    """Which tests fail, with a chance of at most 5% that any does so falsely.

    The first `whole` tests have half of that to themselves, so that what is said of all policies
    does not depend on how many segments are tested beside them.
    """
    return np.concatenate([holm(part, 0.025) for part in np.split(p_values, [whole])])


def shortfall_chance(hits: int, n: int, scores: float, alpha: float) -> float:
    """The chance that a sound model covers at most `hits` of n new policies.

    The threshold of rank k among its calibration `scores` covers a Beta share, so the hits are
    beta-binomial. They are at most h just when at most h of the k + h lowest of all scores are new,
    which is a hypergeometric probability.
    """
    if math.isinf(scores):
        return float(special.bdtr(hits, n, 1 - alpha))
    size = math.floor(scores + 1e-6)
    if (rank := conformal_rank(size, alpha)) > size:
        return 1.0
    return float(stats.hypergeom.cdf(hits, n + size, n, rank + hits))


def binomial_interval(hits: int, n: int, confidence: float) -> tuple[float, float]:
    """The Clopper–Pearson interval for a proportion."""
    tail = (1 - confidence) / 2
    low = special.betaincinv(hits, n - hits + 1, tail) if hits > 0 else 0.0
    high = special.betaincinv(hits + 1, n - hits, 1 - tail) if hits < n else 1.0
    return float(low), float(high)


def holm(p_values: Floats, level: float) -> Mask:
    """Holm's (1979) rejections: the chance of any false one is at most `level`. NaN is no test."""
    order = np.argsort(p_values, kind="stable")[: np.sum(~np.isnan(p_values))]
    passes = p_values[order] <= level / np.arange(len(order), 0, -1)
    rejected = np.zeros(len(p_values), dtype=bool)
    rejected[order] = np.logical_and.accumulate(passes)
    return rejected


def variance_of_sum(residuals: Floats, holders: Ints | None) -> float:
    """Estimated from the residuals themselves, with each holder's added up first."""
    return float(np.sum((residuals if holders is None else np.bincount(holders, residuals)) ** 2))


def _figures(cell: Cell, alpha: float) -> dict[str, object]:
    share = float(np.mean(cell.covered))
    n = len(cell.covered)
    if cell.holders is not None and 0 < share < 1:  # Rows that miss together count as fewer.
        misses = np.asarray(cell.covered - share, np.float64)
        effect = variance_of_sum(misses, cell.holders) / (n * share * (1 - share))
        n = max(1, math.floor(n / max(effect, 1) + 1e-6))
    hits = math.ceil(share * n - 1e-6)
    low, high = binomial_interval(hits, n, 0.95)
    chance = math.nan if cell.scores is None else shortfall_chance(hits, n, cell.scores, alpha)
    return {
        "section": cell.section,
        "label": cell.label,
        "n": len(cell.covered),
        "coverage": share,
        "low": low,
        "high": high,
        "mean_width": cell.widths.mean(),
        "p_value": chance,
    }

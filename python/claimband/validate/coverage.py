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
RISK = "Predicted risk, in tenths"
EVERYONE = "All policies"
CLAIMANTS = "Policies that claim"
SIZES = "Claims, in the intervals given a claim"
BY_HOLDER = ", each holder weighing the same"


# A count that is whole but for rounding stays whole.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Cell:
    """Some policies, and how far each was covered."""

    section: str
    label: str
    covered: Mask
    widths: Floats
    scores: float | None
    """How many calibration rows set their bounds: infinite if unknown, and None for no test."""
    holders: Ints | None = None
    guaranteed: bool = False
    above: Mask | None = None
    """Those above their upper bounds, if each side of an interval has its own half of α."""
    weights: Floats | None = None


def how_fared(y: Floats, lower: Floats, upper: Floats) -> tuple[Mask, Floats]:
    """Whether each outcome is inside its interval, and each interval's width."""
    return (lower <= y) & (y <= upper), upper - lower


def coverage_cells(cells: list[Cell], alpha: float) -> pd.DataFrame:
    """A row for each cell. ``under`` marks too little coverage, at 5% over them all.

    The first cell is the whole. Where each side has its own half of α, ``side`` is the one with
    more misses, and ``outside`` is their share.
    """
    # A fleet that fills a segment hides its own miss, so segments take the whole's correlation.
    pooled = _correlation(cells[0])
    table = pd.DataFrame(
        [
            _figures(cell, alpha, _correlation(cell) if cell.section == OVERALL else pooled)
            for cell in cells
        ]
    )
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


def _correlation(cell: Cell) -> float:
    """How far one holder's rows miss together, erring high where few holders have several rows."""
    if cell.holders is None:
        return 0.0
    share = np.mean(cell.covered)
    misses = cell.covered - share
    sizes = np.bincount(cell.holders)
    products = np.bincount(cell.holders, misses) ** 2 - np.bincount(cell.holders, misses**2)
    several = sizes > 1
    spread = share * (1 - share) * np.sum(sizes[several] - 1)
    estimate = np.sum(products[several] / sizes[several]) / spread if spread else 0.0
    return float(min(max(estimate, 0) + 1 / (several.sum() + 1), 1))


def _tally(cell: Cell, hit: Mask, correlation: float) -> tuple[float, int, int]:
    """The share of hits, and the hits among as many independent rows as these are worth."""
    weights = np.ones(len(hit)) if cell.weights is None else cell.weights
    total = weights.sum()
    share = float(np.sum(weights * hit) / total)
    variance = (1 - correlation) * float(np.sum(weights**2))
    variance += correlation * variance_of_sum(weights, cell.holders)
    if cell.holders is not None and hit.any() and not hit.all():
        seen = variance_of_sum(weights * (hit - share), cell.holders) / (share * (1 - share))
        variance = max(variance, seen)
    rows = max(1, math.floor(total**2 / variance + _ROUNDING))
    return share, math.ceil(share * rows - _ROUNDING), rows


def _figures(cell: Cell, alpha: float, correlation: float) -> dict[str, object]:
    share, hits, rows = _tally(cell, cell.covered, correlation)
    low, high = binomial_interval(hits, rows, 0.95)
    figures = {
        "section": cell.section,
        "label": cell.label,
        "n": len(cell.covered),
        "coverage": share,
        "low": low,
        "high": high,
        "mean_width": cell.widths.mean(),
        "p_value": math.nan,
        "side": "",
        "outside": 1 - share,
    }
    if cell.scores is None:
        return figures
    if cell.above is None:
        return figures | {"p_value": shortfall_chance(hits, rows, cell.scores, alpha)}
    # An empty lower side must not hide a crowded upper one, so each is tested against its own half.
    sides = {"above": cell.above, "below": ~cell.covered & ~cell.above}
    tallies = {side: _tally(cell, ~missed, correlation) for side, missed in sides.items()}
    chances = [shortfall_chance(*each[1:], cell.scores, alpha / 2) for each in tallies.values()]
    worse = "below" if tallies["below"][0] < tallies["above"][0] - _ROUNDING else "above"
    return figures | {
        "p_value": min(2 * min(chances), 1),
        "side": worse,
        "outside": 1 - tallies[worse][0],
    }

"""What a total needs to know of its policies: a few sums, which add up over a file's chunks."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit

from claimband.claims.distribution import ClaimDistribution
from claimband.common.arrays import Floats, Ints
from claimband.conformal.groups import Groups
from claimband.conformal.scores import Question
from claimband.tables.schema import MISSING_LABEL


def tally(claims: ClaimDistribution, groups: Groups, whole_holders: bool) -> pd.DataFrame:
    """Sums by group and stratum, whose policies count as identical; or else by whole holder."""
    p = claims.probability
    size = claims.answering(Question((), given_claim=True)).mean()
    rows = {"policies": 1, "claimants": p, "amount": p * size, "scale": p * size * claims.scale}
    if whole_holders:
        rows["log_none"] = np.log1p(-np.minimum(p, 1 - 1e-12))
        rows["variance"] = p * size**2 * (second_moments(*shape_atoms(claims), claims.scale) - p)
    strata = np.zeros(len(p), np.int64) if whole_holders else _strata(p, size, claims.scale)
    sums = pd.DataFrame(rows).groupby([groups.codes, strata]).sum()
    labels = np.array(
        [MISSING_LABEL if label is None else label for label in groups.labels], object
    )
    keys: list[Any] = [labels[sums.index.get_level_values(0)], sums.index.get_level_values(1)]
    return sums.set_axis(pd.MultiIndex.from_arrays(keys, names=["group", "stratum"]))


def add(*tallies: pd.DataFrame) -> pd.DataFrame:
    return pd.concat(tallies).groupby(level=["group", "stratum"], sort=False).sum()


def shape_atoms(claims: ClaimDistribution) -> tuple[Floats, Floats]:
    """The model's standardised log claim, as points and their weights: four to each piece."""
    steps = np.arange(0.125, len(claims.knots) - 1, 0.25)
    inner = np.interp(steps, np.arange(len(claims.knots)), claims.knots)
    weights = np.r_[
        claims.levels[0], np.repeat(np.diff(claims.levels) / 4, 4), 1 - claims.levels[-1]
    ]
    return np.r_[claims.knots[0], inner, claims.knots[-1]], weights


def _strata(p: Floats, size: Floats, scale: Floats) -> Ints:
    """Sizes and scales within a factor of √2, and probabilities that are all small or close."""
    with np.errstate(divide="ignore"):
        bins = [2 * np.log2(size), 2 * np.log2(scale), np.clip(logit(p), -2, 6)]
    first, second, third = (np.floor(np.clip(each, -99, 99) + 100.01) for each in bins)
    return np.asarray((first * 200 + second) * 200 + third, np.int64)


def second_moments(atoms: Floats, weights: Floats, scale: Floats) -> Floats:
    """Each policy's mean squared claim over its squared mean claim, read from a grid of scales."""
    grid = np.linspace(math.log(1e-3), math.log(30), 400)
    sizes = np.exp(np.outer(np.exp(grid), atoms - atoms[-1]))
    return np.interp(np.log(scale), grid, (sizes**2 @ weights) / (sizes @ weights) ** 2)

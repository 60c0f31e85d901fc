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

# Keeps the log of the chance of no claim finite.
_MOST_PROBABILITY = 1 - 1e-12
# Equally weighted points between each pair of knots.
_ATOMS_A_PIECE = 4
# Claim probabilities beyond these logits share a stratum with all that are as small, or as large.
_LOGIT_RANGE = (-2, 6)
# Bins run from minus this to this, so that three of them are digits of one number.
_LAST_BIN = 99
_BIN_BASE = 200
# Makes bins positive, and keeps round values off their edges.
_BIN_SHIFT = 100.01
# The log scales at which second moments are worked out, wider than any that claims have.
_SCALE_GRID = np.linspace(math.log(1e-3), math.log(30), 400)


def tally(claims: ClaimDistribution, groups: Groups, whole_holders: bool) -> pd.DataFrame:
    """Sums by group and stratum, whose policies count as identical; or else by whole holder."""
    probability = claims.probability
    size = claims.answering(Question((), given_claim=True)).mean()
    rows = {
        "policies": 1,
        "claimants": probability,
        "amount": probability * size,
        "scale": probability * size * claims.scale,
    }
    if whole_holders:
        rows["log_none"] = np.log1p(-np.minimum(probability, _MOST_PROBABILITY))
        rows["variance"] = (
            probability
            * size**2
            * (second_moments(*shape_atoms(claims), claims.scale) - probability)
        )
    strata = (
        np.zeros(len(probability), np.int64)
        if whole_holders
        else _strata(probability, size, claims.scale)
    )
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
    steps = np.arange(0.5 / _ATOMS_A_PIECE, len(claims.knots) - 1, 1 / _ATOMS_A_PIECE)
    inner = np.interp(steps, np.arange(len(claims.knots)), claims.knots)
    weights = np.r_[
        claims.levels[0],
        np.repeat(np.diff(claims.levels) / _ATOMS_A_PIECE, _ATOMS_A_PIECE),
        1 - claims.levels[-1],
    ]
    return np.r_[claims.knots[0], inner, claims.knots[-1]], weights


def _strata(probability: Floats, size: Floats, scale: Floats) -> Ints:
    """Sizes and scales within a factor of √2, and probabilities that are all small or close."""
    with np.errstate(divide="ignore"):
        bins = [2 * np.log2(size), 2 * np.log2(scale), np.clip(logit(probability), *_LOGIT_RANGE)]
    first, second, third = (
        np.floor(np.clip(each, -_LAST_BIN, _LAST_BIN) + _BIN_SHIFT) for each in bins
    )
    return np.asarray((first * _BIN_BASE + second) * _BIN_BASE + third, np.int64)


def second_moments(atoms: Floats, weights: Floats, scale: Floats) -> Floats:
    """Each policy's mean squared claim over its squared mean claim, read from a grid of scales."""
    sizes = np.exp(np.outer(np.exp(_SCALE_GRID), atoms - atoms[-1]))
    return np.interp(np.log(scale), _SCALE_GRID, (sizes**2 @ weights) / (sizes @ weights) ** 2)

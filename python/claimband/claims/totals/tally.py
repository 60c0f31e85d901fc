"""What a total needs to know of its policies: a few sums, which add up over a file's chunks."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit

from claimband.claims.distribution import ClaimDistribution
from claimband.claims.totals.layer import Layer
from claimband.common.arrays import Floats, Ints
from claimband.conformal.groups import Groups
from claimband.tables.schema import MISSING_LABEL

# Keeps the log of the chance of no claim finite.
_MOST_PROBABILITY = 1 - 1e-12
# Equally weighted points between each pair of knots.
_ATOMS_A_PIECE = 4
# Claim probabilities beyond these logits share a stratum with all that are as small, or as large.
_LOGIT_RANGE = (-2, 6)
# Bins run from minus this to this, so that several of them are digits of one number.
_LAST_BIN = 99
_BIN_BASE = 200
# Makes bins positive, and keeps round values off their edges.
_BIN_SHIFT = 100.01
# The log scales at which second moments are worked out, wider than any that claims have.
_SCALE_GRID = np.linspace(math.log(1e-3), math.log(30), 400)


def tally(claims: ClaimDistribution, groups: Groups, layer: Layer) -> pd.DataFrame:
    """The `Sums` of each group and stratum, whose policies count as identical."""
    probability = claims.probability
    size = claims.given_claim().mean()
    amount = probability * size
    thresholds = claims.thresholds()
    rows = {
        "policies": 1,
        "claimants": probability,
        "amount": amount,
        "scale": amount * claims.scale,
        "ordinary": probability * ordinary_means(claims) if claims.tail else amount,
        "threshold": probability * thresholds,
        "in_layer": amount if layer.is_whole else claims.layer_cost(layer.attachment, layer.limit),
    }
    strata = _strata(probability, size, claims.scale)
    if claims.tail:
        strata = strata * _BIN_BASE + _binned(2 * np.log2(thresholds)).astype(np.int64)
    return _summed(rows, groups, strata)


def tally_holders(claims: ClaimDistribution, holders: Groups) -> pd.DataFrame:
    """Each holder's expected amount, its variance, and the log of its chance of no claim."""
    probability = claims.probability
    size = claims.given_claim().mean()
    moments = second_moments(*shape_atoms(claims), claims.scale)
    rows = {
        "policies": 1,
        "claimants": probability,
        "amount": probability * size,
        "log_none": np.log1p(-np.minimum(probability, _MOST_PROBABILITY)),
        "variance": probability * size**2 * (moments - probability),
    }
    return _summed(rows, holders, np.zeros(len(probability), np.int64))


def _summed(rows: dict[str, Any], groups: Groups, strata: Ints) -> pd.DataFrame:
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


def ordinary_atoms(claims: ClaimDistribution) -> tuple[Floats, Floats]:
    """The same, without the claims of any Pareto tail."""
    atoms, weights = shape_atoms(claims)
    return (atoms[:-1], weights[:-1] / weights[:-1].sum()) if claims.tail else (atoms, weights)


def ordinary_means(claims: ClaimDistribution) -> Floats:
    """Each policy's mean claim, among those that are not in the Pareto tail."""
    share = 1 - claims.levels[-1]
    up_to_threshold = replace(claims, tail=None).given_claim().mean()
    return (up_to_threshold - share * np.minimum(claims.thresholds(), claims.cap)) / (1 - share)


def relative_squares(claims: ClaimDistribution) -> Floats:
    """Each policy's mean squared claim over its mean claim, with any tail up to the ceiling."""
    bounded = replace(claims, tail=None).given_claim().mean()
    moments = second_moments(*shape_atoms(claims), claims.scale)
    if claims.tail is None or len(claims) == 0:
        return np.minimum(bounded * moments, claims.cap)
    thresholds = claims.thresholds()
    ends = claims.ceilings() / thresholds
    ratios, masses = claims.tail.law.atoms(float(ends.max()))
    limited = np.cumsum(masses * ratios**2) + (1 - np.cumsum(masses)) * ratios**2
    large = claims.tail.share * thresholds**2 * (np.interp(ends, ratios, limited) - 1)
    return np.minimum((bounded**2 * moments + large) / claims.given_claim().mean(), claims.cap)


def _binned(values: Floats) -> Floats:
    return np.floor(np.clip(values, -_LAST_BIN, _LAST_BIN) + _BIN_SHIFT)


def _strata(probability: Floats, size: Floats, scale: Floats) -> Ints:
    """Sizes and scales within a factor of √2, and probabilities that are all small or close."""
    with np.errstate(divide="ignore"):
        bins = [2 * np.log2(size), 2 * np.log2(scale), np.clip(logit(probability), *_LOGIT_RANGE)]
    first, second, third = map(_binned, bins)
    return np.asarray((first * _BIN_BASE + second) * _BIN_BASE + third, np.int64)


def second_moments(atoms: Floats, weights: Floats, scale: Floats) -> Floats:
    """Each policy's mean squared claim over its squared mean claim, read from a grid of scales."""
    sizes = np.exp(np.outer(np.exp(_SCALE_GRID), atoms - atoms[-1]))
    return np.interp(np.log(scale), _SCALE_GRID, (sizes**2 @ weights) / (sizes @ weights) ** 2)

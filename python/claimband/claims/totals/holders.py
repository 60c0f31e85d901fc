"""A guaranteed range for one fleet or account among many: each holder is one observation."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from claimband.claims.distribution import ClaimDistribution
from claimband.claims.forecast import LEAST_PROBABILITY, LOGITS, HurdleForecast
from claimband.claims.scores import SHAPES
from claimband.claims.totals.tally import tally
from claimband.common.arrays import Floats
from claimband.conformal.calibration import Calibration
from claimband.conformal.coverage import CoverageSpec, Holders
from claimband.conformal.groups import Groups
from claimband.conformal.scores import Question
from claimband.errors import collected_warnings

_BANDS = (1 / 16, 1 / 4, 1, 4)
"""Of a holder's expected number of claimants."""
_NORMAL = -np.sign(LOGITS) * ndtri(expit(-np.abs(LOGITS)))


def holder_bounds(
    past: ClaimDistribution,
    y: Floats,
    holders: Holders,
    new: pd.DataFrame,
    alpha: float,
    both: bool,
) -> tuple[Floats, Floats]:
    """For each holder of the tally `new`. The calibration outcomes must not have shaped `past`."""
    codes = np.unique(holders.codes, return_inverse=True)[1]
    totals = np.bincount(codes, y).astype(np.float64)
    sums = tally(past, Groups(None, tuple(map(str, range(len(totals)))), codes), True)
    scored = Calibration(_outlook(sums), totals, totals > 0, None, CoverageSpec((_bands(sums),)))
    question = Question(SHAPES["central" if both else "upper"])
    thresholds = scored.thresholds(question, scored.peers(len(new)), [alpha])[:, 0]
    # Large fleets vary more than independent vehicles would. Raising a threshold to that of holders
    # of like size mends this, and cannot lose the guarantee.
    with collected_warnings():
        own = scored.thresholds(question, scored.peers(len(new), (_bands(new),)), [alpha])[:, 0]
    thresholds = np.where(np.isfinite(own), np.maximum(own, thresholds), thresholds)
    lower, upper = question.bounds(_outlook(new), thresholds)
    most = past.cap * new["policies"].to_numpy()
    return np.minimum(lower, most), np.minimum(upper, most)


def _bands(sums: pd.DataFrame) -> Groups:
    codes = np.searchsorted(_BANDS, sums["claimants"].to_numpy())
    return Groups(None, tuple(map(str, range(len(_BANDS) + 1))), codes)


def _outlook(sums: pd.DataFrame) -> HurdleForecast:
    """A mass at zero, and the lognormal that gives each total its mean and variance."""
    probability = np.maximum(-np.expm1(sums["log_none"].to_numpy()), LEAST_PROBABILITY)
    mean = np.maximum(sums["amount"].to_numpy(), LEAST_PROBABILITY)
    second = probability * (1 + sums["variance"].to_numpy() / mean**2)
    variance = np.log(np.maximum(second, 1 + 1e-6))
    return HurdleForecast(
        probability, np.log(mean / probability) - variance / 2, np.sqrt(variance), _NORMAL
    )

"""A guaranteed range for one fleet or account among many: each holder is one observation."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from claimband.arrays import Floats
from claimband.errors import collected_warnings
from claimband.intervals.core.calibration import Calibration
from claimband.intervals.core.groups import Groups
from claimband.intervals.core.scope import Holders, Scope
from claimband.intervals.core.scores import Question
from claimband.intervals.hurdle.aggregate.tally import tally
from claimband.intervals.hurdle.distribution import ClaimDistribution
from claimband.intervals.hurdle.outlook import LEAST_PROBABILITY, LOGITS, Outlook
from claimband.intervals.hurdle.shapes import SHAPES

_BANDS = (1 / 16, 1 / 4, 1, 4)
"""Of a holder's expected number of claimants."""
_NORMAL = -np.sign(LOGITS) * ndtri(expit(-np.abs(LOGITS)))


def holder_bounds(
    past: ClaimDistribution, y: Floats, holders: Holders, new: pd.DataFrame, alpha: float,
    both: bool,
) -> tuple[Floats, Floats]:  # fmt: skip
    """For each holder of the tally `new`. The calibration outcomes must not have shaped `past`."""
    codes = np.unique(holders.codes, return_inverse=True)[1]
    totals = np.bincount(codes, y).astype(np.float64)
    sums = tally(past, Groups(None, tuple(map(str, range(len(totals)))), codes), True)
    scored = Calibration(_outlook(sums), totals, totals > 0, None, Scope((_bands(sums),)))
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


def _outlook(sums: pd.DataFrame) -> Outlook:
    """A mass at zero, and the lognormal that gives each total its mean and variance."""
    probability = np.maximum(-np.expm1(sums["log_none"].to_numpy()), LEAST_PROBABILITY)
    mean = np.maximum(sums["amount"].to_numpy(), LEAST_PROBABILITY)
    second = probability * (1 + sums["variance"].to_numpy() / mean**2)
    variance = np.log(np.maximum(second, 1 + 1e-6))
    return Outlook(
        probability, np.log(mean / probability) - variance / 2, np.sqrt(variance), _NORMAL
    )

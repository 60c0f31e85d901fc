"""A guaranteed range for one fleet or account among many: each holder is one observation."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from claimband.claims.distribution import ClaimDistribution
from claimband.claims.forecast import LEAST_PROBABILITY, LOGITS, HurdleForecast
from claimband.claims.scores import SHAPES
from claimband.claims.totals.tally import tally_holders
from claimband.common.arrays import Floats
from claimband.conformal.calibration import Calibration
from claimband.conformal.coverage import CoverageSpec, Holders
from claimband.conformal.groups import Groups
from claimband.conformal.scores import Question
from claimband.errors import collected_warnings

_BANDS = (1 / 16, 1 / 4, 1, 4)
"""The edges of the bands of a holder's expected number of claimants."""
# The second moment over the squared mean is kept above 1, so that the lognormal has a scale.
_LEAST_MOMENT_RATIO = 1 + 1e-6
_NORMAL_KNOTS = -np.sign(LOGITS) * ndtri(expit(-np.abs(LOGITS)))


def holder_bounds(
    past: ClaimDistribution,
    y: Floats,
    holders: Holders,
    new: pd.DataFrame,
    alphas: Floats,
    both: bool,
) -> list[tuple[Floats, Floats]]:
    """For each α, the bounds of each holder in the tally `new`.

    The calibration outcomes must not have influenced `past`.
    """
    codes = np.unique(holders.codes, return_inverse=True)[1]
    totals = np.bincount(codes, y).astype(np.float64)
    sums = tally_holders(past, Groups(None, tuple(map(str, range(len(totals)))), codes))
    scored = Calibration(_forecast(sums), totals, totals > 0, None, CoverageSpec((_bands(sums),)))
    question = Question(SHAPES["central" if both else "upper"])
    everyone = scored.peers(len(new))
    with collected_warnings():
        like_size = scored.peers(len(new), (_bands(new),))
    forecast = _forecast(new)
    most = past.cap * new["policies"].to_numpy()
    bounds = []
    for alpha in alphas:
        thresholds = scored.thresholds(question, everyone, [alpha])[:, 0]
        # Large fleets vary more than independent vehicles would. Raising a threshold to that of
        # holders of like size mends this, and cannot lose the guarantee.
        with collected_warnings():
            own = scored.thresholds(question, like_size, [alpha])[:, 0]
        thresholds = np.where(np.isfinite(own), np.maximum(own, thresholds), thresholds)
        lower, upper = question.bounds(forecast, thresholds)
        bounds.append((np.minimum(lower, most), np.minimum(upper, most)))
    return bounds


def _bands(sums: pd.DataFrame) -> Groups:
    codes = np.searchsorted(_BANDS, sums["claimants"].to_numpy())
    return Groups(None, tuple(map(str, range(len(_BANDS) + 1))), codes)


def _forecast(sums: pd.DataFrame) -> HurdleForecast:
    """A mass at zero, and the lognormal that gives each total its mean and variance."""
    probability = np.maximum(-np.expm1(sums["log_none"].to_numpy()), LEAST_PROBABILITY)
    mean = np.maximum(sums["amount"].to_numpy(), LEAST_PROBABILITY)
    moment_ratio = probability * (1 + sums["variance"].to_numpy() / mean**2)
    variance = np.log(np.maximum(moment_ratio, _LEAST_MOMENT_RATIO))
    return HurdleForecast(
        probability, np.log(mean / probability) - variance / 2, np.sqrt(variance), _NORMAL_KNOTS
    )

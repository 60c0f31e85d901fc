"""The classes in which a monitor counts rows. None of them depends on a batch or its outcomes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import cast

import numpy as np
from scipy.special import expit, logit

from claimband.claims.estimator import HurdleConformal
from claimband.claims.forecast import HurdleForecast
from claimband.common.arrays import Floats

# Cuts in the log odds of a claim, from the training rows' share.
_STRATA = (-1.5, -0.75, -0.35, 0.0, 0.25, 0.5, 0.8, 1.2)
_MIX = (-0.4, 0.0, 0.4)
# The log odds that stand for each stratum: its middle, or a little beyond an open end.
_MIDDLES = (np.r_[-2.3, _STRATA] + np.r_[_STRATA, 2.0]) / 2
# The quartiles of a claim's size, as logits.
_SIZES = (-math.log(3), 0, math.log(3))
# Keeps log odds finite, and a value that lies on a cut below it in either language.
_NUDGE = 1e-9


def classes_of(
    model: HurdleConformal, forecast: HurdleForecast, y: Floats | None
) -> dict[str, Floats]:
    """For each question, the number of rows in each class."""
    odds = logit(np.minimum(forecast.probability, 1 - _NUDGE)) - _usual_odds(model)

    def count(values: Floats, cuts: Sequence[float]) -> Floats:
        codes = np.searchsorted(cuts, values - _NUDGE)
        return np.bincount(codes, minlength=len(cuts) + 1).astype(np.float64)

    found = {"mix": count(odds, _MIX)}
    if y is not None:
        found["frequency"] = np.r_[count(odds[y > 0], _STRATA), count(odds[y == 0], _STRATA)]
        found["size"] = count(forecast.size_logit(y)[y > 0], _SIZES)
    return found


def calibration_classes(model: HurdleConformal) -> dict[str, Floats]:
    scored = model.ranked_rows
    return classes_of(model, cast(HurdleForecast, scored.forecast), scored.y)


def stratum_chances(model: HurdleConformal) -> Floats:
    """These set the stakes. A batch's own chances would foretell its claims, and bias the bets."""
    return np.asarray(expit(_usual_odds(model) + _MIDDLES))


def segment_labels(model: HurdleConformal) -> tuple[str, ...]:
    labels = ["(all)"]
    levels = {c.name: getattr(c, "labels", ()) for c in model.fitted_.layout.schema.columns}
    for margin in model.calibration_.margins:
        if margin.edges is None:
            labels += [f"{margin.name} {level}" for level in levels[margin.name]]
        else:
            labels += [f"{margin.name} under {margin.edges[0]:.6g}"]
            ends = [*(f" to under {edge:.6g}" for edge in margin.edges[1:]), " or more"]
            labels += [f"{margin.name} {a:.6g}{b}" for a, b in zip(margin.edges, ends, strict=True)]
    return tuple(labels)


def signature_of(model: HurdleConformal) -> Floats:
    """Sums over the calibration forecasts, weighted by row number, and the trend and the cap."""
    fitted = model.fitted_
    forecast = cast(HurdleForecast, model.calibration_.forecast)
    rows = np.arange(1, len(forecast.scale) + 1)
    sums = [
        rows @ np.abs(each) for each in (forecast.probability, forecast.location, forecast.scale)
    ]
    trend = 1 + fitted.index.rate + sum(fitted.index.values) if fitted.index else 0
    return np.array([*sums, np.abs(fitted.shape).sum(), trend, model.state_.outcome.cap or 0])


def _usual_odds(model: HurdleConformal) -> float:
    training = model.fitted_.training
    assert training
    return float(logit(min(training.claimants / training.rows, 1 - _NUDGE)))

"""What several years say of the trend, of the year effect, and of claims that are not all in."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import chdtri, stdtrit

from claimband.common.arrays import Floats
from claimband.errors import InputError

_COLUMNS = ["estimate", "low", "high"]

# Keeps a year's weight finite, should its outcomes be exactly as expected.
_LEAST_VARIANCE = 1e-12

# The latest year looks undeveloped if it is this far below all others, and by two standard errors.
_SUSPECT_FALL = 0.1
_STANDARD_ERRORS = 2


def year_estimates(years: Floats, y: Floats, expected: Floats) -> pd.DataFrame:
    """A line through each year's log level, with a random year effect (Paule and Mandel, 1982)."""
    times, logs, chance = _log_levels(years, y, expected)
    design = np.c_[np.ones(len(times)), times - times[-1] - 1]

    def line(variance: float) -> tuple[Floats, Floats, float]:
        weights = 1 / (chance + variance)
        covariance = np.linalg.inv(design.T @ (weights[:, None] * design))
        found = covariance @ (design.T @ (weights * logs))
        return found, covariance, float(weights @ (logs - design @ found) ** 2)

    def variance_at(misfit: float) -> float:
        if line(0)[2] <= misfit:
            return 0.0
        return float(brentq(lambda v: line(v)[2] - misfit, 0, 1e6, xtol=1e-18, rtol=1e-14))

    spare = len(times) - 2
    variances = [variance_at(q) for q in (spare, *chdtri(spare, [0.05, 0.95]))] if spare else [0.0]
    found, covariance, _ = line(variances[0])
    # The year effect was estimated too, so the limits are Student's. Two years leave it unknown.
    reach = stdtrit(spare, 0.95) * math.sqrt(covariance[1, 1]) if spare else math.nan
    rows = {"trend": np.expm1(found[1] + np.array([0, -reach, reach]))}
    # Next year's figure has the year effect itself, and the error of the line that reaches it.
    unknown = np.full(3, math.nan)
    rows["systemic"] = np.sqrt([v + line(v)[1][0, 0] for v in variances]) if spare else unknown
    rows["year effect"] = np.sqrt(variances) if spare else unknown
    return pd.DataFrame(list(rows.values()), list(rows), _COLUMNS)


def trends_of_parts(years: Floats, y: Floats, expected: Floats, chances: Floats) -> pd.DataFrame:
    """The trends in the share of policies that claim, and in a claimant's amount."""
    claimed = y > 0
    sizes = expected[claimed] / chances[claimed]
    trends = {
        "frequency trend": year_estimates(years, claimed.astype(float), chances),
        "size trend": year_estimates(years[claimed], y[claimed], sizes),
    }
    return pd.DataFrame([each.loc["trend"] for each in trends.values()], list(trends))


def undeveloped_note(years: Floats, y: Floats, expected: Floats, chances: Floats) -> str | None:
    """A sentence, if the latest year's cost or frequency is well below that of every other."""
    measures = {"cost": (y, expected), "claim frequency": ((y > 0).astype(float), chances)}
    for name, (actual, due) in measures.items():
        times, logs, variances = _log_levels(years, actual, due)
        lowest = np.argmin(logs[:-1])
        gap = logs[lowest] - logs[-1]
        fall = -math.expm1(-gap)
        error = math.sqrt(variances[lowest] + variances[-1])
        if fall > _SUSPECT_FALL and gap > _STANDARD_ERRORS * error:
            return (
                f"{times[-1]:.0f} looks undeveloped: its {name} is {fall:.0%} below that of any "
                "earlier year. If its claims are still arriving, compare the years at one age, "
                "with known, origin, age and as_at in join_claims."
            )
    return None


def _log_levels(years: Floats, y: Floats, expected: Floats) -> tuple[Floats, Floats, Floats]:
    """Each year, its log of actual over expected, and the variance that chance gives that."""
    times, codes = np.unique(years, return_inverse=True)
    actual = np.bincount(codes, y)
    if not actual.all():
        raise InputError(f"The year {times[actual == 0][0]:.0f} has no claims; leave it out.")
    ratios = actual / np.bincount(codes, expected)
    squares = np.bincount(codes, (y - expected * ratios[codes]) ** 2)
    return times, np.log(ratios), squares / actual**2 + _LEAST_VARIANCE

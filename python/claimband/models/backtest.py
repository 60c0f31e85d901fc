"""`backtest`: how a claim model would have fared in each year, given only the years before."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from claimband.claims.estimator import HurdleConformal
from claimband.claims.totals.variation import FEWEST_CLAIMANTS
from claimband.common.arrays import Floats, Mask
from claimband.errors import InputError, warn, warning_once
from claimband.models.claim_model import claim_model
from claimband.models.tariff_model import tariff_model
from claimband.tables import Table, as_frame
from claimband.tables.periods import row_periods
from claimband.validate.backtest import Backtest, with_inside
from claimband.validate.trend import trends_of_parts, undeveloped_note, year_estimates

# A year with under a tenth of the usual rows is a stub: a few late or early policies.
_STUB_SHARE = 0.1


def backtest(
    X: Table,
    y: str,
    period: str,
    *,
    alpha: float = 0.1,
    systemic: float = 0.0,
    tariff: dict[str, Any] | None = None,
    **options: Any,
) -> Backtest:
    """For each year after the first, fit and calibrate on the earlier ones, and test on it.

    Parameters
    ----------
    X
        A table with one row a policy.
    y
        Its column of total amounts.
    period
        Its column of periods or dates. These are grouped by calendar year, and a year with very few
        rows is left out.
    alpha, systemic
        As for ``predict_aggregate``.
    tariff
        To test a tariff: its ``premium``, or ``frequency`` and ``severity``, and any ``per``.
    **options
        Those of `claim_model` or `tariff_model`, such as ``exposure`` and ``trend``.

    Returns
    -------
    Backtest
        It prints, plots and saves. Its ``periods`` has a row a tested year, and its ``estimates``
        the trend and the systemic risk. Its ``details`` splits the trend into frequency and size.

    Examples
    --------
    >>> import claimband as cb
    >>> tables = cb.example_book(2000)
    >>> book = cb.join_claims(*tables, "policy", "paid", negative="floor", quiet=True)
    >>> book = book[["holder", "year", "area", "driver_age", "claim_amount"]]
    >>> years = cb.backtest(book, "claim_amount", "year", holder="holder", learner="glm").periods
    >>> years[["coverage", "amount_ratio", "inside"]].round(2)
          coverage  amount_ratio  inside
    year
    2023      0.96          0.90    True
    2024      0.95          1.13    True
    """
    frame = as_frame(X)
    years = row_periods(period, frame).years
    stubs, notes = _stubs(years)
    for note in notes:
        warn("stub_period", note)
    frame = frame[~stubs]
    years = years[~stubs]
    if len(distinct := np.unique(years)) < 2:
        raise InputError(f"A backtest needs two years or more, and '{period}' has one.")
    method: Any = tariff_model if tariff else claim_model
    options = {"calibration": 0.5 if tariff else 0.25, **options, **(tariff or {}), "holdout": 0}
    with warning_once():
        rows = []
        for year in distinct[1:]:
            model = method(frame[years < year], y, period=period, **options)
            rows.append(_tested(model, frame[years == year], alpha, systemic))
        blind = method(frame, y, period=period, **options | {"trend": None, "half_life": None})
        outcomes = blind.outcomes(frame)
        expected = blind.predict(frame)
        chances = blind.predict_distribution(frame).probability
    estimates = year_estimates(years, outcomes, expected)
    parts = trends_of_parts(years, outcomes, expected, chances)
    if undeveloped := undeveloped_note(years, outcomes, expected, chances):
        warn("undeveloped", undeveloped)
        notes.append(undeveloped)
    periods = pd.DataFrame(rows, pd.Index(distinct[1:].astype(int), name="year"))
    details = pd.concat([parts, estimates[2:]])
    return Backtest(with_inside(periods), estimates[:2], alpha, details, tuple(notes))


def _stubs(years: Floats) -> tuple[Mask, list[str]]:
    """The rows of stub years, and a sentence on each such year."""
    distinct, sizes = np.unique(years, return_counts=True)
    is_stub = sizes < _STUB_SHARE * np.median(sizes)
    notes = [
        f"{year:.0f} is left out: it has only {size:,} of the {len(years):,} rows."
        for year, size in zip(distinct[is_stub], sizes[is_stub], strict=True)
    ]
    return np.isin(years, distinct[is_stub]), notes


def _tested(
    model: HurdleConformal, new: pd.DataFrame, alpha: float, systemic: float
) -> dict[str, Any]:
    y = model.outcomes(new)
    assert y is not None
    plain, sizes = (model.predict_interval(new, alpha, given=given) for given in (None, "claim"))
    total: Any = pd.Series({"expected": plain["prediction"].sum(), "lower": 0, "upper": math.inf})
    if model.experience_.claimants >= FEWEST_CLAIMANTS:
        total = model.predict_aggregate(new, alpha, systemic=systemic).iloc[0]
    return {
        "policies": len(new),
        "coverage": ((plain["lower"] <= y) & (y <= plain["upper"])).mean(),
        "claimant_coverage": ((sizes["lower"] <= y) & (y <= sizes["upper"]))[y > 0].mean(),
        "frequency_ratio": np.sum(y > 0) / model.predict_distribution(new).probability.sum(),
        "amount_ratio": y.sum() / total["expected"],
        "actual": y.sum(),
        **total[["expected", "lower", "upper"]],
    }

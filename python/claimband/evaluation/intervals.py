"""`evaluate`: how intervals fared, beside an interval that uses no model."""

from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from claimband.arrays import Floats, Mask
from claimband.calibration import check_alpha, conformal_rank, scores_needed, threshold
from claimband.errors import InputError, check_choice, listing, warn
from claimband.schema import Table, Vector, as_frame, as_vector, refuse_rows
from claimband.schema.encoder import MISSING_LABEL, factorize, unused_name
from claimband.schema.outcomes import read_counts, refuse_amount_without_claim
from claimband.schema.tables import as_numbers, as_series, describe

ALL_LABEL = "(all)"


def evaluate(
    y: Vector,
    intervals: Table,
    alpha: float | None = None,
    by: Vector = None,
    *,
    counts: Vector = None,
    reference: ArrayLike | None = None,
    confidence: float = 0.95,
    baseline: Literal["upper", "central"] = "upper",
) -> pd.DataFrame:
    """Coverage, width and interval score, in a ``model`` row and a ``no model`` row.

    The no-model interval gives every policy [0, q], where q is the conformal 1 − α quantile of the
    `reference` outcomes. It covers as often as any method, so width alone proves little.

    Parameters
    ----------
    y
        The outcomes that the intervals are for.
    intervals
        A table with ``lower`` and ``upper``, such as ``predict_interval`` returns.
    alpha
        The level that the intervals were made for: by default the one they record, else 0.1.
    by
        A label for each row. The result then has both rows for all policies and for each group.
    counts
        Claim counts, to count nil claims among the claimants. By default a claimant has y > 0.
    reference
        Earlier outcomes, such as those of training. By default `y`, which flatters the baseline.
    confidence
        The level of the exact (Clopper–Pearson) interval around each coverage.
    baseline
        ``"central"`` makes the no-model interval leave α/2 in each tail: the fair comparison for
        intervals that do.

    Returns
    -------
    DataFrame
        ``n``, ``coverage``, ``coverage_low``, ``coverage_high``, ``mean_width``,
        ``interval_score`` (width + 2/α × distance outside; lower is better), ``claimants`` and
        ``claimant_coverage``.
    """
    frame = as_frame(intervals)
    lower, upper = _read_bounds(frame)
    alpha = _level(alpha, frame)
    confidence = check_alpha(confidence, "confidence")
    outcomes = as_vector(y, frame, "y")
    claims = outcomes if counts is None else read_counts(counts, frame)
    refuse_amount_without_claim(outcomes, claims, frame.index, describe(y, "y"))
    claimed = claims > 0
    earlier = outcomes if reference is None else _read_reference(reference)
    check_choice("baseline", baseline, ("upper", "central"))
    high = _no_model_bound(earlier, alpha / 2 if baseline == "central" else alpha)
    low = -_no_model_bound(-earlier, alpha / 2) if baseline == "central" and high < np.inf else 0.0
    bounds = {"model": (lower, upper), "no model": tuple(np.full((len(frame), 2), (low, high)).T)}

    def summarize(rows: Mask) -> pd.DataFrame:
        figures = {
            name: _figures(outcomes[rows], low[rows], high[rows], claimed[rows], alpha, confidence)
            for name, (low, high) in bounds.items()
        }
        return pd.DataFrame.from_dict(figures, orient="index").rename_axis("interval")

    overall = summarize(np.ones(len(frame), dtype=bool))
    if by is None:
        return overall
    codes, labels = factorize(as_series(by, frame, "by"))
    names = [unused_name(MISSING_LABEL, set(labels)) if n is None else n for n in labels]
    groups = {names[code]: summarize(codes == code) for code in np.unique(codes)}
    keys = [unused_name(ALL_LABEL, set(labels)), *groups]
    return pd.concat([overall, *groups.values()], keys=keys, names=["group"])


def held_out_facts(figures: pd.DataFrame) -> list[str]:
    """A claim model's held-out figures, as it prints them."""
    model, plain = figures.to_dict("records")
    return [
        f"held out: {model['n']:,.0f} policies, at alpha = {model['alpha']:g}",
        f"  covered: {model['coverage']:.1%} of all, {model['claimant_coverage']:.1%} of claimants",
        f"  interval score: {model['interval_score']:,.0f}, against {plain['interval_score']:,.0f} "
        "with no model (lower is better)",
        f"  amount: {model['actual']:,.0f}, against {model['expected']:,.0f} expected",
    ]


def interval_scores(y: Floats, lower: Floats, upper: Floats, alpha: float) -> Floats:
    """Each row's interval score (Gneiting and Raftery, 2007)."""
    outside = np.maximum(lower - y, 0) + np.maximum(y - upper, 0)
    return upper - lower + 2 / alpha * outside


def binomial_interval(hits: int, n: int, confidence: float) -> tuple[float, float]:
    """The Clopper–Pearson interval for a proportion."""
    tail = (1 - confidence) / 2
    low = special.betaincinv(hits, n - hits + 1, tail) if hits > 0 else 0.0
    high = special.betaincinv(hits + 1, n - hits, 1 - tail) if hits < n else 1.0
    return float(low), float(high)


def _figures(
    y: Floats, lower: Floats, upper: Floats, claimed: Mask, alpha: float, confidence: float
) -> dict[str, float]:
    covered = (lower <= y) & (y <= upper)
    low, high = binomial_interval(int(covered.sum()), len(y), confidence)
    return {
        "n": len(y),
        "coverage": float(covered.mean()),
        "coverage_low": low,
        "coverage_high": high,
        "mean_width": float(np.mean(upper - lower)),
        "interval_score": float(interval_scores(y, lower, upper, alpha).mean()),
        "claimants": int(claimed.sum()),
        "claimant_coverage": float(covered[claimed].mean()) if claimed.any() else np.nan,
    }


def _no_model_bound(earlier: Floats, alpha: float) -> float:
    if conformal_rank(len(earlier), alpha) <= len(earlier):
        return threshold(np.sort(earlier), alpha)
    warn(
        f"At alpha = {alpha:g} the no-model interval needs at least {scores_needed(alpha)} "
        f"outcomes, but there are {len(earlier)}; it is infinite. The model's figures stand."
    )
    return np.inf


def _read_bounds(frame: pd.DataFrame) -> tuple[Floats, Floats]:
    absent = [name for name in ("lower", "upper") if name not in frame.columns]
    if absent:
        raise InputError(f"The intervals lack columns: {listing(absent, quote=True)}.")
    if len(frame) == 0:
        raise InputError("There are no intervals to evaluate.")
    lower = as_vector("lower", frame, "lower", allow_negative=True)
    upper = as_numbers(frame["upper"], "upper")
    refuse_rows(np.isnan(upper), frame.index, "upper is missing")
    refuse_rows(lower > upper, frame.index, "lower is above upper")
    return lower, upper


def _read_reference(reference: ArrayLike) -> Floats:
    values = np.asanyarray(reference)
    return as_vector(values, pd.DataFrame(index=range(values.size)), "reference")


def _level(alpha: float | None, intervals: pd.DataFrame) -> float:
    recorded = intervals.attrs.get("alpha")
    if alpha is None:
        return 0.1 if recorded is None else float(recorded)
    if recorded is not None and not np.isclose(check_alpha(alpha), recorded, rtol=1e-9, atol=0):
        raise InputError(f"The intervals were made for alpha = {recorded:g}, not {alpha:g}.")
    return check_alpha(alpha)

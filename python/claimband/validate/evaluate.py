"""`evaluate`: how intervals fared, beside an interval that uses no model."""

from __future__ import annotations

import html
import math
import re
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from claimband.common.arrays import Floats, Ints, Mask
from claimband.common.display import wrapped
from claimband.conformal.ranks import conformal_rank, scores_needed, threshold
from claimband.errors import InputError, check_alpha, check_choice, listing, warn
from claimband.tables import Table, Vector, as_frame, as_vector, refuse_rows
from claimband.tables.columns import as_numbers, as_series, describe
from claimband.tables.outcomes import read_counts, refuse_amount_without_claim
from claimband.tables.schema import MISSING_LABEL, factorize, unused_name
from claimband.validate.coverage import (
    CLAIMANTS,
    EVERYONE,
    OVERALL,
    Cell,
    binomial_interval,
    coverage_cells,
    how_fared,
)
from claimband.validate.verdict import Gain, verdict_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ALL_LABEL = "(all)"
UNKNOWN = {"two_stage": False, "shape": "upper", "tails": 1, "given_claim": False, "scores": None}
"""What is assumed of intervals that do not record how they were made."""

# The default of every method, so the likeliest for intervals that record none.
_ASSUMED_ALPHA = 0.1
# Values of alpha this close, relatively, differ only by rounding.
_ALPHA_TOLERANCE = 1e-9

Bounds = tuple[Floats, Floats]


class Evaluation(pd.DataFrame):
    """`evaluate`'s table, which shows its `verdict` beneath. Any part of it is a plain table."""

    @property
    def verdict(self) -> list[str]:
        """Whether coverage holds, whether the model beats no model, and what to try."""
        return list(self.attrs.get("verdict", []))

    def __repr__(self) -> str:
        return "\n".join(
            [self.to_string(max_rows=60, line_width=88), "", *wrapped(self.verdict)]
        ).rstrip()

    def plot_coverage(self, ax: Axes | None = None) -> Axes:
        """Draw each row's coverage beside its target. (``plot`` is pandas's own.)"""
        from claimband.plots.results import plot_evaluation

        return plot_evaluation(self, ax=ax)

    def _repr_html_(self) -> str:
        return self.to_html() + "".join(f"<p>{html.escape(each)}</p>" for each in self.verdict)


def evaluate(
    y: Vector,
    intervals: Table,
    alpha: float | None = None,
    by: Vector = None,
    *,
    counts: Vector = None,
    reference: ArrayLike | None = None,
    confidence: float = 0.95,
    baseline: Literal["upper", "central"] | None = None,
    given: Literal["claim"] | None = None,
) -> Evaluation:
    """Coverage, width and interval score, beside those of no model, and a verdict in words.

    The no-model interval is the same for every policy: quantiles of the `reference` outcomes, in
    the shape of the model's intervals. It covers as often as any method, so width proves little.

    Parameters
    ----------
    y
        The outcomes that the intervals are for.
    intervals
        A table with ``lower`` and ``upper``, such as ``predict_interval`` returns. One with several
        levels gives rows for each.
    alpha
        The level that the intervals were made for: by default the one they record, else 0.1, with
        a warning. In a table of several, the one to judge.
    by
        A label for each row. The result then has both rows for all policies and for each group.
    counts
        Claim counts, to count nil claims among the claimants. By default a claimant has y > 0.
    reference
        Earlier outcomes, such as those of training. By default `y`, which flatters the baseline.
    confidence
        The level of the exact (Clopper–Pearson) interval around each coverage.
    baseline
        The shape of the no-model interval: ``"central"`` leaves α/2 in each tail, and ``"upper"``
        starts at zero. By default the one that the intervals record, else ``"upper"``.
    given
        ``"claim"`` judges the intervals on claimants alone. Those that were made so record it.

    Returns
    -------
    DataFrame
        A ``model`` and a ``no model`` row of ``n``, ``coverage``, ``coverage_low``,
        ``coverage_high``, ``mean_width``, ``interval_score`` (width + 2/α × distance outside; lower
        is better), ``claimants`` and ``claimant_coverage``. Printing it shows its ``verdict``.

    Examples
    --------
    >>> import claimband as cb
    >>> paid = [0] * 80 + [900] * 15 + [5000] * 5
    >>> bounds = {"lower": [0] * 100, "upper": [0] * 80 + [1000] * 20}
    >>> figures = cb.evaluate(paid, bounds, alpha=0.1)
    >>> figures[["coverage", "mean_width", "interval_score"]]
              coverage  mean_width  interval_score
    interval
    model         0.95       200.0          4200.0
    no model      0.95       900.0          5000.0
    """
    frame = as_frame(intervals)
    made_by = UNKNOWN | frame.attrs.get("made_by", {})
    if baseline is not None:
        check_choice("baseline", baseline, ("upper", "central"))
        made_by["shape"] = baseline
    if given is not None:
        check_choice("given", given, ("claim",))
        made_by["given_claim"] = True
    bounds_by_alpha = _read_levels(frame, alpha)
    confidence = check_alpha(confidence, "confidence")
    outcomes = as_vector(y, frame, "y")
    claims = outcomes if counts is None else read_counts(counts, frame)
    refuse_amount_without_claim(outcomes, claims, frame.index, describe(y, "y"))
    earlier = outcomes if reference is None else _read_reference(reference)
    judged = np.ones(len(frame), dtype=bool)
    if made_by["given_claim"]:
        judged = outcomes > 0
        earlier = earlier[earlier > 0]
        if not judged.any():
            raise InputError('Intervals with given="claim" need claimants, and y has none.')
    groups = {} if by is None else _read_groups(as_series(by, frame, "by")[judged])
    outcomes = outcomes[judged]
    claimed = claims[judged] > 0
    tables = {}
    verdict = []
    for each_alpha, (lower, upper) in bounds_by_alpha.items():
        bounds = lower[judged], upper[judged]
        no_model_bounds = no_model(earlier, each_alpha, made_by["shape"], len(outcomes))
        by_group = {
            name: beside_no_model(
                outcomes, bounds, no_model_bounds, claimed, each_alpha, confidence, rows
            )
            for name, rows in (groups or {ALL_LABEL: np.ones(len(outcomes), dtype=bool)}).items()
        }
        tables[each_alpha] = pd.concat(by_group, names=["group"]) if groups else by_group[ALL_LABEL]
        cells = coverage_cells(_cells(outcomes, bounds, made_by, groups), each_alpha)
        factors = {"By: group": {"factor": "the column given as by"}}
        verdict += verdict_of(
            each_alpha,
            made_by,
            cells,
            gain_of(outcomes, bounds, no_model_bounds, each_alpha),
            factors=factors,
            hindsight=reference is None,
        )
    table = (
        pd.concat(tables, names=["alpha"])
        if len(tables) > 1
        else tables[next(iter(bounds_by_alpha))]
    )
    return with_verdict(table, verdict, **({"alpha": each_alpha} if len(tables) == 1 else {}))


def with_verdict(table: pd.DataFrame, verdict: list[str], **more: Any) -> Evaluation:
    found = Evaluation(table)
    found.attrs = {"verdict": verdict}
    found.attrs.update(more)
    return found


def no_model(earlier: Floats, alpha: float, shape: str, rows: int) -> Bounds:
    """The conformal interval of the `earlier` outcomes themselves, for so many rows."""
    central = shape == "central"
    high = _no_model_bound(earlier, alpha / 2 if central else alpha)
    low = -_no_model_bound(-earlier, alpha / 2) if central and high < np.inf else 0.0
    return np.full(rows, low), np.full(rows, high)


def beside_no_model(
    y: Floats,
    bounds: Bounds,
    no_model_bounds: Bounds,
    claimed: Mask,
    alpha: float,
    confidence: float = 0.95,
    rows: Mask | slice = slice(None),
) -> pd.DataFrame:
    """The ``model`` and ``no model`` rows."""
    figures = {
        name: _figures(y[rows], lower[rows], upper[rows], claimed[rows], alpha, confidence)
        for name, (lower, upper) in {"model": bounds, "no model": no_model_bounds}.items()
    }
    return pd.DataFrame.from_dict(figures, orient="index").rename_axis("interval")


def gain_of(
    y: Floats, bounds: Bounds, no_model_bounds: Bounds, alpha: float, holders: Ints | None = None
) -> Gain:
    return Gain.of(
        interval_scores(y, *bounds, alpha), interval_scores(y, *no_model_bounds, alpha), holders
    )


def interval_scores(y: Floats, lower: Floats, upper: Floats, alpha: float) -> Floats:
    """Each row's interval score (Gneiting and Raftery, 2007)."""
    outside = np.maximum(lower - y, 0) + np.maximum(y - upper, 0)
    return upper - lower + 2 / alpha * outside


def _cells(
    y: Floats, bounds: Bounds, made_by: dict[str, Any], groups: dict[str, Mask]
) -> list[Cell]:
    covered, widths = how_fared(y, *bounds)
    paid = y > 0
    scores = made_by["scores"] or math.inf

    def cell(section: str, label: str, rows: Mask | slice) -> Cell:
        above = (y > bounds[1])[rows] if made_by["tails"] == 2 else None
        return Cell(section, label, covered[rows], widths[rows], scores, above=above)

    cells = [cell(OVERALL, EVERYONE, slice(None))]
    if paid.any():
        cells.append(Cell(OVERALL, CLAIMANTS, covered[paid], widths[paid], None))
    return cells + [cell("By: group", label, rows) for label, rows in list(groups.items())[1:]]


def _read_groups(by: pd.Series) -> dict[str, Mask]:
    codes, labels = factorize(by)
    names = [
        unused_name(MISSING_LABEL, set(labels)) if label is None else label for label in labels
    ]
    whole = {unused_name(ALL_LABEL, set(labels)): np.ones(len(codes), dtype=bool)}
    return whole | {names[code]: codes == code for code in np.unique(codes)}


def _figures(
    y: Floats, lower: Floats, upper: Floats, claimed: Mask, alpha: float, confidence: float
) -> dict[str, float]:
    covered, widths = how_fared(y, lower, upper)
    low, high = binomial_interval(int(covered.sum()), len(y), confidence)
    return {
        "n": len(y),
        "coverage": float(covered.mean()),
        "coverage_low": low,
        "coverage_high": high,
        "mean_width": float(widths.mean()),
        "interval_score": float(interval_scores(y, lower, upper, alpha).mean()),
        "claimants": int(claimed.sum()),
        "claimant_coverage": float(covered[claimed].mean()) if claimed.any() else np.nan,
    }


def _no_model_bound(earlier: Floats, alpha: float) -> float:
    if conformal_rank(len(earlier), alpha) <= len(earlier):
        return threshold(np.sort(earlier), alpha)
    warn(
        "too_few_scores",
        f"At alpha = {alpha:g} the no-model interval needs at least {scores_needed(alpha)} "
        f"outcomes, but there are {len(earlier)}; it is infinite. The model's figures stand.",
    )
    return np.inf


def _read_levels(frame: pd.DataFrame, alpha: float | None) -> dict[float, Bounds]:
    """The bounds at each level that is to be judged."""
    pairs = (re.fullmatch(r"upper_(0\.\d+|\d(\.\d+)?e-\d+)", name) for name in frame.columns)
    named = {float(match[1]): f"_{match[1]}" for match in pairs if match}
    if "upper" in frame or not named:
        bounds = _read_bounds(frame, "")
        return {_level(alpha, frame): bounds}
    if alpha is not None:
        named = {check_alpha(alpha): f"_{alpha:g}"}
    return {level: _read_bounds(frame, suffix) for level, suffix in named.items()}


def _read_bounds(frame: pd.DataFrame, suffix: str) -> Bounds:
    low = f"lower{suffix}"
    high = f"upper{suffix}"
    if absent := [name for name in (low, high) if name not in frame.columns]:
        raise InputError(f"The intervals lack columns: {listing(absent, quote=True)}.")
    if len(frame) == 0:
        raise InputError("There are no intervals to evaluate.")
    lower = as_vector(low, frame, low, allow_negative=True)
    upper = as_numbers(frame[high], high)
    refuse_rows(np.isnan(upper), frame.index, f"{high} is missing")
    refuse_rows(lower > upper, frame.index, f"{low} is above {high}")
    return lower, upper


def _read_reference(reference: ArrayLike) -> Floats:
    values = np.asanyarray(reference)
    return as_vector(values, pd.DataFrame(index=range(values.size)), "reference")


def _level(alpha: float | None, intervals: pd.DataFrame) -> float:
    recorded = intervals.attrs.get("alpha")
    if alpha is None:
        if recorded is None:
            warn(
                "alpha_assumed",
                f"The intervals do not record their level, so alpha = {_ASSUMED_ALPHA} is assumed. "
                "Give alpha, and any baseline and given, as they were made.",
            )
        return _ASSUMED_ALPHA if recorded is None else float(recorded)
    if recorded is not None and not np.isclose(
        check_alpha(alpha), recorded, rtol=_ALPHA_TOLERANCE, atol=0
    ):
        raise InputError(f"The intervals were made for alpha = {recorded:g}, not {alpha:g}.")
    return check_alpha(alpha)

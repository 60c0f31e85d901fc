"""The figures of a validation report."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from claimband.arrays import Floats, Mask
from claimband.errors import InputError, collected_warnings, warn
from claimband.evaluation.intervals import binomial_interval, evaluate
from claimband.evaluation.segments import bands, coverage_cells, segments_of
from claimband.intervals.hurdle import HurdleConformal
from claimband.intervals.split import TwoStageSplit
from claimband.intervals.two_stage import TwoStage
from claimband.schema import Category, Table, Vector, as_frame
from claimband.storage.archive import versions

OVERALL, RISK = "Overall", "Predicted risk, in tenths"

_LEVELS = (0.5, 0.4, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01)
_WIDTH_LEVELS = {
    "least": 0,
    "10%": 0.1,
    "25%": 0.25,
    "median": 0.5,
    "75%": 0.75,
    "90%": 0.9,
    "most": 1,
}


@dataclass(frozen=True)
class Findings:
    """All that the page shows."""

    method: str
    alpha: float
    guarantee: list[str]
    facts: list[str]
    summary: pd.DataFrame
    """`evaluate`'s rows for the model and the no-model interval."""
    cells: pd.DataFrame
    """`coverage_cells` for every segment."""
    levels: pd.DataFrame
    """Nominal against actual coverage."""
    widths: dict[str, float]
    zero_width: float
    cautions: list[str]
    record: dict[str, str]


def examine(
    model: Any, X: Table, y: Vector, alpha: float, exposure: Vector, groups: Vector
) -> Findings:
    """Measure `model` on these rows. Its warnings go on the page as well as to the caller."""
    if not isinstance(model, TwoStage | HurdleConformal):
        raise InputError(
            f"The report is for two-stage and hurdle models, not {type(model).__name__}."
        )
    frame = as_frame(X)
    outcomes = model._fitted().outcome.limited(y, frame)
    asked = {"exposure": exposure, "groups": groups}
    with collected_warnings() as cautions:
        intervals = model.predict_interval(frame, alpha, **asked)
        summary = evaluate(outcomes, intervals)
        policies = model.fitted_.read(frame, exposure)
        fingerprint, training = policies.fingerprint(outcomes), model.fitted_.training
        if model.fitted_.saw(policies, outcomes):
            warn("These are the model's training rows, at least in part, which flatters it.")
        cells = _claim_cells(model, frame, outcomes, intervals, asked)
        cells |= _segment_cells(model, policies.raw, outcomes, intervals, asked)
    for caution in cautions:
        warn(caution)
    width = _covered(outcomes, intervals)[1]
    seed = model.random_state if isinstance(model.random_state, int) else "not recorded"
    return Findings(
        method=type(model).__name__,
        alpha=float(alpha),
        guarantee=model.guarantee().replace("alpha", "α").splitlines(),
        facts=model._facts(),
        summary=summary,
        cells=coverage_cells(cells, alpha),
        levels=_nominal_against_actual(model, frame, outcomes, asked),
        widths={k: float(np.quantile(width, q, method="lower")) for k, q in _WIDTH_LEVELS.items()},
        zero_width=float(np.mean(width == 0)),
        cautions=cautions,
        record={
            "SHA-256 of these rows, as encoded": fingerprint,
            "SHA-256 of the training rows": training.fingerprint
            if training
            else "fitted elsewhere",
            "Seed": str(seed),
            "Versions": ", ".join(f"{name} {number}" for name, number in versions().items()),
        },
    )


def _covered(y: Floats, intervals: pd.DataFrame, suffix: str = "") -> tuple[Mask, Floats]:
    lower, upper = (intervals[name + suffix].to_numpy() for name in ("lower", "upper"))
    return (lower <= y) & (y <= upper), upper - lower


def _claim_cells(
    model: Any, frame: pd.DataFrame, y: Floats, intervals: pd.DataFrame, asked: dict[str, Any]
) -> dict[tuple[str, str], tuple[Mask, Floats]]:
    cells, paid = {(OVERALL, "All policies"): _covered(y, intervals)}, y > 0
    if not paid.any():
        return cells
    cells[OVERALL, "Policies that claim"] = _covered(y[paid], intervals[paid])
    if model.calibration_.claimed is not None:
        sizes = model.predict_interval(frame, intervals.attrs["alpha"], given="claim", **asked)
        cells[OVERALL, 'Policies that claim, with given="claim"'] = _covered(y[paid], sizes[paid])
    return cells


def _segment_cells(
    model: Any, frame: pd.DataFrame, y: Floats, intervals: pd.DataFrame, asked: dict[str, Any]
) -> dict[tuple[str, str], tuple[Mask, Floats]]:
    risk = intervals["prediction"].to_numpy()
    if isinstance(model, TwoStageSplit):  # Its severity is the size of a claim, should one occur.
        stages = model.predict_stages(frame, exposure=asked["exposure"])
        risk = risk * stages["frequency"].to_numpy()
    sections = {RISK: bands(risk, 10)}
    for column in (column for schema in model.fitted_.schemas() for column in schema.columns):
        if column.name in frame and column.name != model.fitted_.layout.counts:
            title = f"Rating factor: {column.name}"
            sections[title] = segments_of(frame[column.name], isinstance(column, Category))
    scope = model.calibration_.scope
    for groups, rows in zip(scope.groups, scope.label(frame, asked["groups"]), strict=True):
        sections.pop(f"Rating factor: {groups.column}", None)
        title = f"Calibration groups: {groups.column or 'as given'}"
        labels = rows.categorical()
        sections[title] = segments_of(pd.Series(labels), as_factor=True)
    if scope.protected and (hidden := scope.protected.column) in frame:
        sections[f"Protected: {hidden}"] = segments_of(frame[hidden], as_factor=True)
    covered, width = _covered(y, intervals)
    return {
        (section, label): (covered[rows], width[rows])
        for section, segments in sections.items()
        for label, rows in segments.items()
    }


def _nominal_against_actual(
    model: Any, frame: pd.DataFrame, y: Floats, asked: dict[str, Any]
) -> pd.DataFrame:
    with collected_warnings():
        # They repeat the cautions, or concern levels whose infinite width the table shows.
        intervals = model.predict_interval(frame, _LEVELS, **asked)
    rows = []
    for level in _LEVELS:
        covered, width = _covered(y, intervals, f"_{level:g}")
        limits = binomial_interval(int(covered.sum()), len(y), 0.95)
        rows.append((1 - level, covered.mean(), *limits, width.mean()))
    return pd.DataFrame(rows, columns=["nominal", "coverage", "low", "high", "mean_width"])

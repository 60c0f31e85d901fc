"""`examine`: measure a model on rows that it has not seen. Each row is forecast once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from claimband.arrays import Floats, Ints, Mask
from claimband.errors import collected_warnings
from claimband.evaluation.coverage import (
    CLAIMANTS,
    EVERYONE,
    OVERALL,
    SIZES,
    Cell,
    binomial_interval,
    coverage_cells,
    how_fared,
)
from claimband.evaluation.intervals import beside_no_model, gain_of, no_model
from claimband.evaluation.verdict import verdict_of
from claimband.intervals.core.groups import Groups
from claimband.intervals.core.model import ConformalModel, Seen
from claimband.intervals.core.scope import Holders
from claimband.intervals.hurdle import HurdleConformal
from claimband.intervals.hurdle.aggregate.experience import FEWEST_CLAIMANTS
from claimband.intervals.split import TwoStageSplit
from claimband.schema import Vector
from claimband.schema.screening import giveaways
from claimband.templates import money
from claimband.validation.findings import Findings
from claimband.validation.ratios import actual_against_expected
from claimband.validation.segmentation import Luck, Section, rating_factors, sections_of

if TYPE_CHECKING:
    from claimband.later.backtest import Backtest
    from claimband.later.monitoring import Monitor

_LEVELS = (0.5, 0.4, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01)
_WIDTHS = {"least": 0, "10%": 0.1, "25%": 0.25, "median": 0.5, "75%": 0.75, "90%": 0.9, "most": 1}
_THESE = "These policies"


def examine(
    model: ConformalModel[Any], seen: Seen, y: Floats, alpha: float, *,
    groups: Vector = None, by: Sequence[str] = (),
    reference: Floats | None = None, claimed: Mask | None = None,
    backtest: Backtest | None = None, monitor: Monitor | None = None,
) -> Findings:  # fmt: skip
    """The no-model interval is made of the `reference` outcomes, or else of `y`."""
    question = model._ask(None, "both", None)
    policies, _, forecast = seen
    intervals = model._intervals(seen, question, alpha)
    bounds = intervals["lower"].to_numpy(), intervals["upper"].to_numpy()
    plain = no_model(y if reference is None else reference, alpha, question.shape, len(y))
    risk = intervals["prediction"].to_numpy()
    if isinstance(model, TwoStageSplit):  # Its severity is the size of a claim, should one occur.
        risk = risk * forecast.claims  # type: ignore[attr-defined]
    labelled = model.calibration_.scope.label(policies.raw, groups)
    sections = sections_of(model, policies.raw, risk, labelled, by)
    holders = _holders(model, policies.raw)
    cells = coverage_cells(_cells(model, seen, labelled, y, intervals, sections, holders), alpha)
    ratios, totals = None, _totals(model, seen, y, alpha, backtest)
    if isinstance(model, HurdleConformal):
        ratios = actual_against_expected(model, forecast, y, sections, holders)  # type: ignore[arg-type]
    verdict = verdict_of(
        alpha, intervals.attrs["made_by"], cells, gain_of(y, bounds, plain, alpha, holders), ratios,
        {each.title: each.remedy for each in sections if each.remedy},
        reference is not None, **_other_facts(totals, monitor),
        leak=_leak(model, policies.raw, y),
    )  # fmt: skip
    widths = bounds[1] - bounds[0]
    return Findings(
        method=type(model).__name__,
        alpha=float(alpha),
        guarantee=model.guarantee().replace("alpha", "α").splitlines(),
        facts=model._facts(),
        summary=beside_no_model(y, bounds, plain, y > 0 if claimed is None else claimed, alpha),
        cells=cells,
        widths={k: float(np.quantile(widths, q, method="lower")) for k, q in _WIDTHS.items()},
        zero_width=float(np.mean(widths == 0)),
        verdict=verdict,
        ratios=ratios,
        totals=totals,
        predicted=float(intervals["prediction"].sum()),
        baseline={"central": question.shape == "central", "hindsight": reference is None},
    )


def _leak(model: ConformalModel[Any], frame: pd.DataFrame, y: Floats) -> list[dict[str, str]]:
    names = giveaways(frame[list(rating_factors(model, frame))], y)
    return [{"columns": f"'{name}'"} for name in names[:1]]


def _holders(model: ConformalModel[Any], frame: pd.DataFrame) -> Ints | None:
    known = model.calibration_.scope.holders
    return Holders.read(known.column, frame).codes if known and known.column in frame else None


def _covered(y: Floats, intervals: pd.DataFrame, suffix: str = "") -> tuple[Mask, Floats]:
    return how_fared(y, *(intervals[name + suffix].to_numpy() for name in ("lower", "upper")))


def _cells(
    model: ConformalModel[Any], seen: Seen, labelled: tuple[Groups, ...], y: Floats,
    intervals: pd.DataFrame, sections: list[Section], holders: Ints | None,
) -> list[Cell]:  # fmt: skip
    scored, everyone, paid = model.calibration_, np.ones(len(y), dtype=bool), y > 0
    promised = model.guarantee().startswith("Guaranteed") and not scored.scope.weights
    by_row = promised and not scored.scope.holders
    plain, luck = _covered(y, intervals), Luck.of(scored, seen[0].raw, labelled, False)

    def cell(
        section: str, label: str, rows: Mask, guaranteed: bool = False,
        found: tuple[Mask, Floats] = plain, luck: Luck | None = luck,
    ) -> Cell:  # fmt: skip
        own = None if holders is None else holders[rows]
        scores = luck.scores(rows) if luck else None
        return Cell(section, label, found[0][rows], found[1][rows], scores, own, guaranteed)

    def by_holder(rows: Cell, label: str) -> list[Cell]:
        """The same policies, weighed as the guarantee weighs them."""
        if rows.holders is None:
            return [rows]
        codes = np.unique(rows.holders, return_inverse=True)[1]
        covered, widths = (
            np.bincount(codes, v) / np.bincount(codes) for v in (rows.covered, rows.widths)
        )
        return [rows, Cell(OVERALL, label, covered, widths, rows.scores, None, promised)]

    cells = by_holder(cell(OVERALL, EVERYONE, everyone, by_row), "Holders, each weighing the same")
    if paid.any():
        cells.append(cell(OVERALL, CLAIMANTS, paid, luck=None))
    if paid.any() and scored.claimed is not None:
        with collected_warnings():  # Too few claimants show as an infinite width.
            asked = model._ask("claim", "both", None), intervals.attrs["alpha"]
            sizes = _covered(y, model._intervals(seen, *asked))
        among = Luck.of(scored, seen[0].raw, labelled, True)
        label = 'Holders that claim, with given="claim"'
        cells += by_holder(cell(OVERALL, SIZES, paid, by_row, sizes, among), label)
    return cells + [
        cell(section.title, label, rows, by_row and section.guaranteed)
        for section in sections
        for label, rows in section.segments.items()
    ]


def nominal_against_actual(model: ConformalModel[Any], seen: Seen, y: Floats) -> pd.DataFrame:
    """Coverage at other values of α. The verdict does not use it."""
    with collected_warnings():
        # They repeat the cautions, or concern levels whose infinite width the table shows.
        intervals = model._intervals(seen, model._ask(None, "both", None), _LEVELS)
    rows = []
    for level in _LEVELS:
        covered, width = _covered(y, intervals, f"_{level:g}")
        limits = binomial_interval(int(covered.sum()), len(y), 0.95)
        rows.append((1 - level, covered.mean(), *limits, width.mean()))
    return pd.DataFrame(rows, columns=["nominal", "coverage", "low", "high", "mean_width"])


def _totals(
    model: ConformalModel[Any], seen: Seen, y: Floats, alpha: float, backtest: Backtest | None
) -> pd.DataFrame | None:
    """A row for these policies, if the model gives totals, and for each year of a backtest."""
    parts, scored = [], model.calibration_
    if isinstance(model, HurdleConformal) and model._fitted().outcome.amount is None:
        counted = (scored.y > 0) & (scored.scope.weights.values > 0 if scored.scope.weights else 1)
        if counted.sum() >= FEWEST_CLAIMANTS:
            with collected_warnings():
                totals = model.totals()
                total = totals.answer(totals.tally_forecast(seen[0], seen[2]), alpha, "both")  # type: ignore[arg-type]
            parts.append(total.assign(label=_THESE, actual=y.sum()))
    if backtest is not None:
        years = backtest.periods
        parts.append(years.assign(label=[f"Backtest of {year}" for year in years.index]))
    if not parts:
        return None
    table = pd.concat(parts, ignore_index=True)[["label", "actual", "expected", "lower", "upper"]]
    return table.assign(inside=table["actual"].between(table["lower"], table["upper"]))


def _other_facts(totals: pd.DataFrame | None, monitor: Monitor | None) -> dict[str, Any]:
    facts: dict[str, Any] = {}
    rows = [] if totals is None else totals.to_dict("records")
    if rows and rows[0]["label"] == _THESE:
        row = rows.pop(0)
        place = "inside" if row["inside"] else "above" if row["actual"] > row["upper"] else "below"
        names = {"actual": "actual", "from": "lower", "to": "upper"}
        facts["total"] = {"place": place, **{k: money(row[v]) for k, v in names.items()}}
    if years := [row["inside"] for row in rows if np.isfinite(row["upper"])]:
        facts["backtest"] = {"inside": str(sum(years)), "years": str(len(years))}
    if monitor is not None:
        moved = monitor.findings.query("alarm").index
        facts["monitor"] = {"alarm": monitor.alarm, "moved": " and ".join(moved)}
    return facts

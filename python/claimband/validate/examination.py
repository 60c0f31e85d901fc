"""`examine`: measure a model on rows that it has not seen. Each row is forecast once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from claimband.claims.estimator import HurdleConformal
from claimband.claims.totals.variation import FEWEST_CLAIMANTS
from claimband.common.arrays import Floats, Ints, Mask
from claimband.common.templates import money
from claimband.conformal.coverage import Holders
from claimband.conformal.groups import Groups
from claimband.conformal.model import ConformalModel, PreparedRows
from claimband.errors import collected_warnings
from claimband.tables import Vector
from claimband.tables.screening import giveaways
from claimband.validate.coverage import (
    BY_HOLDER,
    CLAIMANTS,
    EVERYONE,
    OVERALL,
    SIZES,
    Cell,
    binomial_interval,
    coverage_cells,
    how_fared,
)
from claimband.validate.evaluate import beside_no_model, gain_of, no_model
from claimband.validate.findings import Findings
from claimband.validate.ratios import actual_against_expected
from claimband.validate.segments import CalibrationNoise, Section, rating_factors, sections_of
from claimband.validate.verdict import verdict_of

if TYPE_CHECKING:
    from claimband.validate.backtest import Backtest
    from claimband.validate.monitor.findings import Monitor

_LEVELS = (0.5, 0.4, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01)
_WIDTHS = {"least": 0, "10%": 0.1, "25%": 0.25, "median": 0.5, "75%": 0.75, "90%": 0.9, "most": 1}
_THESE = "These policies"
_TOTAL_COLUMNS = ["actual", "expected", "lower", "upper"]
_BURNING_COLUMNS = ("burning_cost", "burning_lower", "burning_upper")
# The level at which Solvency II sets capital.
_CAPITAL = 0.995


def examine(
    model: ConformalModel[Any],
    seen: PreparedRows,
    y: Floats,
    alpha: float,
    *,
    groups: Vector = None,
    by: Sequence[str] = (),
    reference: Floats | None = None,
    claimed: Mask | None = None,
    backtest: Backtest | None = None,
    monitor: Monitor | None = None,
) -> Findings:
    """`reference` is the training outcomes, if these rows were held out from the same table.

    The no-model interval is made of those, or else of the outcomes that the model has kept. Only a
    model that keeps none is set beside one that is made of `y`, with hindsight.
    """
    own_split = reference is not None
    if reference is None and isinstance(model, HurdleConformal):
        reference = np.minimum(model.experience_.uncapped, model.fitted_.cap)
    question = model.ask()
    policies, _, forecast = seen
    intervals = model.intervals_of(seen, question, alpha)
    bounds = intervals["lower"].to_numpy(), intervals["upper"].to_numpy()
    plain = no_model(y if reference is None else reference, alpha, question.shape, len(y))
    labelled = model.calibration_.scope.label(policies.raw, groups)
    sections = sections_of(model, policies.raw, model.risk(seen), labelled, by)
    holders = _holders(model, policies.raw)
    cells = coverage_cells(_cells(model, seen, labelled, y, intervals, sections, holders), alpha)
    ratios = None
    totals = _totals(model, seen, y, alpha, backtest)
    if isinstance(model, HurdleConformal):
        ratios = actual_against_expected(model, forecast, y, sections, holders)
    verdict = verdict_of(
        alpha,
        intervals.attrs["made_by"],
        cells,
        gain_of(y, bounds, plain, alpha, holders),
        ratios,
        {each.title: each.remedy for each in sections if each.remedy},
        own_split,
        hindsight=reference is None,
        exposure=_exposure_section(model, sections),
        **_other_facts(totals, monitor, float(y.max())),
        leak=_leak(model, policies.raw, y),
    )
    widths = bounds[1] - bounds[0]
    return Findings(
        method=type(model).__name__,
        alpha=float(alpha),
        guarantee=model.guarantee().replace("alpha", "α").splitlines(),
        facts=model.facts(),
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


def _exposure_section(model: ConformalModel[Any], sections: list[Section]) -> str | None:
    name = model.fitted_.layout.exposure
    return next((each.title for each in sections if name and each.column == name), None)


def _leak(model: ConformalModel[Any], frame: pd.DataFrame, y: Floats) -> list[dict[str, str]]:
    names = giveaways(frame[list(rating_factors(model, frame))], y)
    return [{"columns": f"'{name}'"} for name in names[:1]]


def _holders(model: ConformalModel[Any], frame: pd.DataFrame) -> Ints | None:
    known = model.calibration_.scope.holders
    return Holders.read(known.column, frame).codes if known and known.column in frame else None


def _covered(y: Floats, intervals: pd.DataFrame, suffix: str = "") -> tuple[Mask, Floats]:
    return how_fared(y, *(intervals[name + suffix].to_numpy() for name in ("lower", "upper")))


def _cells(
    model: ConformalModel[Any],
    seen: PreparedRows,
    labelled: tuple[Groups, ...],
    y: Floats,
    intervals: pd.DataFrame,
    sections: list[Section],
    holders: Ints | None,
) -> list[Cell]:
    scored = model.calibration_
    paid = y > 0
    exact = model.guarantee_terms().exact
    # With holders, the guarantee is for a policy picked from a holder, so it weighs rows thus.
    shares = None if holders is None else 1 / Holders(None, holders).row_counts()
    by_row = exact and not scored.scope.holders
    plain = _Judged(
        y, intervals, holders, CalibrationNoise.of(scored, seen.policies.raw, labelled, False)
    )

    def overall(judged: _Judged, label: str, rows: Mask) -> list[Cell]:
        cells = [judged.cell(OVERALL, label, rows, by_row)]
        if shares is not None:
            cells.append(judged.cell(OVERALL, label + BY_HOLDER, rows, exact, shares))
        return cells

    cells = overall(plain, EVERYONE, np.ones(len(y), dtype=bool))
    if paid.any():
        cells.append(replace(plain.cell(OVERALL, CLAIMANTS, paid), scores=None))
    if paid.any() and scored.claimed is not None:
        with collected_warnings():  # Too few claimants show as an infinite width.
            sizes = model.intervals_of(seen, model.ask("claim"), intervals.attrs["alpha"])
        noise = CalibrationNoise.of(scored, seen.policies.raw, labelled, True)
        cells += overall(_Judged(y, sizes, holders, noise), SIZES, paid)
    for section in sections:
        weights = shares if section.guaranteed else None
        promised = section.guaranteed and (by_row or (exact and shares is not None))
        for label, rows in section.segments.items():
            cells.append(plain.cell(section.title, label, rows, promised, weights))
    return cells


class _Judged:
    """How each outcome fared in its interval."""

    def __init__(
        self, y: Floats, intervals: pd.DataFrame, holders: Ints | None, noise: CalibrationNoise
    ) -> None:
        self.covered, self.widths = _covered(y, intervals)
        has_two_tails = intervals.attrs["made_by"]["tails"] == 2
        self.above = y > intervals["upper"].to_numpy() if has_two_tails else None
        self.holders = holders
        self.noise = noise

    def cell(
        self,
        section: str,
        label: str,
        rows: Mask,
        guaranteed: bool = False,
        weights: Floats | None = None,
    ) -> Cell:
        places = np.flatnonzero(rows)

        def own(values: Any) -> Any:
            return None if values is None else values[places]

        return Cell(
            section,
            label,
            own(self.covered),
            own(self.widths),
            self.noise.scores(rows),
            own(self.holders),
            guaranteed,
            own(self.above),
            own(weights),
        )


def nominal_against_actual(
    model: ConformalModel[Any], seen: PreparedRows, y: Floats
) -> pd.DataFrame:
    """Coverage at other values of α. The verdict does not use it."""
    with collected_warnings():
        # They repeat the cautions, or concern levels whose infinite width the table shows.
        intervals = model.intervals_of(seen, model.ask(), _LEVELS)
    rows = []
    for level in _LEVELS:
        covered, width = _covered(y, intervals, f"_{level:g}")
        limits = binomial_interval(int(covered.sum()), len(y), 0.95)
        rows.append((1 - level, covered.mean(), *limits, width.mean()))
    return pd.DataFrame(rows, columns=["nominal", "coverage", "low", "high", "mean_width"])


def _totals(
    model: ConformalModel[Any],
    seen: PreparedRows,
    y: Floats,
    alpha: float,
    backtest: Backtest | None,
) -> pd.DataFrame | None:
    """A row for these policies, if the model gives totals, and for each year of a backtest."""
    rows = []
    if (
        isinstance(model, HurdleConformal)
        and model.state_.outcome.amount is None
        and model.experience_.claimants >= FEWEST_CLAIMANTS
    ):
        rows.append(_these_policies(model, seen, y, alpha))
    if backtest is not None:
        years: Any = backtest.periods.query("upper < inf")[_TOTAL_COLUMNS].to_dict("index")
        rows += [{"label": f"Backtest of {year}", **row} for year, row in years.items()]
    if not rows:
        return None
    table = pd.DataFrame(rows)
    table.insert(5, "inside", table["actual"].between(table["lower"], table["upper"]))
    return table


def _these_policies(
    model: HurdleConformal, seen: PreparedRows, y: Floats, alpha: float
) -> dict[str, Any]:
    """Their total in its range, its 99.5% quantile, and what burning cost would have said."""
    totals = model.totals()
    with collected_warnings():
        total = totals.whole(totals.tally_forecast(seen.policies, seen.forecast))
    lower, upper, capital = total.quantile([alpha / 2, 1 - alpha / 2, _CAPITAL])
    row = {
        "label": _THESE,
        "actual": y.sum(),
        "expected": total.expected,
        "lower": lower,
        "upper": upper,
        "quantile_0.995": capital,
        "leans_on_ceiling": total.leans_on_ceiling(_CAPITAL),
    }
    exposure = model.fitted_.exposure_in_money(seen.policies).sum()
    burning = model.experience_.burning_cost(model.fitted_.cap, exposure, alpha)
    return row | dict(zip(_BURNING_COLUMNS, burning or (), strict=False))


def _other_facts(
    totals: pd.DataFrame | None, monitor: Monitor | None, largest: float
) -> dict[str, Any]:
    facts: dict[str, Any] = {}
    rows = [] if totals is None else totals.to_dict("records")
    if rows and rows[0]["label"] == _THESE:
        row = rows.pop(0)
        place = "inside" if row["inside"] else "above" if row["actual"] > row["upper"] else "below"
        names = {"actual": "actual", "from": "lower", "to": "upper"}
        facts["total"] = {
            "place": place,
            "outside": not row["inside"],
            **{k: money(row[v]) for k, v in names.items()},
        }
        facts["total"] |= {
            "capital": money(row["quantile_0.995"]),
            "leans": row["leans_on_ceiling"],
            "expected": money(row["expected"]),
            "one_claim": bool(row["actual"] - largest <= row["upper"] < row["actual"]),
            "largest": money(largest),
        }
        if _BURNING_COLUMNS[0] in row:
            figures = (money(row[name]) for name in _BURNING_COLUMNS)
            facts["burning"] = dict(zip(("cost", "from", "to"), figures, strict=True))
    if years := [row["inside"] for row in rows]:
        facts["backtest"] = {"inside": str(sum(years)), "years": str(len(years))}
    if monitor is not None:
        moved = monitor.findings.query("alarm").index
        facts["monitor"] = {"alarm": monitor.alarm, "moved": " and ".join(moved)}
    return facts

"""Findings as the text and positions that the page's template takes."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from claimband.common.templates import level_of, money, percent, render, times
from claimband.validate.coverage import OVERALL, RISK
from claimband.validate.findings import Findings, Ranges

# A coverage axis starts at a whole tenth, at least this far below the target.
_ROOM_BELOW_TARGET = 0.15
# A ratio axis runs this far either side of 1, or from 0 to 2 if a figure lies beyond.
_NARROW_REACH = 0.5
# Moves a figure off a rounding boundary, so that R and Python write the same page.
_NUDGE = 1e-6

_AMOUNTS = ("mean_width", "interval_score", "actual", "expected", "lower", "upper", "amount")
_FORMATS: dict[str, Callable[[Any], Any]] = {
    "label": str,
    "n": "{:,}".format,
    "coverage": percent,
    "claimant_coverage": percent,
    "ratio": times,
    "marked": bool,
    "guaranteed": bool,
    "missed": str,
    **dict.fromkeys(_AMOUNTS, money),
}


def write_up(
    findings: Findings, heading: dict[str, str], record: dict[str, str], **later: object
) -> str:
    """The page. `later` has any ``backtest`` and ``monitor``, which are shown as they print."""
    model = findings.summary.to_dict("records")[0]
    cells = findings.cells
    factors = [title for title in dict.fromkeys(cells["section"]) if title not in (OVERALL, RISK)]
    view: dict[str, Any] = {
        "heading": heading["Title"],
        "subheading": " · ".join(text for name, text in heading.items() if name != "Title"),
        "alpha": f"{findings.alpha:g}",
        "policies": f"{model['n']:,}",
        "claimants": f"{model['claimants']:,}",
        "held_out": "Rows" in findings.record,
        "two_tails": bool(cells["side"].iloc[0]),
        "cautions": findings.cautions,
        "verdict": findings.verdict,
        "covered": percent(model["coverage"]),
        "claimants_covered": percent(model["claimant_coverage"]),
        "width": money(model["mean_width"]),
        "marks": str(cells["under"].sum()),
        "tests": str(cells["p_value"].notna().sum()),
        "guarantee": findings.guarantee,
        "headline": [_table(findings.ranges("coverage", title)) for title in (OVERALL, RISK)],
        **findings.baseline,
        "summary": _formatted(findings.summary.assign(label=["Model", "No model"])),
        "levels": _table(findings.ranges("levels")),
        "widths": _formatted(pd.DataFrame(findings.widths.items(), columns=["label", "amount"])),
        "zero_width": percent(findings.zero_width),
        "has_factors": bool(factors),
        "factors": [_factor(findings, title) for title in factors],
        "record": [{"name": name, "value": value} for name, value in record.items()],
        **{name: {"text": str(result)} for name, result in later.items() if result is not None},
    }
    if findings.ratios is not None:
        leading = [*_ratio_tables(findings, OVERALL), *_ratio_tables(findings, RISK)]
        view["experience"] = {"leading": leading, "tail": _table(findings.ranges("tail"))}
    if findings.totals is not None:
        totals = _table(findings.ranges("total")) | {"tested": "backtest" in view}
        view["totals"] = totals | _beside_total(findings.totals.iloc[0])
    return render("page", view)


def _beside_total(row: pd.Series) -> dict[str, Any]:
    """The 99.5% quantile of these policies' total, and their burning cost, if it has those."""
    names = {
        "capital": "quantile_0.995",
        "burning": "burning_cost",
        "burning_from": "burning_lower",
        "burning_to": "burning_upper",
    }
    return {key: money(row[name]) for key, name in names.items() if name in row}


def _factor(findings: Findings, title: str) -> dict[str, Any]:
    coverage = _table(findings.ranges("coverage", title)) | {"title": "Coverage"}
    ratios = [] if findings.ratios is None else _ratio_tables(findings, title)
    return {"section": title, "of_coverage": coverage, "of_ratios": ratios}


def _ratio_tables(findings: Findings, section: str) -> list[dict[str, Any]]:
    charts = (findings.ranges(measure, section) for measure in ("claimants", "amount"))
    ending = ", by predicted risk in tenths" if section == RISK else ""
    return [_table(chart) | {"title": chart.axis + ending} for chart in charts]


def _formatted(rows: pd.DataFrame) -> list[dict[str, Any]]:
    records = rows.to_dict("records")
    return [
        {name: formatter(row[name]) for name, formatter in _FORMATS.items() if name in row}
        for row in records
    ]


def _table(chart: Ranges) -> dict[str, Any]:
    """Each row's figures, and its places along the band in per cent."""
    rows = chart.rows
    formatter = percent if chart.shares else times
    places = rows[["low", "high", "target", "value"]].to_numpy(np.float64)
    if chart.shares:
        least = min(rows["low"].min(), rows["target"].min() - _ROOM_BELOW_TARGET)
        start = max(math.floor(10 * least + _NUDGE), 0) / 10
        end = 1.0
        ends = [level_of(1 - each) for each in (start, end)]
    else:
        reach = 1.0 if (np.abs(places - 1) > _NARROW_REACH).any() else _NARROW_REACH
        start = 1 - reach
        end = 1 + reach
        ends = [f"{start:g}", f"{end:g}"]
    formatted = _formatted(rows)
    for row, figures in zip(formatted, places, strict=True):
        row |= {"low": formatter(figures[0]), "high": formatter(figures[1])}
        if not np.isnan(figures).any():
            at = 100 * np.clip((figures - start) / (end - start), 0, 1) + _NUDGE
            row["at"] = dict(
                zip(("left", "right", "aim", "dot"), map("{:.1f}".format, at), strict=True)
            )
    return {"title": chart.title, "start": ends[0], "end": ends[1], "rows": formatted}

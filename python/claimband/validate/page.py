"""Findings as the text and positions that the page's template takes."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from claimband.common.templates import level_of, money, percent, render, times
from claimband.validate.coverage import OVERALL
from claimband.validate.findings import Findings, Ranges
from claimband.validate.segments import RISK

_AMOUNTS = ("mean_width", "interval_score", "actual", "expected", "lower", "upper", "amount")
_FORMATS: dict[str, Callable[[Any], Any]] = {
    "label": str,
    "n": "{:,}".format,
    "coverage": percent,
    "claimant_coverage": percent,
    "ratio": times,
    "marked": bool,
    "guaranteed": bool,
    **dict.fromkeys(_AMOUNTS, money),
}


def write_up(found: Findings, record: dict[str, str], **later: object) -> str:
    """The page. `later` has any ``backtest`` and ``monitor``, which are shown as they print."""
    model = found.summary.to_dict("records")[0]
    cells = found.cells
    factors = [title for title in dict.fromkeys(cells["section"]) if title not in (OVERALL, RISK)]
    view = {
        "level": level_of(found.alpha),
        "alpha": f"{found.alpha:g}",
        "policies": f"{model['n']:,}",
        "claimants": f"{model['claimants']:,}",
        "held_out": "Rows" in found.record,
        "cautions": found.cautions,
        "verdict": found.verdict,
        "covered": percent(model["coverage"]),
        "claimants_covered": percent(model["claimant_coverage"]),
        "width": money(model["mean_width"]),
        "marks": str(cells["under"].sum()),
        "tests": str(cells["p_value"].notna().sum()),
        "guarantee": found.guarantee,
        "headline": [_table(found.ranges("coverage", title)) for title in (OVERALL, RISK)],
        **found.baseline,
        "summary": _spelled(found.summary.assign(label=["Model", "No model"])),
        "levels": _table(found.ranges("levels")),
        "widths": _spelled(pd.DataFrame(found.widths.items(), columns=["label", "amount"])),
        "zero_width": percent(found.zero_width),
        "factors": [_factor(found, title) for title in factors],
        "record": [{"name": name, "value": value} for name, value in record.items()],
        **{name: {"text": str(result)} for name, result in later.items() if result is not None},
    }
    if found.ratios is not None:
        leading = [*_ratio_tables(found, OVERALL), *_ratio_tables(found, RISK)]
        view["experience"] = {"leading": leading, "tail": _table(found.ranges("tail"))}
    if found.totals is not None:
        view["totals"] = _table(found.ranges("total")) | {"tested": "backtest" in view}
    return render("page", view)


def _factor(found: Findings, title: str) -> dict[str, Any]:
    coverage = _table(found.ranges("coverage", title)) | {"title": "Coverage"}
    ratios = [] if found.ratios is None else _ratio_tables(found, title)
    return {"section": title, "of_coverage": coverage, "of_ratios": ratios}


def _ratio_tables(found: Findings, section: str) -> list[dict[str, Any]]:
    charts = (found.ranges(measure, section) for measure in ("claimants", "amount"))
    ending = ", by predicted risk in tenths" * (section == RISK)
    return [_table(chart) | {"title": chart.axis + ending} for chart in charts]


def _spelled(rows: pd.DataFrame) -> list[dict[str, Any]]:
    records = rows.to_dict("records")
    return [{k: spell(row[k]) for k, spell in _FORMATS.items() if k in row} for row in records]


def _table(chart: Ranges) -> dict[str, Any]:
    """Each row's figures, and its places along the band in per cent."""
    rows = chart.rows
    spell = percent if chart.shares else times
    places = rows[["low", "high", "target", "value"]].to_numpy(np.float64)
    if chart.shares:
        least = min(rows["low"].min(), rows["target"].min() - 0.15)
        start = max(math.floor(10 * least + 1e-6), 0) / 10
        end = 1.0
        ends = [level_of(1 - each) for each in (start, end)]
    else:
        start, end = (0.0, 2.0) if (np.abs(places - 1) > 0.5).any() else (0.5, 1.5)
        ends = [f"{start:g}", f"{end:g}"]
    spelled = _spelled(rows)
    for row, figures in zip(spelled, places, strict=True):
        row |= {"low": spell(figures[0]), "high": spell(figures[1])}
        if not np.isnan(figures).any():
            at = 100 * np.clip((figures - start) / (end - start), 0, 1) + 1e-6
            row["at"] = dict(
                zip(("left", "right", "aim", "dot"), map("{:.1f}".format, at), strict=True)
            )
    return {"title": chart.title, "start": ends[0], "end": ends[1], "rows": spelled}

"""The verdict: figures in plain sentences. Its words are in the template that R uses too."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats, Ints
from claimband.common.templates import level_of, money, paragraphs, percent, times
from claimband.validate.coverage import CLAIMANTS, OVERALL, RISK, SIZES, variance_of_sum

_PLACES = 3


@dataclass(frozen=True)
class Gain:
    """The mean interval `score`, that of no model, and the standard error of their difference."""

    score: float
    plain: float
    error: float

    @classmethod
    def of(cls, scores: Floats, plain: Floats, holders: Ints | None = None) -> Gain:
        score = float(scores.mean())
        base = float(plain.mean())
        if math.isinf(score + base):
            return cls(score, base, math.inf)
        variance = variance_of_sum(scores - plain - (score - base), holders)
        return cls(score, base, math.sqrt(variance) / len(scores))

    @property
    def result(self) -> str:
        if math.isinf(self.error):
            return "infinite"
        if abs(self.score - self.plain) <= 2 * self.error:
            return "ties"
        return "beats" if self.score < self.plain else "loses"


def verdict_of(
    alpha: float,
    made_by: Mapping[str, Any],
    cells: pd.DataFrame,
    gain: Gain,
    ratios: pd.DataFrame | None = None,
    factors: Mapping[str, dict[str, Any]] | None = None,
    own_split: bool = False,
    exposure: str | None = None,
    **facts: Any,
) -> list[str]:
    """Paragraphs on coverage, on sharpness, on where the model fails and on what to try.

    `factors` names the column behind each section that calibration groups could mend. With
    `own_split`, one table was split at random into these rows and the calibration rows. `exposure`
    is the section of that column. Other `facts` go to the template as they are.
    """
    whole = cells.iloc[0]
    parts = cells.iloc[1:]
    under = _worst_first(parts[parts["under"]])
    view = _coverage(alpha, cells) | _sharpness(gain) | facts
    view |= {"given_claim": made_by["given_claim"], "central": made_by["shape"] == "central"}
    view["segments"] = bool((parts["section"] != OVERALL).any())
    view["under"] = _places(under, list(map(_shortfall, under.to_dict("records"))))
    shifted = bool(cells["under"][cells["section"] == OVERALL].any())
    measures = set()
    if ratios is not None:
        off = _worst_first(ratios[ratios["off"]])
        figures = map("{} {}".format, off["measure"], map(times, off["ratio"]))
        view |= {"ratios": True, "off": _places(off, list(figures))}
        amount = ratios[ratios["measure"] == "amount"].iloc[0]
        view["amount"] = {"ratio": times(amount["ratio"])}
        view["exposure_off"] = bool((off["section"] == exposure).any())
        shifted = shifted or bool((off["section"] == OVERALL).any())
        measures = {*off["measure"]}
    unlucky = shifted and own_split and bool(whole["guaranteed"])
    shifted = (shifted and not unlucky) or bool(facts.get("monitor", {}).get("alarm"))
    missed = facts.get("total", {}).get("place") in ("above", "below")
    blunt = gain.result in ("ties", "loses")
    two_stage = made_by["two_stage"]
    shortest = made_by["shape"] == "shortest"
    mended = [factors[name] for name in under["section"] if factors and name in factors]
    view |= {
        "try_claim_model": two_stage and (blunt or (len(under) > 0 and not shifted)),
        "try_central": shortest and (blunt or len(under) > 0),
        "try_learner": blunt and not (two_stage or shortest or shifted),
        "try_recalibration": shifted,
        "try_trend": missed and not (shifted or own_split),
        "unlucky_split": unlucky,
        "try_groups": not shifted and mended[:1],
        "try_tail": "count" in measures and not (shifted or unlucky),
        "try_refit": bool(measures - {"count"}) and not (shifted or unlucky),
    }
    return paragraphs("verdict", view)


def _coverage(alpha: float, cells: pd.DataFrame) -> dict[str, Any]:
    whole = cells.iloc[0]
    overall = cells[cells["section"] == OVERALL]

    def among(label: str) -> list[dict[str, str]]:
        rows = overall[(overall["label"] == label) & (overall["n"] < whole["n"])].to_dict("records")
        return [{"claimed": f"{row['n']:,}", "share": percent(row["coverage"])} for row in rows]

    return {
        "level": level_of(alpha),
        "n": f"{whole['n']:,}",
        "coverage": percent(whole["coverage"]),
        "alpha": level_of(1 - alpha),
        "short": bool(whole["under"]),
        "one_side": bool(whole["under"] and whole["side"])
        and {
            "side": whole["side"],
            "outside": percent(whole["outside"]),
            "half": level_of(1 - alpha / 2),
        },
        "unlucky": bool(not whole["under"] and whole["coverage"] < 1 - alpha - 1e-9),
        "claimants": among(CLAIMANTS),
        "sizes": among(SIZES),
    }


def _shortfall(cell: Mapping[Any, Any]) -> str:
    if cell["side"]:
        return f"{percent(cell['outside'])} {cell['side']}"
    return f"{percent(cell['coverage'])} covered"


def _sharpness(gain: Gain) -> dict[str, Any]:
    view: dict[str, Any] = {
        gain.result: True,
        "score": money(gain.score),
        "plain": money(gain.plain),
    }
    if math.isfinite(gain.error) and gain.plain > 0:
        view["gain"] = {
            "change": percent(abs(gain.score / gain.plain - 1)),
            "lower": gain.score <= gain.plain,
            "error": percent(gain.error / gain.plain),
        }
    return view


def _worst_first(rows: pd.DataFrame) -> pd.DataFrame:
    # R and SciPy underflow at different points, and must give one order.
    return rows.iloc[np.argsort(np.maximum(rows["p_value"].to_numpy(), 1e-200), kind="stable")]


def _places(rows: pd.DataFrame, figures: list[str]) -> list[dict[str, str]]:
    places = [
        f"{_place(section, ' '.join(label.split()))} ({figure})"
        for section, label, figure in zip(rows["section"], rows["label"], figures, strict=True)
    ]
    if len(places) > _PLACES:
        places[_PLACES:] = [f"and {len(places) - _PLACES} more"]
    return [{"places": "; ".join(places)}] if places else []


def _place(section: str, label: str) -> str:
    """Such as "area city" for "Rating factor: area", or "all policies"."""
    if ": " in section:
        return f"{section.split(': ', 1)[1]} {label}"
    if section == RISK:
        return f"predicted risk {label}"
    return label[0].lower() + label[1:]

"""Table 7 of Hong: bounds on the personal injury claims of de Jong and Heller."""

from __future__ import annotations

import math
from typing import Any

import pandas as pd

from claimband.errors import InputError
from claimband.files.options import PathLike
from claimband.files.portfolios import load_data
from claimband.published.model_free import ModelFreeBound
from claimband.tables.schema import require_columns

_PUBLISHED = {0.1: 85_333, 0.05: 148_993, 0.005: 544_093}
_TOLERANCE = 0.001
_INJURY_SCORES = {
    "minor injury": 1,
    "small injury": 2,
    "medium injury": 3,
    "high injury": 4,
    "severe injury": 5,
    "fatal injury": 6,
    "not recorded": 9,
}
_INJURIES = {f"inj{j}": f"InjType{j}" for j in range(1, 6)}
_NUMBERS = {
    "accmonth": "AccMth",
    "repmonth": "ReportMth",
    "finmonth": "FinMth",
    "op_time": "OpTime",
    "total": "AggClaim",
}


def load_injury(data: PathLike | None) -> pd.DataFrame:
    """The claims (``total``) and ten predictors, named and scored as in the paper's Table 5."""
    table = load_data("ausautoBI8999", data)
    require_columns(table, [*_INJURIES.values(), "Legal", *_NUMBERS.values()])
    injuries = {name: _scored(table[old], _INJURY_SCORES) for name, old in _INJURIES.items()}
    numbers = {name: table[old] for name, old in _NUMBERS.items()}
    legal = _scored(table["Legal"], {"No": 0, "Yes": 1})
    return pd.DataFrame({**injuries, "legrep": legal, **numbers})


def _scored(labels: pd.Series, scores: dict[str, int]) -> pd.Series:
    """Each label's score, and 0 where it is missing."""
    if unknown := sorted(set(map(str, labels.dropna())) - set(scores)):
        raise InputError(f"Column '{labels.name}' has the unknown value '{unknown[0]}'.")
    return labels.astype(object).map(scores).astype(float).fillna(0)


def run_injury(data: PathLike | None) -> list[dict[str, Any]]:
    """One record per level of Table 7.

    The paper does not name the new claim, but its figures point to the last row, with the others
    as past claims. That gives ``bound``; ``lowest_bound`` and ``highest_bound`` are the extremes
    when any row's predictors take its place.
    """
    predictors = load_injury(data)
    claims = predictors.pop("total")
    model = ModelFreeBound().fit(predictors.iloc[:-1], claims.iloc[:-1])
    records = []
    for alpha, paper in _PUBLISHED.items():
        bounds = model.predict_interval(predictors, alpha=alpha)["upper"]
        bound = float(bounds.iloc[-1])
        gap = bound / paper - 1
        records.append(
            {
                "dataset": "injury",
                "method": "conformal",
                "alpha": alpha,
                "coverage": math.nan,  # one new claim cannot measure it
                "mean_width": float(bounds.mean()),
                "bound": bound,
                "lowest_bound": float(bounds.min()),
                "highest_bound": float(bounds.max()),
                "paper_bound": paper,
                "verdict": "within 0.1%" if abs(gap) <= _TOLERANCE else f"differs by {gap:+.2%}",
            }
        )
    return records

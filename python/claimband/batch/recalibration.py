"""Calibrate a saved model again, on a file."""

from __future__ import annotations

from typing import Any

import pandas as pd

from claimband.batch.books import read_book
from claimband.conformal.coverage import CoverageSpec
from claimband.conformal.split import SplitConformal
from claimband.errors import InputError
from claimband.files import ReadOptions, column_names, match_name
from claimband.files.options import PathLike


def recalibrate(
    model: Any, path: PathLike, options: ReadOptions, floor: bool, amount: str | None, **asked: Any
) -> Any:
    """Options of the scope that are not `asked` for stay as they were."""
    if not isinstance(model, SplitConformal) or model.state is None:
        raise InputError("An out-of-bag model scores its own training rows; fit it again instead.")
    outcome = model.state.outcome
    scored = model.state.calibration
    scope = scored.scope if scored else CoverageSpec()
    kept: dict[str, Any] = {
        "groups": [each.column for each in scope.groups] or None,
        "protected": scope.protected and scope.protected.column,
        "confidence": scope.confidence,
        "holder": scope.holders and scope.holders.column,
    }
    unnamed = {
        "groups": None in (kept["groups"] or ()),
        "protected": scope.protected and not kept["protected"],
        "holder": scope.holders and not kept["holder"],
    }
    if lost := [name for name, is_unnamed in unnamed.items() if is_unnamed and not asked[name]]:
        raise InputError(f"The model's {lost[0]} labels came from no column; give --{lost[0]}.")
    kept |= {name: value for name, value in asked.items() if value is not None}

    headers = column_names(path, options)
    counts = model.fitted_.layout.counts
    numbers = [
        n
        for n in (amount, *outcome.names, counts, asked["weights"])
        if n and match_name(n, headers)
    ]
    expect: Any = dict.fromkeys(filter(None, (kept["protected"], kept["holder"])), "category")
    table = pd.concat(
        read_book(model, path, options, False, **expect | dict.fromkeys(numbers, "number"))
    )
    if amount is None and not any(name in table for name in outcome.names):
        raise InputError("The file lacks the model's outcome column; name it with --amount.")
    if asked["like"]:
        kept["like"] = pd.concat(read_book(model, asked["like"], options, False))
    is_total = outcome.total or amount == outcome.column
    kept["y" if is_total else "amount"] = amount
    return model.recalibrate(table, floor=floor, **kept)

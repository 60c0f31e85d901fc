"""`LoBoostCP` for R, which has no fitted Python booster of its own to bring."""

from __future__ import annotations

from typing import Any

import pandas as pd

from claimband.common.arrays import Floats
from claimband.learners.base import seeded_copy
from claimband.learners.boosting.samples import anonymous
from claimband.learners.stages import with_level_numbers
from claimband.learners.takes import takes_of
from claimband.published.loboost import LoBoostCP


def fit_local(template: Any, seed: int, X: pd.DataFrame, y: Floats, **options: Any) -> LoBoostCP:
    """Fit the booster to R's cleaned training rows."""
    booster = seeded_copy("learner", template, seed)
    booster.fit(_as_fed(booster, X), y)
    return LoBoostCP(booster, **options)


def ask_local(model: LoBoostCP, method: str, X: pd.DataFrame, *more: Any, **options: Any) -> Any:
    """Call a method on R's cleaned rows."""
    if options.get("reference") is not None:
        options["reference"] = _as_fed(model.model, options["reference"])
    return getattr(model, method)(_as_fed(model.model, X), *more, **options)


def _as_fed(booster: Any, clean: pd.DataFrame) -> pd.DataFrame:
    if takes_of(booster).feed != "table":
        clean = with_level_numbers(clean)
    return anonymous(clean)

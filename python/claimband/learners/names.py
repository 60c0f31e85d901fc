"""How a fitted learner is named in print."""

from __future__ import annotations

from typing import Any

from claimband.learners.boosting import Booster
from claimband.learners.takes import takes_of
from claimband.learners.terms.model import Terms


def name_of(model: Any) -> str:
    if isinstance(model, Booster):
        return f"{model.algorithm} ({model.distribution}) of {model.n_trees_:,} rounds"
    if isinstance(model, Terms):
        return model.label
    name = type(model).__name__
    kind = takes_of(model).options
    if kind == "forest":
        scale = ", on the log scale" if model.log_target else ""
        return f"{name} of {model.n_trees:,} trees{scale}"
    return f"{name} ({model.family})" if kind == "glm" else name

"""The portable form of the two-stage models."""

from __future__ import annotations

import numpy as np
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from claimband.conformal.calibration import Calibration
from claimband.conformal.coverage import CoverageSpec
from claimband.conformal.scores import Band, Excess, Question
from claimband.published.oob import TwoStageOOB
from claimband.published.recipes import get_recipe
from claimband.published.two_stage import ROLES, Fitted, TwoStage
from claimband.storage.archive import Record
from claimband.storage.fields import doubles, finite, require
from claimband.storage.parts import (
    check_stage,
    decode_scope,
    decode_stage,
    encode_scope,
    encode_stage,
)
from claimband.tables.policies import Layout, Training


def encode_two_stage(model: TwoStage) -> Record:
    fitted = model.fitted_.in_python()
    scored = model.state and model.state.calibration
    return {
        "recipe": fitted.recipe,
        "stages": {r: encode_stage(getattr(fitted, r), getattr(model, r)) for r in ROLES},
        "floor": fitted.floor,
        "scores": model.scores_ if scored else None,
        "scored": _encode_scored(scored) if scored else None,
    }


def decode_two_stage(
    model: TwoStage, record: Record, layout: Layout, training: Training | None
) -> tuple[Fitted, Calibration | None]:
    get_recipe(record["recipe"])
    stages = {}
    for role in ROLES:
        if role == "spread" and record["stages"][role] is None:
            require(training is None, "the spread stage is missing")
            continue
        stages[role] = stage = decode_stage(role, record["stages"][role])
        check_stage(stage, layout)
        if stage.feed.startswith("raw"):
            setattr(model, role, FrozenEstimator(stage.model))
        elif not record["stages"][role]["default"]:
            setattr(model, role, clone(stage.model))
    floor = finite(record["floor"], "the floor")
    require(floor > 0, "the floor is not positive")
    fitted = Fitted(
        layout,
        training,
        recipe=record["recipe"],
        floor=floor,
        out_of_bag=None,
        frequency=stages["frequency"],
        severity=stages["severity"],
        spread=stages.get("spread"),
    )
    calibrated = record["scores"] is not None or isinstance(model, TwoStageOOB)
    return fitted, _decode_scored(record) if calibrated else None


def _encode_scored(scored: Calibration) -> Record | None:
    if scored.claimed is None:
        return None
    score = Excess()
    total = Question((), total=True)
    return {
        "residuals": scored.scores(Question(()), score),
        "totals": None if scored.totals is None else scored.scores(total, score),
        "claimed": scored.claimed.astype(np.uint8),
        **encode_scope(scored.scope),
    }


def _decode_scored(record: Record) -> Calibration:
    """The file keeps residuals, which are outcomes for a centre of 0 and a spread of 1."""
    scores = doubles(record["scores"], "the scores")
    n = len(scores)
    require(n > 0, "there are no scores")
    require((np.diff(scores, prepend=0) >= 0).all(), "the scores are not ascending")
    unit = Band(np.zeros(n), np.ones(n), np.ones(n))
    if (rows := record.get("scored")) is None:
        return Calibration(unit, scores, None, None, CoverageSpec())
    residuals = doubles(rows["residuals"], "the residuals", n)
    totals = rows["totals"]
    agree = np.array_equal(np.sort(np.abs(residuals)), scores) and len(rows["claimed"]) == n
    require(agree, "the scored rows and the scores disagree")
    totals = None if totals is None else doubles(totals, "the totals", n)
    return Calibration(unit, residuals, rows["claimed"] != 0, totals, decode_scope(rows, n))

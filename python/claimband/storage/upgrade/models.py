"""The interval models of 0.1.0, whose loose attributes become one `State`."""

from __future__ import annotations

import importlib
from typing import Any

import numpy as np

from claimband.claims.booster_hurdle import BoosterHurdle
from claimband.claims.estimator import HurdleConformal
from claimband.claims.hurdle import Hurdle
from claimband.common.arrays import Floats, Mask
from claimband.conformal.calibration import Calibration
from claimband.conformal.coverage import CoverageSpec
from claimband.conformal.groups import Groups
from claimband.conformal.outcome import Outcome
from claimband.conformal.scores import Band
from claimband.conformal.state import F, Origin, State
from claimband.learners.fitted.leaves import BoostedTrees
from claimband.published.loboost.estimator import Boosted, LoBoostCP
from claimband.published.two_stage import Fitted, Stages, TwoStage
from claimband.storage.parts import decode_layout, decode_training, encode_basics
from claimband.storage.upgrade.stages import upgraded_stage
from claimband.tables import Schema
from claimband.tables.policies import Layout


def upgrade_two_stage(model: TwoStage) -> None:
    fields = model.__dict__
    fields["cpp_library"] = "auto"
    scores = fields.pop("scores_", None)
    scored = fields.pop("scored_", None)
    if "r_fit_" in fields:
        model.state = _state(fields, *_fitted_in_r(fields.pop("r_fit_")))
    elif "fitted_" in fields:
        calibration = None
        if scored is not None:
            calibration = _of_residuals(**vars(scored))
        elif scores is not None:  # It came from a file that kept no more.
            calibration = _of_residuals(scores)
        model.state = _state(fields, _fitted_in_python(fields.pop("fitted_")), calibration)


def upgrade_hurdle(model: HurdleConformal) -> None:
    fields = model.__dict__
    fields.update(learner=None, progress=None, cpp_library="auto")
    if "fitted_" not in fields:
        return
    hurdle: Hurdle = BoosterHurdle(**vars(fields.pop("fitted_")))
    calibration = None
    if (old := fields.pop("calibration_", None)) is not None:
        calibration = Calibration(old.outlook, old.y, old.y > 0, None, _coverage(old.groups))
        hurdle = hurdle.rescale_to(calibration)
    model.state = _state(fields, hurdle, calibration)


def upgrade_loboost(model: LoBoostCP) -> None:
    old = model.__dict__.pop("calibration_")
    cells = None
    leaves = None
    if isinstance(old.locality, tuple):
        scores = old.scores
        cells = old.locality
    else:
        # The leaves were kept in order of score, in padded tiles of shape (tiles, trees, rows).
        scores = old.locality.scores
        leaves = old.locality.tiles.swapaxes(1, 2).reshape(-1, old.n_trees)[: len(scores)]
    layout = Layout(Schema(()), None, 0, None)
    trees = BoostedTrees(old.trees.model)
    forecaster = Boosted(layout, None, trees, old.normalized, old.n_trees, cells, leaves)
    model.state = State(forecaster, Outcome(signed=not old.nonnegative), _of_residuals(scores))


def describe_for_r(model: TwoStage | HurdleConformal) -> dict[str, Any]:
    """What R's models of 0.1.0 left to the Python model, and now hold themselves."""
    calibration = model.state_.calibration
    return {
        **encode_basics(model.fitted_),
        **(
            {"floor": model.fitted_.floor}
            if isinstance(model, TwoStage)
            else {"shape": model.shape}
        ),
        "facts": model.fitted_.facts(),
        "calibration": calibration and _calibration_for_r(calibration),
    }


def _calibration_for_r(calibration: Calibration) -> dict[str, Any]:
    groups = next(iter(calibration.scope.groups), None)
    return {
        "forecast": vars(calibration.forecast),
        "y": calibration.y,
        "claimed": calibration.claimed,
        "totals": calibration.totals,
        "labels": groups and list(groups.labels),
        "codes": groups and groups.codes + 1,
    }


def _state(fields: dict[str, Any], forecaster: F, calibration: Calibration | None) -> State[F]:
    noted = fields.pop("origin_", None) or {}
    outcome = Outcome(fields.pop("outcome_", None), noted.get("amount"))
    origin = Origin(noted["fingerprint"], noted["holdout"], noted["seed"]) if noted else None
    return State(forecaster, outcome, calibration, origin)


def _coverage(groups: Groups | None) -> CoverageSpec:
    return CoverageSpec(() if groups is None else (groups,))


def _of_residuals(
    residuals: Floats,
    totals: Floats | None = None,
    claimed: Mask | None = None,
    groups: Groups | None = None,
) -> Calibration:
    """Residuals are outcomes for a centre of 0 and a spread of 1."""
    rows = len(residuals)
    unit = Band(np.zeros(rows), np.ones(rows), np.ones(rows))
    return Calibration(unit, residuals, claimed, totals, _coverage(groups))


def _fitted_in_python(old: Fitted) -> Stages:
    frequency = upgraded_stage(old.frequency)
    severity = upgraded_stage(old.severity)
    spread = upgraded_stage(old.spread) if old.spread else None
    return Fitted(
        old.layout, old.training, old.recipe, old.floor, None, frequency, severity, spread
    )


def _fitted_in_r(old: Any) -> tuple[Stages, Calibration | None]:
    # The bridge stands above this layer, so it is reached through the public name.
    bridge = importlib.import_module("claimband").r
    fit = bridge.session.call("upgraded", old.fit)
    basics = bridge.records.record_from("save_basics", fit)
    stages = bridge.backend.RFit(
        layout=decode_layout(basics["layout"]),
        training=decode_training(basics["training"]),
        recipe=old.recipe,
        floor=basics["floor"],
        out_of_bag=None,
        fit=fit,
        sent=old.columns,
        named=old.named_at_fit,
    )
    residuals, totals, claimed = (
        bridge.session.fetch("field", fit, ("calibration", name))
        for name in ("y", "totals", "claimed")
    )
    if residuals is None:
        return stages, None
    return stages, _of_residuals(residuals, totals, np.asarray(claimed, dtype=bool), old.groups)

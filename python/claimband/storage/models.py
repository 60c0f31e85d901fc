"""The portable form of an interval model, whatever its method."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pandas as pd

from claimband.claims.estimator import HurdleConformal
from claimband.conformal.outcome import Outcome
from claimband.conformal.state import Origin, State, held_out_facts
from claimband.errors import ModelFileError
from claimband.models.claim_model import ClaimModel
from claimband.models.tariff_model import TariffModel
from claimband.published.oob import TwoStageOOB
from claimband.published.split import TwoStageSplit
from claimband.storage.archive import Record
from claimband.storage.fields import encode_table, finite, flag, plain_options, require, texts
from claimband.storage.formula import decode_formula, encode_formula
from claimband.storage.hurdle import decode_hurdle, encode_hurdle
from claimband.storage.parts import decode_layout, decode_training, encode_basics
from claimband.storage.probes import check_probes, encode_probes
from claimband.storage.specification import OPTIONS, decode_specification, encode_specification
from claimband.storage.two_stage import decode_two_stage, encode_two_stage
from claimband.validate.evaluate import with_verdict

_KINDS: dict[str, Any] = {
    "two_stage_split": (TwoStageSplit, encode_two_stage, decode_two_stage),
    "two_stage_oob": (TwoStageOOB, encode_two_stage, decode_two_stage),
    "hurdle": (HurdleConformal, encode_hurdle, decode_hurdle),
    "tariff": (TariffModel, encode_hurdle, decode_hurdle),
}


# Each forest records the C++ rule that grew it.
_KEPT_ELSEWHERE = ("cpp_library", *OPTIONS)


def encode_model(model: Any) -> Record:
    """The record of a fitted model."""
    # A claim model is a hurdle with a specification.
    own_class = HurdleConformal if type(model) is ClaimModel else type(model)
    kind = next((name for name, (cls, *_) in _KINDS.items() if own_class is cls), None)
    if kind is None:
        raise ModelFileError(
            f"A {type(model).__name__} has no model file. Save it with joblib.dump instead."
        )
    if (state := model.state) is None:
        raise ModelFileError(
            "The model is not fitted, or not calibrated, so there is nothing to save."
        )
    return {
        "kind": kind,
        "options": {k: v for k, v in plain_options(model).items() if k not in _KEPT_ELSEWHERE},
        "specification": encode_specification(model) if isinstance(model, ClaimModel) else None,
        "outcome": state.outcome.column,
        "amount": state.outcome.amount,
        "total": state.outcome.total,
        "cap": state.outcome.cap,
        "floor_at_zero": state.outcome.floor,
        "origin": model.origin_,
        "held_out": None if state.held_out is None else encode_table(state.held_out),
        "verdict": [] if state.held_out is None else state.held_out.attrs.get("verdict", []),
        "formula": encode_formula(state.forecaster.formula),
        **encode_basics(state.forecaster),
        **_KINDS[kind][1](model),
        "probes": encode_probes(state.forecaster),
    }


def decode_model(record: Record) -> Any:
    """The model of a record, as it was when saved."""
    require(record["kind"] in _KINDS, f"the method '{record['kind']}' is unknown")
    cls, _, decode = _KINDS[record["kind"]]
    if cls is HurdleConformal and (record.get("total") or record.get("specification")):
        cls = ClaimModel
    model = cls(**record["options"])
    noted = record.get("origin") or {}
    cap = record.get("cap")
    require(cap is None or finite(cap, "the cap") > 0, "the cap is not positive")
    basics = decode_layout(record["layout"]), decode_training(record["training"])
    forecaster, calibration = decode(model, record, *basics)
    if record.get("formula"):
        forecaster = replace(forecaster, formula=decode_formula(record["formula"]))
    names = [record.get("outcome"), record.get("amount") or noted.get("amount")]
    outcome = Outcome(*texts(names, "the outcome's names", allow_null=True))
    origin = None
    if noted:
        holdout, seed = (finite(noted[key], f"the origin's {key}") for key in ("holdout", "seed"))
        (holder,) = texts([noted.get("holder")], "the holders' column", allow_null=True)
        share = noted.get("calibration")
        share = None if share is None else finite(share, "the origin's calibration")
        origin = Origin(str(noted["fingerprint"]), holdout, int(seed), holder, share)
    total, floor = (flag(record.get(key, False), key) for key in ("total", "floor_at_zero"))
    outcome = replace(outcome, total=total, cap=cap, floor=floor)
    figures = _decode_figures(record.get("held_out"), record.get("verdict", []))
    check_probes(forecaster, record.get("probes"))
    state = State(forecaster, outcome, calibration, origin, figures)
    if isinstance(model, ClaimModel):
        options = decode_specification(record.get("specification"), state)
        model.set_params(**{k: v for k, v in options.items() if k in model.get_params(deep=False)})
    return model.restore(state)


def _decode_figures(record: Record | None, verdict: Any) -> pd.DataFrame | None:
    if record is None:
        return None
    figures = pd.DataFrame(record, pd.Index(["model", "no model"], name="interval"))
    held_out_facts(figures)  # It fails now, if a figure is missing.
    figures = figures.astype({"n": int, "claimants": int})
    said = texts(verdict, "the verdict's parts")
    return with_verdict(figures, list(said), alpha=float(figures["alpha"].iloc[0]))

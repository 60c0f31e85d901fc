"""The portable form of a triage rule."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from claimband.errors import ModelFileError
from claimband.storage.archive import Record
from claimband.storage.fields import decode_table, doubles, encode_table, finite, require, whole
from claimband.triage import SCoRE, SelectiveRiskControl
from claimband.triage.base import TriageRule
from claimband.triage.evalues import Losses
from claimband.triage.inductive import Grid
from claimband.triage.transductive import Ranking

_NUMBERS = ("alpha", "gamma", "min_acceptance", "delta", "nearest_alpha", "nearest_acceptance")


def encode_rule(rule: TriageRule) -> Record:
    if not rule.record_:
        raise ModelFileError("The rule is not calibrated, so there is nothing to save.")
    # A threshold or a λ may be infinite, which only an array can hold.
    record = {
        name: np.array([value]) if name in ("threshold", "lambda") and value is not None else value
        for name, value in rule.record_.items()
    }
    shared = {"record": record, "summary": encode_table(rule.summary_)}
    if isinstance(rule, SCoRE):
        return {"method": "score", **shared, "past": asdict(rule.losses_)}
    assert isinstance(rule, SelectiveRiskControl)
    shared |= {"method": "selective", "lambdas": rule.lambdas_}  # type: ignore[dict-item]
    if isinstance(search := rule.search_, Ranking):
        places = {"above": search.above + 1, "tied": search.tied + 1}
        return shared | {"ranking": {"threshold": np.array([search.threshold]), **places}}
    return shared | {"grid": asdict(search) | {"strict": search.strict.astype(np.uint8)}}


def decode_rule(record: Record) -> TriageRule:
    found = {
        k: float(v[0]) if isinstance(v, np.ndarray) else v for k, v in record["record"].items()
    }
    found |= {k: finite(v, k) for k, v in found.items() if k in _NUMBERS and v is not None}
    require(found["safer"] in ("low", "high"), "the safer end is unknown")
    found.setdefault("score_exact", _was_named_exactly(found["score"]))
    require(record["method"] in ("score", "selective"), "the rule's method is unknown")
    rule = (_score if record["method"] == "score" else _selective)(record, found)
    summary = decode_table(record["summary"], ["risks", "share", "mean_loss"])
    summary.index = pd.Index(["accept", "refer", "all"], name="decision")
    rule.record_ = found
    rule.summary_ = summary.astype({"risks": int})
    rule.guarantee()  # It fails now, if a setting is amiss.
    return rule


def _was_named_exactly(name: object) -> bool:
    """Files of 0.2.0 lack ``score_exact``. Its command line began its own names in these ways."""
    return isinstance(name, str) and name.startswith(("the column '", "the model's "))


def _options(found: Record, *names: str) -> dict[str, Any]:
    return {name: found[name] for name in (*names, "alpha", "safer") if found[name] is not None}


def _score(record: Record, found: Record) -> TriageRule:
    options = _options(found, "target", "binary", "gamma")
    rule = SCoRE(boosting=found["boosting"], random_state=found["seed"], **options)
    past = record["past"]
    scores = decode_table(past, ["scores"])["scores"].to_numpy()
    running = doubles(past["running"], "the losses", len(scores) + 1)
    rule.losses_ = Losses(scores, running, finite(past["weight"], "the weight"))
    return rule


def _selective(record: Record, found: Record) -> TriageRule:
    rule = SelectiveRiskControl(**_options(found, "min_acceptance", "method", "rule", "delta"))
    rule.lambdas_ = decode_table(record, ["lambdas"])["lambdas"].to_numpy()
    if ranking := record.get("ranking"):
        places = [whole(ranking[name], "a place") - 1 for name in ("above", "tied")]
        require(all(0 <= place < len(rule.lambdas_) for place in places), "a place is amiss")
        rule.search_ = Ranking(float(ranking["threshold"][0]), *places)
        return rule
    grid = record["grid"]
    cuts = grid["thresholds"]
    strict = grid["strict"].astype(bool)
    totals = [grid[name].reshape(len(cuts), len(rule.lambdas_)) for name in ("losses", "sizes")]
    accepted = grid["accepted"].astype(np.int64)
    rows = whole(grid["rows"], "the rows")
    rule.search_ = Grid(cuts, strict, accepted, totals[0], totals[1], rows, bool(grid["binary"]))
    rule.thresholds = len(cuts) if strict.any() else rule._sign(found) * cuts
    return rule

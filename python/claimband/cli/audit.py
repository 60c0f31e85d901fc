"""The record that ``claimband triage`` writes beside its decisions."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from claimband.cli.options import file_hash
from claimband.files import ReadOptions

if TYPE_CHECKING:
    import pandas as pd


def audit_record(
    rule: Any,
    flags: dict[str, Any],
    cautions: Sequence[Warning],
    scores: pd.Series,
    accept: pd.Series,
    files: dict[str, dict[str, str]],
    reading: ReadOptions,
) -> dict[str, Any]:
    """What an auditor needs to repeat the decisions."""
    from claimband.common.resources import versions

    return {
        "method": type(rule).__name__,
        "guarantee": rule.guarantee(),
        "flags": flags,
        "rule": rule.record_,
        "warnings": [str(caution) for caution in cautions],
        "accepts": whom_it_accepts(rule.record_),
        "calibration_risks": rule.summary_.to_dict("index"),
        "risks": len(accept),
        "accepted": int(accept.sum()),
        "least_safe_score_accepted": _least_safe(scores[accept], rule.record_["safer"]),
        "files": dict(files),
        "reading": {name: value for name, value in vars(reading).items() if value},
        "versions": versions(),
    }


def describe_file(name: str, contents: Path) -> dict[str, str]:
    return {"name": name, "sha256": file_hash(contents)}


def write_audit(record: dict[str, Any], path: Path) -> None:
    path.write_text(json.dumps(_for_json(record), indent=2) + "\n", encoding="utf-8")


def whom_it_accepts(record: dict[str, Any]) -> str:
    """A rule's `record_` in a few words."""
    if "feasible" not in record:  # SCoRE has no fixed threshold.
        return f"{record['safer']} scores, by e-value"
    if not record["feasible"]:
        return "nobody"
    relation = ">" if record["safer"] == "high" else "<"
    if not record["strict"]:
        relation += "="
    return f"score {relation} {record['threshold']!r}"


def _least_safe(scores: pd.Series, safer: str) -> float | None:
    if scores.empty:
        return None
    return float(scores.min() if safer == "high" else scores.max())


def _for_json(value: Any) -> Any:
    """JSON has no infinity, so that becomes text, and no NaN, which becomes null."""
    if isinstance(value, dict):
        return {name: _for_json(inner) for name, inner in value.items()}
    if not isinstance(value, float) or math.isfinite(value):
        return value
    return None if math.isnan(value) else str(value)

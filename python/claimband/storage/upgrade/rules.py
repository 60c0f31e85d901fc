"""The triage rules of 0.1.0, which could not be told which scores are the safer."""

from __future__ import annotations

import numpy as np
import pandas as pd

from claimband.triage import SCoRE
from claimband.triage.base import TriageRule, summarise


def upgrade_rule(rule: TriageRule) -> None:
    rule.safer = rule.native
    if not rule.record_:
        return
    rule.record_ = {**rule.record_, "safer": rule.native, "score": None}
    if isinstance(rule, SCoRE):
        rule.summary_ = _calibration_summary(rule)
    else:
        rule.summary_ = rule.__dict__.pop("_calibration_summary")


def _calibration_summary(rule: SCoRE) -> pd.DataFrame:
    """From the running losses. Weights were not kept apart from them, so then it is blank."""
    if rule.record_["weighted"]:
        return summarise(np.empty(0, dtype=bool), np.empty(0))
    return summarise(rule.select(rule.losses_.scores), np.diff(rule.losses_.running))

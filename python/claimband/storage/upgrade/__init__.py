"""Bring what earlier releases pickled up to date, with the same figures.

A pickle names classes and holds their fields. `claimband._moved` finds each class, or its stand-in
in `retired`. Then `Versioned.__setstate__` calls `upgrade` for any object that has no version.
0.1.0 and 0.2.0 are told apart by their fields.
"""

from __future__ import annotations

import inspect
from typing import Any, cast

from claimband.claims.estimator import HurdleConformal
from claimband.models.claim_model import ClaimModel
from claimband.models.tariff_model import TariffModel
from claimband.published.bootstrap import GammaBootstrap
from claimband.published.loboost import LoBoostCP
from claimband.published.two_stage import TwoStage
from claimband.storage.learners import WritesItsRecord
from claimband.storage.specification import specification_of
from claimband.storage.upgrade.models import upgrade_hurdle, upgrade_loboost, upgrade_two_stage
from claimband.storage.upgrade.rules import upgrade_rule
from claimband.storage.upgrade.stages import upgraded_stage
from claimband.triage.base import TriageRule
from claimband.validate.findings import Findings


def upgrade(kept: Any) -> None:
    """Rewrite, in place, the fields of an object that has just been unpickled."""
    fields = vars(kept)
    if isinstance(kept, TwoStage) and "cpp_library" not in fields:
        upgrade_two_stage(kept)
    elif isinstance(kept, TariffModel):
        _add_missing_options(kept)
    elif isinstance(kept, HurdleConformal) and "cpp_library" not in fields:
        upgrade_hurdle(kept)
    elif isinstance(kept, HurdleConformal) and kept.state and kept.state.outcome.total:
        kept.__class__ = ClaimModel  # It came from claim_model.
        _add_missing_options(cast(ClaimModel, kept))
    elif isinstance(kept, LoBoostCP) and "calibration_" in fields:
        upgrade_loboost(kept)
    elif isinstance(kept, GammaBootstrap) and "stages_" in fields:
        frequency, severity = kept.stages_
        kept.stages_ = upgraded_stage(frequency), severity
    elif isinstance(kept, TriageRule) and "safer" not in fields:
        upgrade_rule(kept)
    elif isinstance(kept, Findings):
        fields.setdefault("verdict", [])
    elif isinstance(kept, WritesItsRecord) and "n_features_in_" in fields:  # Fitted in R.
        fields.setdefault("named_", "feature_names_in_" in fields)


def _add_missing_options(model: ClaimModel) -> None:
    """In 0.2.0 a cap, a period and the like were in the fitted state only."""
    known = specification_of(model.state) if model.state else {}
    for name, option in inspect.signature(type(model)).parameters.items():
        model.__dict__.setdefault(name, known.get(name, option.default))

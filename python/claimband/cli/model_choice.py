"""Which model the flags of ``claimband fit`` ask for."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import claimband as cb
from claimband.cli.options import tail_settings
from claimband.cli.stages import stage_learners
from claimband.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

# Out-of-bag scores come from a third of the trees, so they are noisier than predictions and the
# intervals over-cover. More trees narrow that gap, at a cost in memory.
_TREES = {"split": 1000, "oob": 1500}
_DEFAULT_LEARNER = "forest"


@dataclass(frozen=True)
class ModelChoice:
    method: str
    learner: Any
    """The claim model's learner; None for a model of the average claim."""
    arguments: dict[str, Any]
    """For the model's constructor."""

    @property
    def is_claim_model(self) -> bool:
        return self.learner is not None

    def fit_and_test(self, table: pd.DataFrame, settings: dict[str, Any]) -> tuple[Any, Any]:
        """The calibrated model, and its held-out figures if any rows were held out."""
        if self.is_claim_model:
            fitted = cb.claim_model(table, learner=self.learner, **settings, **self.arguments)
            return fitted, fitted.held_out_
        kinds = {"split": cb.TwoStageSplit, "oob": cb.TwoStageOOB, "hurdle": cb.HurdleConformal}
        model = kinds[self.method](**self.arguments)
        return model, cb.fit_and_test(model, table, seed=self.arguments["random_state"], **settings)


def choose_model(flags: dict[str, Any]) -> ModelChoice:
    """Refuse flags that do not go together, before any file is read."""
    learner = flags["learner"]
    has_counts = flags["counts"] is not None or flags["joining"] is not None
    if learner is None and not has_counts:
        _refuse_what_needs_counts(flags)
        learner = _DEFAULT_LEARNER
    method = flags["method"] or ("hurdle" if learner else "split")
    if method == "hurdle":
        arguments = _hurdle_arguments(flags, learner)
    else:
        arguments = _two_stage_arguments(flags, method)
    if (money := tail_settings(flags)) and learner is None:
        raise InputError(f"--{next(iter(money))} applies to the claim model; give --learner.")
    arguments |= money
    arguments["random_state"] = flags["seed"]
    arguments["n_jobs"] = flags["threads"]
    arguments["cpp_library"] = flags["cpp_library"]
    return ModelChoice(method, learner, arguments)


def _refuse_what_needs_counts(flags: dict[str, Any]) -> None:
    """The claim model is no substitute where a flag asks for a two-stage model."""
    asked = [f"--{name}" for name in ("severity", "trees", "spread") if flags[name]]
    if flags["method"] in ("split", "oob"):
        asked.insert(0, f"--method {flags['method']}")
    if asked:
        raise InputError(
            f"{asked[0]} is for a two-stage model, which needs --counts. For the claim model, "
            "leave it out and name each policy's total with --amount."
        )
    if flags["amount"] is None:
        raise InputError("Missing option '--amount', the column of each policy's total claims.")


def _stages(flags: dict[str, Any]) -> dict[str, Any]:
    names = flags["frequency"], flags["severity_model"], flags["spread"]
    return stage_learners(*names, threads=flags["threads"])


def _two_stage_arguments(flags: dict[str, Any], method: str) -> dict[str, Any]:
    for name in ("shape", "learner"):
        if flags[name]:
            raise InputError(f"--{name} applies to the hurdle method only.")
    return {"n_trees": flags["trees"] or _TREES[method], **_stages(flags)}


def _hurdle_arguments(flags: dict[str, Any], learner: str | None) -> dict[str, Any]:
    if flags["trees"] or flags["spread"]:
        raise InputError("--trees and --spread do not apply to the hurdle.")
    names = {"frequency": flags["frequency"], "severity": flags["severity_model"]}
    if flags["scheduler"] and "forest" not in (*names.values(), learner):
        raise InputError("--scheduler grows forests; give --learner forest.")
    stages = _stages(flags)
    arguments = {"shape": flags["shape"] or "central"}
    for role, name in names.items():
        # The hurdle makes its own forests and GLMs, from their names.
        arguments[role] = name if name in ("forest", "glm") else stages[role]
    return arguments

"""Prediction intervals for insurance claims, identical in R and Python."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from claimband._version import __version__
from claimband.errors import (
    ClaimbandError,
    ClaimbandWarning,
    InputError,
    MissingDependencyError,
    ModelFileError,
)

if TYPE_CHECKING:
    from claimband import r
    from claimband.book.example import example_book
    from claimband.book.join import join_claims
    from claimband.cluster import on_cluster
    from claimband.data import load_data
    from claimband.evaluation.comparison import compare
    from claimband.evaluation.intervals import evaluate
    from claimband.intervals.bootstrap import GammaBootstrap
    from claimband.intervals.claim_model import claim_model
    from claimband.intervals.holdout import fit_and_test
    from claimband.intervals.hurdle import HurdleConformal
    from claimband.intervals.local import LoBoostCP
    from claimband.intervals.model_free import ModelFreeBound
    from claimband.intervals.oob import TwoStageOOB
    from claimband.intervals.split import TwoStageSplit
    from claimband.intervals.tariff_model import tariff_model
    from claimband.later.backtest import backtest
    from claimband.later.monitoring import monitor
    from claimband.learners.boosting import Booster, tune_booster
    from claimband.learners.forest import Forest
    from claimband.learners.glm import GLM
    from claimband.report import validation_report
    from claimband.reproduce.synthetic import synthetic_portfolio
    from claimband.rstream import RStream
    from claimband.storage import load, save
    from claimband.triage import SCoRE, SelectiveRiskControl, confidence_scores

__all__ = [
    "GLM",
    "Booster",
    "ClaimbandError",
    "ClaimbandWarning",
    "Forest",
    "GammaBootstrap",
    "HurdleConformal",
    "InputError",
    "LoBoostCP",
    "MissingDependencyError",
    "ModelFileError",
    "ModelFreeBound",
    "RStream",
    "SCoRE",
    "SelectiveRiskControl",
    "TwoStageOOB",
    "TwoStageSplit",
    "__version__",
    "backtest",
    "claim_model",
    "compare",
    "confidence_scores",
    "evaluate",
    "example_book",
    "fit_and_test",
    "join_claims",
    "load",
    "load_data",
    "monitor",
    "on_cluster",
    "r",
    "save",
    "synthetic_portfolio",
    "tariff_model",
    "tune_booster",
    "validation_report",
]

# Imported on first use, so that the command line starts without the numeric libraries.
_HOMES = {
    "Booster": "learners.boosting",
    "Forest": "learners.forest",
    "GLM": "learners.glm",
    "GammaBootstrap": "intervals.bootstrap",
    "ModelFreeBound": "intervals.model_free",
    "HurdleConformal": "intervals.hurdle",
    "LoBoostCP": "intervals.local",
    "validation_report": "report",
    "RStream": "rstream",
    "SCoRE": "triage",
    "SelectiveRiskControl": "triage",
    "TwoStageOOB": "intervals.oob",
    "TwoStageSplit": "intervals.split",
    "backtest": "later.backtest",
    "monitor": "later.monitoring",
    "claim_model": "intervals.claim_model",
    "compare": "evaluation.comparison",
    "confidence_scores": "triage",
    "evaluate": "evaluation.intervals",
    "example_book": "book.example",
    "join_claims": "book.join",
    "fit_and_test": "intervals.holdout",
    "load": "storage",
    "load_data": "data",
    "on_cluster": "cluster",
    "save": "storage",
    "synthetic_portfolio": "reproduce.synthetic",
    "tariff_model": "intervals.tariff_model",
    "tune_booster": "learners.boosting",
}


def __getattr__(name: str) -> Any:
    if name == "r":
        return import_module(f"{__name__}.r")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

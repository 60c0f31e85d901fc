"""Prediction intervals for insurance claims, identical in R and Python."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from claimband import _moved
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
    from claimband.claims.estimator import HurdleConformal
    from claimband.common.cluster import on_cluster
    from claimband.common.rstream import RStream
    from claimband.files.portfolios import load_data
    from claimband.files.reader import read_table
    from claimband.learners.boosting import Booster, tune_booster
    from claimband.learners.forest import Forest
    from claimband.learners.glm import GLM
    from claimband.models.backtest import backtest
    from claimband.models.claim_model import ClaimModel, claim_model
    from claimband.models.holdout import fit_and_test
    from claimband.models.tariff_model import tariff_model
    from claimband.published.bootstrap import GammaBootstrap
    from claimband.published.comparison import compare
    from claimband.published.loboost import LoBoostCP
    from claimband.published.model_free import ModelFreeBound
    from claimband.published.oob import TwoStageOOB
    from claimband.published.reproduce.synthetic import synthetic_portfolio
    from claimband.published.split import TwoStageSplit
    from claimband.storage import load, save
    from claimband.tables import Table
    from claimband.tables.example import example_book
    from claimband.tables.join import join_claims
    from claimband.triage import SCoRE, SelectiveRiskControl, confidence_scores
    from claimband.validate.evaluate import evaluate
    from claimband.validate.mispricing.scan import actual_vs_expected
    from claimband.validate.monitor.watch import monitor
    from claimband.validate.report import validation_report

__all__ = [
    "GLM",
    "Booster",
    "ClaimModel",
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
    "Table",
    "TwoStageOOB",
    "TwoStageSplit",
    "__version__",
    "actual_vs_expected",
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
    "read_table",
    "save",
    "synthetic_portfolio",
    "tariff_model",
    "tune_booster",
    "validation_report",
]

# Imported on first use, so that the command line starts without the numeric libraries.
_HOMES = {
    "Booster": "learners.boosting",
    "ClaimModel": "models.claim_model",
    "Forest": "learners.forest",
    "GLM": "learners.glm",
    "GammaBootstrap": "published.bootstrap",
    "ModelFreeBound": "published.model_free",
    "HurdleConformal": "claims.estimator",
    "LoBoostCP": "published.loboost",
    "validation_report": "validate.report",
    "RStream": "common.rstream",
    "SCoRE": "triage",
    "SelectiveRiskControl": "triage",
    "Table": "tables",
    "TwoStageOOB": "published.oob",
    "TwoStageSplit": "published.split",
    "actual_vs_expected": "validate.mispricing.scan",
    "backtest": "models.backtest",
    "monitor": "validate.monitor.watch",
    "claim_model": "models.claim_model",
    "compare": "published.comparison",
    "confidence_scores": "triage",
    "evaluate": "validate.evaluate",
    "example_book": "tables.example",
    "join_claims": "tables.join",
    "fit_and_test": "models.holdout",
    "load": "storage",
    "load_data": "files.portfolios",
    "on_cluster": "common.cluster",
    "read_table": "files.reader",
    "save": "storage",
    "synthetic_portfolio": "published.reproduce.synthetic",
    "tariff_model": "models.tariff_model",
    "tune_booster": "learners.boosting",
}


_moved.install()


def __getattr__(name: str) -> Any:
    if name == "r":
        return import_module(f"{__name__}.r")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

"""The one table of moved names. It keeps earlier releases' imports and pickles working."""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MODULES = {
    "arrays": "common.arrays",
    "book": "tables",
    "book.example": "tables.example",
    "book.join": "tables.join",
    "book.keys": "tables.keys",
    "calibration": "conformal.ranks",
    "cluster": "common.cluster",
    "compiled": "common.compiled",
    "data": "files.portfolios",
    "displayed": "common.display",
    "evaluation": "validate.measures",
    "evaluation.adequacy": "validate.measures.adequacy",
    "evaluation.comparison": "published.comparison",
    "evaluation.comparison_plot": "published.comparison_plot",
    "evaluation.coverage": "validate.coverage",
    "evaluation.dependence": "validate.measures.dependence",
    "evaluation.deviances": "validate.measures.deviances",
    "evaluation.inputs": "validate.measures.inputs",
    "evaluation.intervals": "validate.evaluate",
    "evaluation.lorenz": "validate.measures.lorenz",
    "evaluation.murphy": "validate.measures.murphy",
    "evaluation.plots": "validate.measures.plots",
    "evaluation.reliability": "validate.measures.reliability",
    "evaluation.result_plots": "plots.results",
    "evaluation.scores": "validate.measures.scores",
    "evaluation.segments": "validate.bands",
    "evaluation.verdict": "validate.verdict",
    "guaranteed": "common.estimator",
    "intervals": "conformal",
    "intervals.base": "conformal.intervals",
    "intervals.bootstrap": "published.bootstrap",
    "intervals.claim_model": "models.claim_model",
    "intervals.conditions": "conformal.groups",
    "intervals.core": "conformal",
    "intervals.core.calibration": "conformal.calibration",
    "intervals.core.groups": "conformal.groups",
    "intervals.core.model": "conformal.model",
    "intervals.core.outcome": "conformal.outcome",
    "intervals.core.periods": "conformal.price_index",
    "intervals.core.ranked": "conformal.ranked",
    "intervals.core.scope": "conformal.coverage",
    "intervals.core.scores": "conformal.scores",
    "intervals.core.split": "conformal.split",
    "intervals.core.state": "conformal.state",
    "intervals.core.weights": "conformal.weights",
    "intervals.holdout": "models.holdout",
    "intervals.hurdle": "claims.estimator",
    "intervals.hurdle.aggregate": "claims.totals",
    "intervals.hurdle.aggregate.betting": "claims.totals.betting",
    "intervals.hurdle.aggregate.distribution": "claims.totals.distribution",
    "intervals.hurdle.aggregate.experience": "claims.totals.variation",
    "intervals.hurdle.aggregate.holders": "claims.totals.holders",
    "intervals.hurdle.aggregate.lattice": "claims.totals.lattice",
    "intervals.hurdle.aggregate.tally": "claims.totals.tally",
    "intervals.hurdle.aggregate.totals": "claims.totals.ranges",
    "intervals.hurdle.boosted": "claims.booster_hurdle",
    "intervals.hurdle.credibility": "claims.credibility",
    "intervals.hurdle.distribution": "claims.distribution",
    "intervals.hurdle.estimator": "claims.estimator",
    "intervals.hurdle.learned": "claims.learner_hurdle",
    "intervals.hurdle.lines": "claims.regressions",
    "intervals.hurdle.outlook": "claims.forecast",
    "intervals.hurdle.part": "claims.component",
    "intervals.hurdle.parts": "claims.booster_hurdle",
    "intervals.hurdle.shapes": "claims.scores",
    "intervals.hurdle.tariffed": "claims.tariff_hurdle",
    "intervals.local": "published.loboost",
    "intervals.local.estimator": "published.loboost.estimator",
    "intervals.local.leaves": "learners.fitted.leaves",
    "intervals.local.overlap": "published.loboost.overlap",
    "intervals.local.prefix": "published.loboost.prefix",
    "intervals.model_free": "published.model_free",
    "intervals.oob": "published.oob",
    "intervals.policies": "tables.policies",
    "intervals.recipes": "published.recipes",
    "intervals.scored": "conformal.scores",
    "intervals.split": "published.split",
    "intervals.stages": "learners.stages",
    "intervals.tariff_model": "models.tariff_model",
    "intervals.two_stage": "published.two_stage",
    "later": "validate.monitor",
    "later.backtest": "validate.backtest",
    "later.evidence": "validate.monitor.evidence",
    "later.findings": "validate.monitor.findings",
    "later.monitoring": "validate.monitor.watch",
    "parallel": "common.parallel",
    "report": "validate.report",
    "report.findings": "validate.findings",
    "report.page": "validate.page",
    "reproduce": "published.reproduce",
    "reproduce.hong": "published.reproduce.hong",
    "reproduce.hong_comparators": "published.reproduce.hong_comparators",
    "reproduce.injury": "published.reproduce.injury",
    "reproduce.plots": "published.reproduce.plots",
    "reproduce.portfolios": "published.reproduce.portfolios",
    "reproduce.published": "published.reproduce.published",
    "reproduce.synthetic": "published.reproduce.synthetic",
    "reproduce.two_stage": "published.reproduce.two_stage",
    "resources": "common.resources",
    "rstream": "common.rstream",
    "saved": "common.saving",
    "schema": "tables",
    "schema.encoder": "tables.schema",
    "schema.outcomes": "tables.outcomes",
    "schema.screening": "tables.screening",
    "schema.tables": "tables.columns",
    "scoring": "batch",
    "scoring.aggregates": "batch.aggregates",
    "scoring.books": "batch.books",
    "scoring.partitions": "batch.partitions",
    "scoring.recalibration": "batch.recalibration",
    "storage.later": "storage.monitors",
    "storage.learned": "storage.learner_hurdle",
    "templates": "common.templates",
    "validation": "validate",
    "validation.examination": "validate.examination",
    "validation.findings": "validate.findings",
    "validation.ratios": "validate.ratios",
    "validation.segmentation": "validate.segments",
}
"""Where each module of 0.1.0 and 0.2.0 is now."""

NAMES = {
    "intervals.core.groups.Peers": "conformal.groups.ReferenceSet",
    "intervals.core.scope.Scope": "conformal.coverage.CoverageSpec",
    "intervals.holdout.partition": "conformal.partition.partition",
    "intervals.hurdle.boosted.Boosted": "claims.booster_hurdle.BoosterHurdle",
    "intervals.hurdle.distribution.Hurdle": "claims.hurdle.Hurdle",
    "intervals.hurdle.lines.Term": "claims.regressions.Slope",
    "intervals.hurdle.outlook.Outlook": "claims.forecast.HurdleForecast",
    "intervals.hurdle.part.Part": "claims.component.Component",
    "intervals.tariff_model.TariffConformal": "models.tariff_model.TariffModel",
    "intervals.two_stage.Training": "tables.policies.Training",
    "later.backtest.backtest": "models.backtest.backtest",
    "later.monitoring.Monitor": "validate.monitor.findings.Monitor",
    "validation.segmentation.Luck": "validate.segments.CalibrationNoise",
    # Only pickles name these. Their fields have changed, so a stand-in receives them.
    "intervals.hurdle.estimator.Calibration": "storage.upgrade.retired.Fields",
    "intervals.hurdle.learned.Learned": "storage.upgrade.retired.Learned",
    "intervals.hurdle.parts.Parts": "storage.upgrade.retired.Fields",
    "intervals.hurdle.tariffed.Tariffed": "storage.upgrade.retired.Tariffed",
    "intervals.local.estimator._Calibration": "storage.upgrade.retired.Fields",
    "intervals.scored.Scored": "storage.upgrade.retired.Fields",
}
"""The classes and functions that were renamed, or that left their module."""


class _MovedModules(MetaPathFinder, Loader):
    """Imports a module under its former name, as an empty one that forwards every attribute."""

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, former = fullname.partition(".")
        if package != "claimband" or former not in MODULES:
            return None
        return ModuleSpec(fullname, self, is_package=True)

    def exec_module(self, module: ModuleType) -> None:
        former = module.__name__.removeprefix("claimband.")

        def forward(name: str) -> Any:
            if f"{former}.{name}" in MODULES:
                return import_module(f"claimband.{former}.{name}")
            moved = NAMES.get(f"{former}.{name}", f"{MODULES[former]}.{name}")
            home, _, attribute = moved.rpartition(".")
            return getattr(import_module(f"claimband.{home}"), attribute)

        vars(module)["__getattr__"] = forward


def install() -> None:
    """Let Python find the former names. It goes first, ahead of any folder left by an upgrade."""
    sys.meta_path.insert(0, _MovedModules())

"""Run one row of Table 5 of Graziadei et al."""

from __future__ import annotations

import copy
import warnings
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Literal

import pandas as pd

from claimband.errors import check_choice
from claimband.learners.forest import Forest
from claimband.learners.glm import GLM
from claimband.published.bootstrap import GammaBootstrap
from claimband.published.oob import TwoStageOOB
from claimband.published.reproduce.portfolios import CALIBRATION, TEST, TRAINING, Portfolio
from claimband.published.split import TwoStageSplit
from claimband.published.two_stage import ROLES
from claimband.validate.evaluate import evaluate

ALPHA = 0.1
METHODS = ("split_gamma", "split_rf", "oob", "bootstrap")


@dataclass(frozen=True)
class Run:
    """One method's intervals for the test rows, with the outcomes in a column ``y``."""

    method: str
    intervals: pd.DataFrame

    def figures(self) -> dict[str, float]:
        """Coverage, mean width, coverage among claimants and interval score."""
        row = evaluate("y", self.intervals, ALPHA).iloc[0]
        names = ("coverage", "mean_width", "claimant_coverage", "interval_score")
        return {name: float(row[name]) for name in names}


def run_method(
    portfolio: Portfolio, method: str, backend: Literal["python", "r"] = "python"
) -> Run:
    """Fit as the authors' script for `method` does, and predict the test rows.

    The bootstrap has no twin in the R package, so there R grows its forest alone.
    """
    check_choice("method", method, METHODS)
    check_choice("backend", backend, ("python", "r"))
    # Every script starts from the same set.seed, so each method gets its own copy of the stream.
    script: dict[str, Any] = {"recipe": "scripts", "random_state": copy.deepcopy(portfolio.stream)}

    def forest(n_trees: int, log_target: bool = False) -> Any:
        if backend == "r":
            return import_module("claimband.r").Ranger(n_trees, log_target=log_target)
        # The figures to match come from ranger on Linux, whatever this system is.
        return Forest(n_trees, log_target=log_target, cpp_library="libstdc++")

    model: GammaBootstrap | TwoStageOOB | TwoStageSplit
    if method == "bootstrap":
        model = GammaBootstrap(frequency=forest(1000), **script)
    elif method == "oob":
        model = TwoStageOOB(**{role: forest(3000) for role in ROLES}, backend=backend, **script)
    else:
        gamma = method == "split_gamma"
        model = TwoStageSplit(
            frequency=forest(1000),
            severity=GLM("gamma") if gamma else forest(1000, log_target=True),
            spread=GLM("gamma") if gamma else forest(1000),
            backend=backend,
            **script,
        )
    with warnings.catch_warnings():
        # The crop scripts keep a row number among the predictors, and so must we.
        warnings.filterwarnings("ignore", "Column 'X' looks like an identifier")
        if isinstance(model, TwoStageSplit):
            model.fit(portfolio.rows(TRAINING), "y", counts="d")
            model.calibrate(portfolio.rows(CALIBRATION), "y")
        else:
            model.fit(portfolio.rows(TRAINING, CALIBRATION), "y", counts="d")
    test = portfolio.rows(TEST)
    return Run(method, model.predict_interval(test, ALPHA).assign(y=test["y"]))

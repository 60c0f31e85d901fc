"""What the split and out-of-bag methods share (Graziadei et al., arXiv:2307.13124)."""

from __future__ import annotations

import importlib
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, Literal, Self, cast

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats
from claimband.common.rstream import RandomState, as_stream
from claimband.conformal.calibration import Calibration
from claimband.conformal.model import ConformalModel, Given, Side, Target
from claimband.conformal.outcome import Outcome
from claimband.conformal.ranks import warn_if_reversed
from claimband.conformal.scores import Band, Distance, Excess, Question
from claimband.conformal.state import Forecaster, State
from claimband.errors import (
    InputError,
    check_alpha,
    check_choice,
    collected_warnings,
    reissue,
    warn,
)
from claimband.learners.base import seeded_copy
from claimband.learners.forest import Forest
from claimband.learners.forest.estimator import CppLibrary
from claimband.learners.names import name_of
from claimband.learners.stages import Regressor, Stage
from claimband.published.recipes import get_recipe
from claimband.tables import Schema, Table, Vector
from claimband.tables.policies import Policies
from claimband.tables.schema import warn_of_levels

ROLES = ("frequency", "severity", "spread")

# Scores divide by the spread, so it is at least this share of the median claim.
_FLOOR_SHARE = 1e-6
# Rows on that floor have huge scores. More than this share of them can widen every interval.
_TOLERATED_ON_FLOOR = 0.01
# Stages fitted elsewhere that miss by this factor were probably swapped, or predict logarithms.
# That is judged only given this many claimants.
_IMPLAUSIBLE_FACTOR = 5
_FEWEST_CLAIMANTS_TO_JUDGE = 10


@dataclass(frozen=True)
class Stages(Forecaster):
    """Forecasts each policy's count, and its severity and spread at that count."""

    recipe: str
    floor: float
    out_of_bag: Band | None
    """The training rows' forecasts by the trees that did not draw them, just after such a fit."""

    @abstractmethod
    def forecast(self, policies: Policies) -> Band: ...

    @abstractmethod
    def in_python(self) -> Fitted:
        """The stages as Python objects, wherever they are held."""

    def rescale_to(self, scored: Calibration, cap: float | None = None) -> Self:
        forecast = cast(Band, scored.forecast)
        y = scored.y
        missed = np.abs(y - forecast.centre) > self.floor
        on_floor = int(np.sum((forecast.spread <= self.floor) & missed))
        if on_floor > _TOLERATED_ON_FLOOR * len(y):
            warn(
                "zero_prediction",
                f"The spread model predicts zero or less for {on_floor} of {len(y)} scored rows, "
                "which can make intervals very wide. Use one that stays positive, such as a "
                "forest.",
            )
        return self


@dataclass(frozen=True)
class Fitted(Stages):
    """Three fitted stages. Without a spread stage, the spread is proportional to the severity."""

    frequency: Stage
    severity: Stage
    spread: Stage | None

    def forecast(self, policies: Policies) -> Band:
        counts = as_counts(self.frequency.predict(self.layout, policies), self.recipe)
        with collected_warnings() as messages:
            severity = self.severity.predict(self.layout, policies, counts)
            spread = self.spread.predict(self.layout, policies, counts) if self.spread else severity
        for warning in messages:
            if warning.code == "unseen_level" and not self.severity.adopted:
                # Our own stages get known levels only, so one that they lack merely had no claim.
                warn_of_levels(**warning.details, lack="with no claim")
            else:
                reissue(warning)
        return Band(severity, np.maximum(spread, self.floor), counts)

    def in_python(self) -> Fitted:
        return self

    def rescale_to(self, scored: Calibration, cap: float | None = None) -> Self:
        forecast = cast(Band, scored.forecast)
        y = scored.y
        paid = y > 0
        fitted_elsewhere = self.frequency.adopted or self.severity.adopted
        if fitted_elsewhere and paid.sum() >= _FEWEST_CLAIMANTS_TO_JUDGE:
            claims = float(np.mean(forecast.claims))
            size = float(np.mean(forecast.centre))
            share = float(np.mean(-np.expm1(-forecast.claims)))
            factor = _IMPLAUSIBLE_FACTOR
            wrong_size = not y.mean() / factor < size < factor * y[paid].mean()
            wrong_frequency = not 1 / factor < share / paid.mean() < factor
            if wrong_size or (self.recipe == "paper" and wrong_frequency):
                warn(
                    "implausible_stages",
                    f"The stages predict {claims:.3g} claims of {size:.3g} on average, but "
                    f"{paid.mean():.1%} of these policies claim {y[paid].mean():.3g}. Check their "
                    "order, and that neither predicts on the log scale.",
                )
        return super().rescale_to(scored)

    def schemas(self) -> list[Schema]:
        raw = [
            s.model for s in (self.frequency, self.severity, self.spread) if s and s.feed == "raw"
        ]
        return [self.layout.schema, *filter(None, (getattr(m, "schema_", None) for m in raw))]

    def columns(self) -> set[str]:
        stages = filter(None, (self.frequency, self.severity, self.spread))
        return super().columns().union(*(stage.columns for stage in stages))

    def facts(self) -> list[str]:
        names = [name_of(stage.model) for stage in (self.frequency, self.severity)]
        names.append(name_of(self.spread.model) if self.spread else "proportional to severity")
        return [*map("{}: {}".format, ROLES, names), f"recipe: {self.recipe}"]


def as_counts(predicted: Floats, recipe: str) -> Floats:
    """Predicted counts as the later stages take them."""
    return np.rint(predicted) if get_recipe(recipe).rounded_counts else predicted


def spread_floor(sizes: Floats) -> float:
    """The least spread: a millionth of the median of the positive `sizes`."""
    return _FLOOR_SHARE * float(np.median(sizes[sizes > 0]))


class TwoStage(ConformalModel[Stages]):
    """Intervals [max(0, severity − r × spread), severity + r × spread] at the predicted count."""

    meanings = ("the average claim", "the centre of the interval, not a premium")
    two_stage = True

    def __init__(
        self,
        *,
        frequency: Regressor = None,
        severity: Regressor = None,
        spread: Regressor = None,
        n_trees: int | None = None,
        recipe: Literal["paper", "scripts"] = "paper",
        random_state: RandomState = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
        backend: Literal["python", "r"] = "python",
        cpp_library: CppLibrary = "auto",
    ) -> None:
        self.frequency = frequency
        self.severity = severity
        self.spread = spread
        self.n_trees = n_trees
        self.recipe = recipe
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress
        self.backend = backend
        self.cpp_library = cpp_library

    def question(self, given_claim: bool, side: Side, target: Target) -> Question:
        if target is not None:
            check_choice("target", target, ("severity", "total"))
        rounded = get_recipe(self.fitted_.recipe).rounded_rank
        score = Distance() if side == "both" else Excess()
        return Question((score,), given_claim, target == "total", rounded)

    def predict(self, X: Table, *, exposure: Vector = None) -> Floats:
        """The severity stage's prediction at the predicted count; shape (rows,)."""
        return self.predict_stages(X, exposure=exposure)["severity"].to_numpy(copy=True)

    def predict_stages(self, X: Table, *, exposure: Vector = None) -> pd.DataFrame:
        """Each policy's predicted ``frequency``, ``severity`` and ``spread``."""
        policies = self.fitted_.read(X, exposure)
        band = self.fitted_.forecast(policies)
        columns = zip(ROLES, (band.claims, band.centre, band.spread), strict=True)
        return pd.DataFrame(dict(columns), policies.index)

    def threshold(
        self,
        alpha: float = 0.1,
        *,
        group: object = None,
        given: Given = None,
        side: Side = "both",
        target: Target = "severity",
    ) -> float:
        """The multiple r of the spread that gives level 1 − α, in one `group` or over all rows.

        For several factors, `group` is a dict of each one's level.
        """
        question = self.ask(given, side, target)
        warn_if_reversed(check_alpha(alpha))
        row = pd.DataFrame([group if isinstance(group, dict) else {"group": group}])
        labelled = () if group is None else self._scope().label(row, row)
        peers = self.calibration_.peers(1, labelled)
        return float(self.calibration_.thresholds(question, peers, [alpha]).item())

    @property
    def frequency_(self) -> Regressor:
        """The fitted frequency model."""
        return self.fitted_.in_python().frequency.model

    @property
    def severity_(self) -> Regressor:
        """The fitted severity model."""
        return self.fitted_.in_python().severity.model

    @property
    def spread_(self) -> Regressor:
        """The fitted spread model."""
        stage = self.fitted_.in_python().spread
        return stage and stage.model

    @abstractmethod
    def _fit_stages(self, X: Table, y: Vector, counts: Vector, exposure: Vector) -> Stages: ...

    def _train(
        self, X: Table, y: Vector, counts: Vector, exposure: Vector, amount: Vector
    ) -> State[Stages]:
        check_choice("backend", self.backend, ("python", "r"))
        X, y, outcome = Outcome.learn(X, y, amount, counts)
        if self.backend == "python":
            return State(self._fit_stages(X, y, counts, exposure), outcome)
        if self.cpp_library != "auto":
            raise InputError("ranger follows its own C++ library; leave cpp_library unset.")
        # The bridge stands above this layer, so it is reached through the public name.
        bridge = importlib.import_module("claimband").r
        return State(bridge.fit_in_r(self, X, y, counts=counts, exposure=exposure), outcome)

    def _learners(
        self, draws: tuple[int, ...], default_trees: int, log_severity: bool, **forest_options: Any
    ) -> list[Regressor]:
        """An unfitted, seeded learner for each role, with the recipe's options."""
        stream = as_stream(self.random_state)
        seeds = [max(1, stream.ranger_seed()) for _ in range(draws[-1] + 1)]
        learners = []
        for role, draw in zip(ROLES, draws, strict=True):
            template = getattr(self, role)
            if template is None:
                template = Forest(
                    default_trees if self.n_trees is None else self.n_trees,
                    log_target=log_severity and role == "severity",
                    cpp_library=self.cpp_library,
                    n_jobs=self.n_jobs,
                    progress=self.progress,
                )
            learner = seeded_copy(role, template, seeds[draw])
            learners.append(get_recipe(self.recipe).follow(learner, **forest_options))
        return learners

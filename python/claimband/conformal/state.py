"""All that a model knows once it is fitted."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, Generic, Self, TypeVar

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats
from claimband.conformal.calibration import Calibration
from claimband.conformal.formula import Formula
from claimband.conformal.outcome import Outcome
from claimband.conformal.price_index import PriceIndex
from claimband.conformal.scores import Forecast, Question
from claimband.errors import collected_warnings
from claimband.tables import Schema, Table, Vector, as_frame
from claimband.tables.policies import Layout, Policies, Training


@dataclass(frozen=True)
class Forecaster(ABC):
    """Turns a table of policies into a `Forecast`."""

    layout: Layout
    training: Training | None
    index: PriceIndex | None = field(default=None, kw_only=True)
    formula: Formula | None = field(default=None, kw_only=True)

    @abstractmethod
    def forecast(self, policies: Policies) -> Forecast: ...

    @abstractmethod
    def facts(self) -> list[str]:
        """A line on each of its parts, for `print`."""

    def prediction(self, forecast: Any, question: Question) -> Floats:
        """The ``prediction`` column; by default, a band's centre."""
        return np.asarray(forecast.answering(question).centre)

    def read(self, X: Table, exposure: Vector = None) -> Policies:
        table = self.formula.with_terms(as_frame(X)) if self.formula else X
        return self.layout.read(table, exposure)

    def fingerprint(self, frame: pd.DataFrame) -> str:
        """The hash of a table's predictors as they are encoded, whatever file they came from."""
        with collected_warnings():  # Predicting these rows will warn.
            return Forecaster.read(self, frame).fingerprint(np.empty(0))

    def exposure_in_money(self, policies: Policies) -> Floats:
        """Each row's exposure (or 1) times its price index: what burning cost is a rate of."""
        exposure = np.ones(len(policies)) if policies.exposure is None else policies.exposure
        return exposure * self.index.at(policies.raw) if self.index else exposure

    def saw(self, policies: Policies, y: Floats) -> bool:
        """Whether these are plainly its training rows, at least in part."""
        deflated = y / self.index.at(policies.raw) if self.index else y
        return bool(self.training and self.training.overlaps(policies, deflated))

    def schemas(self) -> list[Schema]:
        """The columns that it reads, as far as their types are known."""
        schema = self.layout.schema
        return [self.formula.columns_behind(schema) if self.formula else schema]

    def columns(self) -> set[str]:
        """All that it is known to read."""
        return {name for schema in self.schemas() for name in schema.names}

    def rescale_to(self, scored: Calibration, cap: float | None = None) -> Self:
        """Itself, having seen the calibration rows. It may warn, but must forecast as before."""
        return self


F = TypeVar("F", bound=Forecaster)


@dataclass(frozen=True)
class Origin:
    """How one table was split into training, calibration and held-out rows."""

    fingerprint: str
    holdout: float
    seed: int
    holder: str | None = None
    calibration: float | None = None
    """None once other rows have calibrated the model."""


@dataclass(frozen=True)
class State(Generic[F]):
    """It is replaced whole, so a step that fails leaves the model as it was."""

    forecaster: F
    outcome: Outcome
    calibration: Calibration | None = None
    origin: Origin | None = None
    held_out: pd.DataFrame | None = None
    """How this very calibration fared on the held-out rows."""


def held_out_facts(figures: pd.DataFrame) -> list[str]:
    """A claim model's held-out figures, as it prints them. A verdict gives them itself."""
    model, plain = figures.to_dict("records")
    lines = [
        f"held out: {model['n']:,.0f} policies, at alpha = {model['alpha']:g}",
        f"  covered: {model['coverage']:.1%} of all, {model['claimant_coverage']:.1%} of claimants",
        f"  interval score: {model['interval_score']:,.0f}, against {plain['interval_score']:,.0f} "
        "with no model (lower is better)",
        f"  amount: {model['actual']:,.0f}, against {model['expected']:,.0f} expected",
    ]
    return [lines[0], lines[3]] if figures.attrs.get("verdict") else lines

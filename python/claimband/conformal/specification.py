"""The columns' roles and every option of a fit from one table, checked before any long work."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats, Ints
from claimband.conformal.conflicts import check_conflicts
from claimband.conformal.coverage import CoverageSpec
from claimband.conformal.partition import partition
from claimband.conformal.price_index import PriceIndex, Trend
from claimband.conformal.state import F, Forecaster, Origin, State
from claimband.errors import InputError, check_alpha, check_positive, check_whole, listing
from claimband.tables import Schema, Table, as_frame, as_vector
from claimband.tables.outcomes import Negative, derive_severity, floored
from claimband.tables.screening import hint_at_holder

CALIBRATION_OPTIONS = (
    "groups",
    "protected",
    "confidence",
    "holder",
    "weights",
    "half_life",
    "like",
)
_LARGEST_SEED = 2**31 - 1  # R's largest integer.


@dataclass(frozen=True)
class Specification:
    """The fields are the arguments of `claim_model` and `fit_and_test`, with the same meanings."""

    y: str | None = None
    counts: str | None = None
    amount: str | None = None
    exposure: str | None = None
    drop: str | Sequence[str] = ()
    negative: Negative = "refuse"
    cap: float | None = None
    period: str | None = None
    trend: Trend = None
    groups: str | Sequence[str] | None = None
    protected: str | None = None
    confidence: float | None = None
    holder: str | None = None
    weights: str | None = None
    half_life: float | None = None
    like: Table | None = None
    shape: str | None = None
    holdout: float = 0.2
    calibration: float | None = 0.2
    """None for a method that scores its own training rows."""
    alpha: float = 0.1
    seed: int = 42

    def __post_init__(self) -> None:
        """Check all that can be checked without a table."""
        check_conflicts(**vars(self), shortest=self.shape == "shortest")
        check_alpha(self.alpha)
        check_whole("random_state", self.seed, -_LARGEST_SEED, _LARGEST_SEED)
        for name in ("cap", "half_life"):
            if getattr(self, name) is not None:
                check_positive(name, getattr(self, name))
        named = all(isinstance(name, str) for name in self._coverage_columns)
        if not named or not isinstance(self.groups, str | list | tuple | None):
            raise InputError(
                "With one table, groups, protected, holder and weights must name its columns."
            )

    @property
    def roles(self) -> dict[str, Any]:
        """The keywords of a model's ``fit``."""
        return {"counts": self.counts, "amount": self.amount, "exposure": self.exposure}

    @property
    def calibration_options(self) -> dict[str, Any]:
        """The keywords of a model's ``calibrate`` that are in use."""
        options = {name: getattr(self, name) for name in CALIBRATION_OPTIONS}
        return {name: value for name, value in options.items() if value is not None}

    def split(self, X: Table) -> SplitBook:
        """Check every row of a table, then split the rows at random."""
        frame = as_frame(X)
        if absent := [name for name in self._dropped if name not in frame]:
            raise InputError(
                f"drop names columns that the table lacks: {listing(absent, quote=True)}."
            )
        book = self.whole(frame)
        if self.calibration is not None and self.holder is None:
            hint_at_holder(book.frame)
        Schema.learn(book.frame.drop(columns=book.hidden))
        if self.weights is not None:
            as_vector(self.weights, frame, "weights")
        scope = CoverageSpec.read(
            book.frame, self.groups, self.protected, self.confidence, self.holder
        )
        train, calibrate, test = partition(
            len(frame), self.holdout, self.calibration or 0, self.seed, scope.holders
        )
        if self.calibration is not None and len(calibrate) == 0:
            raise InputError("The calibration table has no rows; raise the calibration share.")
        return replace(book, train=train, calibrate=calibrate, test=test)

    def whole(self, X: Table) -> SplitBook:
        """Check every row of a table, all of which is to train."""
        frame, outcomes = self._read_outcomes(as_frame(X))
        if self.exposure is not None:
            as_vector(self.exposure, frame, "exposure")
        index = PriceIndex.learn(self.period, self.trend, frame)
        prices = index.at(frame) if index else np.ones(len(frame))
        rows = np.arange(len(frame))
        return SplitBook(self, frame, outcomes, index, prices, rows, rows[:0], rows[:0])

    def hidden_among(self, columns: pd.Index) -> list[str]:
        """The columns that training must not see."""
        hidden = {*self._dropped, *self._coverage_columns}
        if self.calibration is None:  # Such a method's own ``fit`` reads them, and hides them.
            hidden -= set(self._coverage_columns)
        hidden -= {self.y, *self.roles.values()}
        return [name for name in columns if name in hidden or name == self.period]

    @property
    def _dropped(self) -> list[str]:
        return [self.drop] if isinstance(self.drop, str) else list(self.drop)

    @property
    def _coverage_columns(self) -> list[str]:
        return [name for name in (self.protected, self.holder, self.weights) if name is not None]

    def _read_outcomes(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, Floats]:
        """The table with its outcomes checked and any floor applied, and those outcomes."""
        if total := self.amount or (None if self.counts else self.y):
            role = "amount" if self.amount else "y"
            frame = frame.assign(**{total: floored(total, frame, role, self.negative)})
        elif self.negative != "refuse":
            raise InputError(
                "negative applies to each policy's total amount, not its average claim."
            )
        if self.counts or self.amount:
            outcomes = derive_severity(frame, self.counts, self.amount, self.y)
        else:
            outcomes = as_vector(self.y, frame, "y")
        return frame if self.y is None else frame.assign(**{self.y: outcomes}), outcomes


@dataclass(frozen=True)
class SplitBook:
    """A checked table, and the positions of the rows that `train`, `calibrate` and `test`."""

    specification: Specification
    frame: pd.DataFrame
    outcomes: Floats
    """After any floor, and before any cap."""
    index: PriceIndex | None
    prices: Floats
    """Each row's value of the index, or 1."""
    train: Ints
    calibrate: Ints
    test: Ints

    @property
    def hidden(self) -> list[str]:
        return self.specification.hidden_among(self.frame.columns)

    @property
    def capped(self) -> Floats:
        return np.minimum(self.outcomes, self.specification.cap or np.inf)

    def training(self) -> pd.DataFrame:
        """The training rows, without the hidden columns, in the money of the base period."""
        rows = self.frame.iloc[self.train].drop(columns=self.hidden)
        if self.index and self.specification.y:
            rows[self.specification.y] = (self.outcomes / self.prices)[self.train]
        if self.index and self.index.trended:
            money = as_vector(self.index.trended, rows, "The tariff", allow_negative=True)
            rows[self.index.trended] = money / self.prices[self.train]
        return rows

    def completed(self, trained: State[F]) -> State[F]:
        """A state that was trained on `training`, with the floor, the cap and the index."""
        spec = self.specification
        outcome = replace(
            trained.outcome,
            floor=spec.negative == "floor",
            cap=None if spec.cap is None else float(spec.cap),
        )
        forecaster = trained.forecaster
        if self.index:
            forecaster = replace(forecaster, index=self.index)
        return replace(trained, forecaster=forecaster, outcome=outcome)

    def origin(self, forecaster: Forecaster) -> Origin:
        """What a model needs to recognise this table, and to split it in the same way again."""
        spec = self.specification
        fingerprint = forecaster.fingerprint(self.frame)
        return Origin(fingerprint, spec.holdout, int(spec.seed), spec.holder, spec.calibration or 0)

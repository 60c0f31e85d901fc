"""A table of policies as the stages of a model see it."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats, Mask, round_bits
from claimband.errors import InputError
from claimband.tables import Schema, Table, Vector, as_frame, as_vector
from claimband.tables.columns import has_names
from claimband.tables.outcomes import read_claims, warn_zero_exposure
from claimband.tables.schema import unused_name
from claimband.tables.screening import screen_predictors

_MARKS = 200


@dataclass(frozen=True)
class Policies:
    """Rows both as the user gave them, for models fitted elsewhere, and cleaned by the schema."""

    raw: pd.DataFrame
    clean: pd.DataFrame
    exposure: Floats | None

    def __len__(self) -> int:
        return len(self.raw)

    @property
    def index(self) -> pd.Index:
        return self.raw.index

    def where(self, keep: Mask) -> Policies:
        """The rows that `keep` marks."""
        exposure = None if self.exposure is None else self.exposure[keep]
        return Policies(self.raw[keep], self.clean[keep], exposure)

    def without(self, *outcomes: Vector) -> Policies:
        """The same rows, with the outcomes that are columns out of any model's reach."""
        raw = self.raw.drop(columns=[name for name in outcomes if isinstance(name, str)])
        return Policies(raw, self.clean, self.exposure)

    def marks(self, y: Floats) -> Floats:
        """One number for each claimant, which its predictors and its outcome decide."""
        paid = y > 0
        total = round_bits(y[y > 0])
        for j, (_, column) in enumerate(self.clean.items()):
            values = column.cat.codes.astype(np.int64) + 1 if column.dtype == "category" else column
            total = total + np.sqrt(j + 1.5) * round_bits(values.to_numpy(np.float64)[paid])
        return total

    def fingerprint(self, y: Floats) -> str:
        """SHA-256 of the encoded columns and then `y`, as little-endian doubles."""
        digest = hashlib.sha256()
        for _, column in self.clean.items():
            values = column.cat.codes.astype(np.int64) + 1 if column.dtype == "category" else column
            digest.update(values.to_numpy(dtype="<f8").tobytes())
        digest.update(y.astype("<f8").tobytes())
        return digest.hexdigest()


@dataclass(frozen=True)
class Layout:
    """Which columns a model reads, and where the claim count and the exposure go."""

    schema: Schema
    counts: str | None
    """The name under which the severity and spread stages see the count."""
    counts_position: int
    """How many encoded columns stand before the count."""
    exposure: str | None
    width: int | None = None
    """The number of columns, if the training table had no names."""

    @classmethod
    def learn(
        cls,
        X: Table,
        y: Vector,
        counts: Vector,
        exposure: Vector,
        *,
        keep_unused_levels: bool = False,
        counts_stay_in_place: bool = False,
    ) -> Layout:
        """Learn from training rows. Columns named as `y` or `counts` are not predictors."""
        frame = as_frame(X)
        width = None if has_names(X) else frame.shape[1]
        exposure_name = None if exposure is None else _name_for(exposure, "exposure", frame)
        frame = _with_exposure(frame, exposure_name, exposure)
        outcomes = [name for name in (y, counts) if isinstance(name, str)]
        if exposure_name in outcomes or len(set(outcomes)) < len(outcomes):
            raise InputError("y, counts and exposure must be different columns.")
        predictors = frame.drop(columns=outcomes)
        schema = Schema.learn(predictors, keep_unused_levels=keep_unused_levels)
        name = counts if isinstance(counts, str) else "counts"
        earlier = schema
        if counts_stay_in_place and isinstance(counts, str):
            before = frame.columns[: list(frame.columns).index(counts)]
            earlier = Schema(tuple(column for column in schema.columns if column.name in before))
        name = unused_name(name, set(schema.encoded_names))
        return cls(schema, name, len(earlier.encoded_names), exposure_name, width)

    def read(self, X: Table, exposure: Vector = None) -> Policies:
        """Apply the training schema to a table."""
        frame = as_frame(X)
        if self.width is not None and not has_names(X) and frame.shape[1] != self.width:
            raise InputError(
                f"The table has {frame.shape[1]} columns, but had {self.width} at fit."
            )
        if self.exposure is None:
            if exposure is not None:
                raise InputError("The model was fitted without exposure, so it cannot use one.")
            return Policies(frame, self.schema.clean(frame), None)
        if exposure is None and self.exposure not in frame.columns:
            raise InputError(
                f"The model was fitted with exposure: give it, or a column '{self.exposure}'."
            )
        frame = _with_exposure(
            frame, self.exposure, self.exposure if exposure is None else exposure
        )
        return Policies(frame, self.schema.clean(frame), frame[self.exposure].to_numpy())


@dataclass(frozen=True)
class Training:
    """What a model remembers of its training rows."""

    rows: int
    claimants: int
    fingerprint: str
    marks: tuple[float, ...] = ()
    """Those of some claimants who had no twin."""
    twins: float = 0.0
    """How many twins each of those may expect among as many other policies (Good, 1953)."""

    @classmethod
    def of(cls, policies: Policies, y: Floats, claimants: int) -> Training:
        marks, times = np.unique(policies.marks(y), return_counts=True)
        single = marks[times == 1]
        kept = single[:: max(1, -(-len(single) // _MARKS))].tolist()
        twins = 2 * int(np.sum(times == 2)) / max(1, len(single))
        return cls(len(policies), claimants, policies.fingerprint(y), tuple(kept), twins)

    def overlaps(self, policies: Policies, y: Floats) -> bool:
        """Whether these are plainly training rows: all or some, in any order."""
        chance = len(self.marks) * self.twins * len(y) / max(1, self.rows)
        found = int(np.isin(self.marks, policies.marks(y)).sum())
        return found > 4 + 3 * chance or self.fingerprint == policies.fingerprint(y)

    def __str__(self) -> str:
        return f"training: {self.rows:,} policies, {self.claimants:,} with claims"


def read_training(
    X: Table, y: Vector, counts: Vector, exposure: Vector, **layout_options: bool
) -> tuple[Layout, Policies, Floats, Floats, Training]:
    """Apply the input rules. Returns the layout, rows, severities, counts and their record."""
    severity, claims = read_claims(y, counts, as_frame(X))
    layout = Layout.learn(X, y, counts, exposure, **layout_options)
    policies = layout.read(X, exposure).without(y)
    screen_predictors(policies.raw[layout.schema.names], severity, claims)
    if policies.exposure is not None:
        warn_zero_exposure(policies.exposure, policies.index)
    record = Training.of(policies, severity, int(np.sum(claims > 0)))
    return layout, policies, severity, claims, record


def _name_for(values: Vector, role: str, frame: pd.DataFrame) -> str:
    return values if isinstance(values, str) else unused_name(role, set(frame.columns))


def _with_exposure(frame: pd.DataFrame, name: str | None, exposure: Vector) -> pd.DataFrame:
    if name is None:
        return frame
    values = as_vector(exposure, frame, "exposure")
    frame = frame.copy(deep=False)
    frame[name] = values
    return frame

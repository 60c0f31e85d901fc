"""A table of policies as the stages of a model see it."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator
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

# Enough claimants to notice that a small part of the training rows is reused, in a small file.
_MOST_CHECKSUMS = 200
# Different policies can have equal values. Reuse is declared only when the matching checksums
# exceed this many, plus this multiple of the number expected by chance.
_STRAY_MATCHES = 4
_CHANCE_MULTIPLE = 3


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
        """The rows where `keep` is true."""
        exposure = None if self.exposure is None else self.exposure[keep]
        return Policies(self.raw[keep], self.clean[keep], exposure)

    def without(self, *outcomes: Vector) -> Policies:
        """The same rows without the outcome columns, so that no model can read them."""
        raw = self.raw.drop(columns=[name for name in outcomes if isinstance(name, str)])
        return Policies(raw, self.clean, self.exposure)

    def marks(self, y: Floats) -> Floats:
        """A checksum of each claimant's predictors and outcome."""
        claimed = y > 0
        checksums = round_bits(y[claimed])
        for position, values in enumerate(self._encoded_columns(), start=1):
            # Each column has its own irrational weight, so different rows seldom sum alike.
            weight = np.sqrt(position + 0.5)
            checksums = checksums + weight * round_bits(values[claimed])
        return checksums

    def fingerprint(self, y: Floats) -> str:
        """SHA-256 of the encoded columns and then `y`, as little-endian doubles."""
        digest = hashlib.sha256()
        for values in self._encoded_columns():
            digest.update(values.astype("<f8").tobytes())
        digest.update(y.astype("<f8").tobytes())
        return digest.hexdigest()

    def _encoded_columns(self) -> Iterator[Floats]:
        """Each cleaned column as doubles. A factor is its level's position, from 1 as in R."""
        for _, column in self.clean.items():
            if column.dtype == "category":
                yield np.asarray(column.cat.codes, dtype=np.float64) + 1
            else:
                yield column.to_numpy(np.float64)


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
        counts_name = counts if isinstance(counts, str) else "counts"
        counts_name = unused_name(counts_name, set(schema.encoded_names))
        before_counts = schema
        if counts_stay_in_place and isinstance(counts, str):
            earlier = frame.columns[: list(frame.columns).index(counts)]
            before_counts = Schema(tuple(c for c in schema.columns if c.name in earlier))
        return cls(schema, counts_name, len(before_counts.encoded_names), exposure_name, width)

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
        source = self.exposure if exposure is None else exposure
        frame = _with_exposure(frame, self.exposure, source)
        return Policies(frame, self.schema.clean(frame), frame[self.exposure].to_numpy())


@dataclass(frozen=True)
class Training:
    """What a model remembers of its training rows."""

    rows: int
    claimants: int
    fingerprint: str
    marks: tuple[float, ...] = ()
    """Checksums of up to 200 distinct training claimants, to detect their reuse."""
    twins: float = 0.0
    """How often each checksum should recur by chance in a new table of the same size.

    This is the Good-Turing estimate for values seen once (Good, 1953).
    """

    @classmethod
    def of(cls, policies: Policies, y: Floats, claimants: int) -> Training:
        checksums, occurrences = np.unique(policies.marks(y), return_counts=True)
        seen_once = checksums[occurrences == 1]
        n_seen_twice = int(np.sum(occurrences == 2))
        step = max(1, math.ceil(len(seen_once) / _MOST_CHECKSUMS))
        return cls(
            rows=len(policies),
            claimants=claimants,
            fingerprint=policies.fingerprint(y),
            marks=tuple(seen_once[::step].tolist()),
            twins=2 * n_seen_twice / max(1, len(seen_once)),
        )

    def overlaps(self, policies: Policies, y: Floats) -> bool:
        """Whether these rows clearly include training rows, in any order."""
        expected_by_chance = len(self.marks) * self.twins * len(y) / max(1, self.rows)
        matches = int(np.isin(self.marks, policies.marks(y)).sum())
        if matches > _STRAY_MATCHES + _CHANCE_MULTIPLE * expected_by_chance:
            return True
        return self.fingerprint == policies.fingerprint(y)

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

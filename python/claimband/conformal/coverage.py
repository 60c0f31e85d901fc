"""Where, and how surely, coverage is to hold."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats, Ints
from claimband.conformal.groups import Groups
from claimband.conformal.weights import Weights
from claimband.errors import InputError, check_alpha, listing
from claimband.tables import Vector, as_frame
from claimband.tables.columns import as_series, describe, has_names, refuse_rows


@dataclass(frozen=True)
class Holders:
    """Each row's policyholder or fleet, counted from 0 in order of appearance."""

    column: str | None
    codes: Ints

    @classmethod
    def read(cls, holder: Vector, frame: pd.DataFrame) -> Holders:
        codes = pd.factorize(as_series(holder, frame, "holder"))[0]
        refuse_rows(codes < 0, frame.index, f"{describe(holder, 'holder')} is missing")
        return cls(holder if isinstance(holder, str) else None, codes)

    def row_counts(self) -> Ints:
        """For each row, how many rows its holder has."""
        return np.bincount(self.codes)[self.codes]


@dataclass(frozen=True)
class CoverageSpec:
    """Coverage holds in every level of each of the `groups`, and of `protected`."""

    groups: tuple[Groups, ...] = ()
    protected: Groups | None = None
    """New rows need not say which of its levels they are in."""
    confidence: float | None = None
    """The probability that this very calibration covers 1 − α."""
    holders: Holders | None = None
    """It is they that are exchangeable, and not their rows."""
    weights: Weights | None = None

    @property
    def row_weights(self) -> Floats | None:
        """Each row's own weight, shared with all its holder's other rows.

        The sharing comes before any group or the claimants are picked out. A fleet with one claim
        among twenty vehicles then counts as a twentieth of a claimant, as it does for a new holder.
        """
        weights = self.weights.values if self.weights else None
        if self.holders is None:
            return weights
        return (1 if weights is None else weights) / self.holders.row_counts()

    @property
    def options(self) -> list[str]:
        """The options of ``calibrate`` that are in use."""
        used = {
            "groups": self.groups,
            "protected": self.protected,
            "holder": self.holders,
            "confidence": self.confidence,
            "weights": self.weights,
        }
        return [name for name, value in used.items() if value]

    def take(self, rows: slice) -> CoverageSpec:
        """The groups, holders and weights of some of the rows."""
        return CoverageSpec(
            groups=tuple(replace(each, codes=each.codes[rows]) for each in self.groups),
            holders=self.holders and replace(self.holders, codes=self.holders.codes[rows]),
            weights=self.weights and replace(self.weights, values=self.weights.values[rows]),
        )

    @classmethod
    def read(
        cls,
        frame: pd.DataFrame,
        groups: Vector = None,
        protected: Vector = None,
        confidence: float | None = None,
        holder: Vector = None,
    ) -> CoverageSpec:
        if isinstance(groups, pd.DataFrame) and groups.shape[1] > 1:
            named = as_frame(groups).items()
            factors = tuple(replace(Groups.read(v, frame), column=str(k)) for k, v in named)
        else:
            factors = tuple(Groups.read(each, frame) for each in _factors(groups, frame))
        if isinstance(protected, str) and protected in (each.column for each in factors):
            raise InputError(
                f"'{protected}' cannot be both protected and among the groups, which are read at "
                "prediction. Choose one."
            )
        if confidence is not None and check_alpha(confidence, "confidence", 0.95) < 0.5:
            raise InputError(f"confidence must be at least 0.5, such as 0.95, not {confidence:g}.")
        hidden = None if protected is None else Groups.read(protected, frame, "protected")
        holders = None if holder is None else Holders.read(holder, frame)
        return cls(factors, hidden, None if confidence is None else float(confidence), holders)

    def label(self, frame: pd.DataFrame, groups: Vector) -> tuple[Groups, ...]:
        """New rows' groups, for each factor: from `groups`, or else the columns of calibration."""
        columns = [each.column for each in self.groups]
        if groups is None:
            if None in columns:
                raise InputError(
                    "The model was calibrated by group; give each row's group as groups."
                )
            return tuple(Groups.read(column, frame) for column in columns)
        if not columns:
            raise InputError("The model was calibrated without groups, so it cannot use them.")
        if len(columns) == 1:
            listed = isinstance(groups, list | tuple) and len(groups) == 1 != len(frame)
            return (Groups.read(groups[0] if listed else groups, frame),)
        if has_names(groups) and set(columns) <= set((table := as_frame(groups)).columns):
            return tuple(Groups.read(table[column], frame) for column in columns)
        if isinstance(groups, list | tuple) and set(groups) == set(columns):
            return self.label(frame, None)
        raise InputError(
            f"The model was calibrated by {listing(columns, quote=True)}. Put those columns in the "
            "table, or give a table of them as groups."
        )


def _factors(groups: Vector, frame: pd.DataFrame) -> list[Any]:
    """A list is of columns, unless it has a label for each row."""
    if not isinstance(groups, list | tuple) or not all(isinstance(g, str) for g in groups):
        return [] if groups is None else [groups]
    distinct = list(dict.fromkeys(groups))
    if len(groups) == len(frame) and not (len(distinct) == len(groups) and set(groups) <= {*frame}):
        return [groups]
    # Many words, none of them a column, are labels of the wrong length.
    return [groups] if len(groups) > frame.shape[1] else distinct

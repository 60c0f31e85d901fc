"""What a model's intervals are for, and how to read that from a table."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats
from claimband.errors import InputError
from claimband.tables import Table, Vector, as_frame, as_vector, refuse_rows
from claimband.tables.columns import describe
from claimband.tables.outcomes import (
    derive_severity,
    floored,
    read_counts,
    refuse_amount_without_claim,
)


@dataclass(frozen=True)
class Outcome:
    """The outcome's own `column`, and the total `amount` that it is derived from, if named."""

    column: str | None = None
    amount: str | None = None
    signed: bool = False
    total: bool = False
    """Whether it is known to be the policy's total amount."""
    cap: float | None = None
    """A larger outcome counts as this much."""
    floor: bool = False
    """Whether a negative outcome counts as zero, and is not refused."""

    @classmethod
    def named(cls, y: Vector, amount: Vector) -> Outcome:
        return cls(y if isinstance(y, str) else None, amount if isinstance(amount, str) else None)

    @classmethod
    def learn(
        cls, X: Table, y: Vector, amount: Vector, counts: Vector
    ) -> tuple[Table, Vector, Outcome]:
        """The table and `y` to train on. An `amount` is divided by the count, and taken out."""
        outcome = cls.named(y, amount)
        if amount is None:
            return X, y, outcome
        if outcome.amount is not None and outcome.amount == outcome.column:
            y = None
            outcome = cls(None, outcome.amount)
        y = derive_severity(as_frame(X), counts, amount, y)
        return (as_frame(X).drop(columns=outcome.names) if outcome.names else X), y, outcome

    @property
    def names(self) -> list[str]:
        return [name for name in (self.column, self.amount) if name is not None]

    def read(
        self, frame: pd.DataFrame, y: Vector, amount: Vector, counts: Vector
    ) -> tuple[Floats, Outcome]:
        """Later rows' outcomes, and the columns that gave them: by default, those of training."""
        if y is None and amount is None:
            y = self.column if self.column in frame else self.amount or self.column
        if isinstance(y, str) and y == self.amount:
            y, amount = None, y  # Totals taken for average claims would widen every interval.
        if self.floor and isinstance(amount, str):
            frame = frame.assign(**{amount: floored(amount, frame, "y", "floor")})
        _, y, source = Outcome.learn(frame, y, amount, counts)
        return self.limited(y, frame), source

    def limited(self, y: Vector, frame: pd.DataFrame) -> Floats:
        """`y` between any floor and cap."""
        if self.floor:
            y = floored(y, frame, "y", "floor")
        values = as_vector(y, frame, "y", allow_negative=True)
        if not self.signed:
            advice = "If these are recoveries, raise each policy's total to zero first."
            refuse_rows(values < 0, frame.index, f"{describe(y, 'y')} is negative", advice)
        return np.minimum(values, self.cap or np.inf)

    def describe(self, meaning: str, counts: str | None) -> str:
        if self.amount is not None:
            return f"outcome: the average claim, '{self.amount}' / '{counts}'"
        meaning = "the policy's total amount" if self.total else meaning
        named = "" if self.column is None else f", '{self.column}'"
        capped = f"; every figure is of amounts capped at {self.cap:,.0f}" if self.cap else ""
        return f"outcome: {meaning}{named}{capped}"


def totals_of(y: Floats, frame: pd.DataFrame, counts: Vector, usual: str | None) -> Floats | None:
    """`y` times the counts given, or else those of the `usual` column if it has valid ones."""
    try:
        observed = read_counts(usual if counts is None else counts, frame)
        refuse_amount_without_claim(y, observed, frame.index, "y")
    except InputError:
        if counts is None:
            return None
        raise
    return y * observed

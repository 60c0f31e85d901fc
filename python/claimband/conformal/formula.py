"""What a claim model's R formula adds to plain columns: terms such as ``log(x)``, and a subset."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from claimband.common.arrays import Mask, round_bits
from claimband.errors import InputError
from claimband.learners.terms.expressions import Expression, Values, as_labels, evaluate
from claimband.tables import Category, Schema, refuse_rows
from claimband.tables.schema import require_columns

_TESTS = ("<", "<=", ">", ">=", "==", "!=", "%in%", "&", "|", "!")


@dataclass(frozen=True)
class DerivedTerm:
    """A predictor that is worked out from columns. It is missing wherever one of them is."""

    name: str
    expression: Expression
    sources: Schema
    """The columns that it reads."""
    is_factor: bool

    def values(self, frame: pd.DataFrame) -> Values:
        require_columns(frame, self.sources.names)
        complete = frame[self.sources.names].notna().all(axis="columns").to_numpy()
        values = np.full(len(frame), None if self.is_factor else np.nan)
        if complete.any():
            values[complete] = self._evaluated(frame.loc[complete, self.sources.names])
        return values

    def _evaluated(self, rows: pd.DataFrame) -> Values:
        columns = {
            column.name: as_labels(rows[column.name])
            if isinstance(column, Category)
            else column.encode(rows[column.name])[column.name]
            for column in self.sources.columns
        }
        problem = f"The term '{self.name}' is not a finite number"
        undecided = f"The term '{self.name}' tests something that has no value"
        try:
            found = evaluate(self.expression, columns)
        except ValueError as error:  # It does arithmetic on a label that is not a number.
            raise InputError(f"{problem}: {error}.") from None
        refuse_rows(_undecided(self.expression, columns, len(rows)), rows.index, undecided)
        if self.is_factor:
            return as_labels(found)
        refuse_rows(~np.isfinite(found), rows.index, problem)
        # R's log and NumPy's can differ in the last bit.
        return round_bits(found.astype(np.float64))


def _undecided(expression: Expression, columns: dict[str, Values], rows: int) -> Mask:
    """The rows in which a test meets no value, as in ``0 / 0 > 1``. R and NumPy differ there."""
    operation, *arguments = expression
    found = np.zeros(rows, bool)
    if operation in ("column", "number", "text"):
        return found
    for place, argument in enumerate(arguments):
        found |= _undecided(argument, columns, rows)
        is_tested = operation in _TESTS or (operation == "ifelse" and place == 0)
        if is_tested and argument[0] not in ("number", "text"):
            found |= pd.isna(evaluate(argument, columns))
    return found


@dataclass(frozen=True)
class Formula:
    terms: tuple[DerivedTerm, ...]
    subset: str | None
    """The condition that chose the rows of the fit, as R text. It is shown, and never run."""

    def with_terms(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The table, with a column for each term."""
        return frame.assign(**{term.name: term.values(frame) for term in self.terms})

    def columns_behind(self, schema: Schema) -> Schema:
        """The columns that a table needs, for the predictors of `schema`."""
        sources = {term.name: term.sources.columns for term in self.terms}
        needed = (each for column in schema.columns for each in sources.get(column.name, [column]))
        return Schema(tuple({column.name: column for column in needed}.values()))

    def facts(self) -> list[str]:
        names = ", ".join(term.name for term in self.terms)
        lines = {"terms": names, "fitted only where": self.subset}
        return [f"{title}: {text}" for title, text in lines.items() if text]

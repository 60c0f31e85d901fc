"""`Terms`: the form in which a fitted GLM or GAM goes into the model file."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from claimband.common.arrays import Floats
from claimband.learners.takes import Takes
from claimband.learners.terms.expressions import Expression, Values, as_floats, as_labels, evaluate
from claimband.tables import Category, Number, Schema, Table, Vector, as_vector, refuse_rows
from claimband.tables.columns import as_numbers

LINKS: dict[str, Callable[[Floats], Floats]] = {
    "identity": lambda eta: eta,
    "log": np.exp,
    "inverse": lambda eta: 1 / eta,
    "sqrt": lambda eta: eta * eta,
    "logit": expit,
    "cloglog": lambda eta: -np.expm1(-np.exp(eta)),
}
"""From the linear predictor to the mean."""


@dataclass(frozen=True)
class Variable:
    """A factor with these `levels`, a spline basis in `pieces`, or else a plain number."""

    name: str
    expression: Expression
    levels: tuple[str, ...] | None = None
    edges: Floats | None = None
    pieces: Floats | None = None
    """Shape (pieces, basis functions, powers): polynomials on −1 to 1 between `edges`. The first
    and last continue outwards."""

    @property
    def width(self) -> int:
        return (
            len(self.levels) if self.levels else 1 if self.pieces is None else self.pieces.shape[1]
        )

    def read(self, columns: Mapping[str, Values], index: pd.Index) -> Values:
        """A factor's positions, shape (rows,); otherwise the basis, shape (rows, width)."""
        values = np.broadcast_to(evaluate(self.expression, columns), len(index))
        if self.levels:
            labels = as_labels(values)
            codes = pd.Index(self.levels).get_indexer(pd.Index(labels, dtype=object))
            refuse_rows(codes < 0, index, f"'{self.name}' has a level that the fitted model lacks")
            return np.asarray(codes)
        x = as_floats(values)
        if self.edges is None or self.pieces is None:
            return x[:, None]
        piece = np.clip(np.searchsorted(self.edges, x, "right") - 1, 0, len(self.pieces) - 1)
        low = self.edges[piece]
        high = self.edges[piece + 1]
        place = ((2 * x - low - high) / (high - low))[:, None]
        basis = np.zeros((len(x), self.width))
        for power in reversed(range(self.pieces.shape[2])):
            basis = basis * place + self.pieces[piece, :, power]
        return basis


@dataclass(frozen=True)
class Terms:
    """A term is the positions of some `variables`, and effects with an axis for each."""

    label: str
    schema_: Schema
    link: str
    intercept: float
    variables: tuple[Variable, ...]
    terms: tuple[tuple[tuple[int, ...], Floats], ...]
    exposure_: bool | None = None
    """True if the mean is multiplied by an exposure that ``predict`` is given."""

    takes = Takes("table")

    @classmethod
    def of_column(cls, name: str) -> Terms:
        """Predictions that are already a column of the table."""
        variables = (Variable(name, ["column", name]),)
        terms = (((0,), np.ones(1)),)
        return cls(
            f"the column '{name}'", Schema((Number(name, 0.0),)), "identity", 0.0, variables, terms
        )

    @property
    def feature_names_in_(self) -> list[str]:
        return self.schema_.names

    def predict(self, X: Table, *, exposure: Vector = None) -> Floats:
        frame = self.schema_.select(X)
        columns = {}
        for column in self.schema_.columns:
            series = frame[column.name]
            title = f"Column '{column.name}'"
            refuse_rows(series.isna().to_numpy(), frame.index, f"{title} is missing")
            is_factor = isinstance(column, Category)
            columns[column.name] = as_labels(series) if is_factor else as_numbers(series, title)
        read = [variable.read(columns, frame.index) for variable in self.variables]
        eta = np.full(len(frame), self.intercept)
        with np.errstate(all="ignore"):
            for members, effects in self.terms:
                eta += _term([read[member] for member in members], effects)
            mean = LINKS[self.link](eta)
        return mean * as_vector(exposure, frame, "exposure") if self.exposure_ else mean


def _term(values: list[Values], effects: Floats) -> Any:
    """Factors pick their effects, and bases are summed over. No matrix product reorders a sum."""
    total: Any = 0.0
    for place in np.ndindex(*(1 if v.ndim == 1 else v.shape[1] for v in values)):
        pairs = list(zip(values, place, strict=True))
        product = effects[tuple(v if v.ndim == 1 else k for v, k in pairs)]
        for basis, k in (pair for pair in pairs if pair[0].ndim == 2):
            product = product * basis[:, k]
        total = total + product
    return total

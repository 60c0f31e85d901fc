"""R's model matrix for ``y ~ .``: its columns, their names, and what their coefficients mean."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from claimband.common.arrays import Floats
from claimband.tables import Category, Number, Schema

_PLAIN_NAME = re.compile(r"([^\W\d_]|\.(?!\d))[\w.]*")
_RESERVED = re.compile(
    r"if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN"
    r"|NA(_(integer|real|complex|character)_)?"
)


@dataclass(frozen=True)
class DesignTerm:
    """One encoded column: a number, or a factor coded from 1 if `factor` is given."""

    name: str
    factor: Category | None = None

    @property
    def width(self) -> int:
        """How many coefficients the term has."""
        return 1 if self.factor is None else len(self.factor.levels) - 1

    @property
    def coefficient_names(self) -> list[str]:
        """As R spells them: ``age``, ``fueldiesel``, ``band.L``."""
        if self.factor is None:
            endings = [""]
        elif self.factor.ordered:
            endings = [".L", ".Q", ".C", *(f"^{k}" for k in range(4, self.width + 1))]
        else:
            endings = self.factor.labels[1:]
        return [_as_r_name(self.name) + ending for ending in endings[: self.width]]

    @cached_property
    def _polynomials(self) -> Floats:
        return polynomial_contrasts(self.width + 1)

    def expand(self, values: Floats) -> Floats:
        """The term's columns of the model matrix, shape (rows, width)."""
        if self.factor is None:
            return values[:, None]
        if self.factor.ordered:
            return self._polynomials[values.astype(np.int64) - 1]
        return (np.arange(2.0, self.width + 2)[:, None] == values).T.astype(np.float64)

    def effect(self, coefficients: Floats) -> Floats:
        """The slope of a number, or what each level of a factor adds to the linear predictor."""
        if self.factor is None:
            return coefficients.copy()
        if self.factor.ordered:
            return (self._polynomials * coefficients).sum(axis=1)
        return np.concatenate([[0.0], coefficients])


class Design:
    """The model matrix of a schema. Methods take rows as `Schema.matrix` encodes them."""

    def __init__(self, schema: Schema) -> None:
        factors = {c.name: c for c in schema.columns if not isinstance(c, Number)}
        self.terms = [DesignTerm(name, factors.get(name)) for name in schema.encoded_names]
        edges = list(accumulate((term.width for term in self.terms), initial=1))
        self.width = edges[-1]
        self._spans = [slice(start, stop) for start, stop in pairwise(edges)]

    @property
    def names(self) -> list[str]:
        """One name for each coefficient, the intercept first."""
        return ["(Intercept)", *(name for term in self.terms for name in term.coefficient_names)]

    def matrix(self, encoded: Floats) -> Floats:
        """Shape (rows, coefficients), stored by column."""
        matrix = np.ones((len(encoded), self.width), order="F")
        for term, span, values in zip(self.terms, self._spans, encoded.T, strict=True):
            matrix[:, span] = term.expand(values)
        return matrix

    def effects(self, coefficients: Floats) -> list[Floats]:
        """Each term's effect, from all the coefficients; an aliased one must be given as 0."""
        pairs = zip(self.terms, self._spans, strict=True)
        return [term.effect(coefficients[span]) for term, span in pairs]

    def linear_predictor(
        self, encoded: Floats, intercept: float, effects: Sequence[Floats]
    ) -> Floats:
        """Add the terms in order. A matrix product would round differently for each batch size."""
        eta = np.full(len(encoded), intercept, dtype=np.float64)
        for term, effect, values in zip(self.terms, effects, encoded.T, strict=True):
            if term.factor is None:
                eta += effect[0] * values
            else:
                eta += effect[values.astype(np.int64) - 1]
        return eta


def polynomial_contrasts(levels: int) -> Floats:
    """Orthonormal polynomials of degree 1 and up on equally spaced points: (levels, levels - 1).

    Each is the one before times x, less its part along all the earlier ones. Unlike
    orthogonalising the powers of x, this stays accurate for any number of levels.
    """
    x = np.arange(levels) - (levels - 1) / 2
    basis = np.full((levels, levels), levels**-0.5)
    for degree in range(1, levels):
        earlier = basis[:, :degree]
        column = x * basis[:, degree - 1]
        for _ in range(2):  # The second pass removes what rounding left in the first.
            column -= earlier @ (earlier.T @ column)
        basis[:, degree] = column / np.linalg.norm(column)
    return basis[:, 1:]


def _as_r_name(name: str) -> str:
    if _PLAIN_NAME.fullmatch(name) and not _RESERVED.fullmatch(name):
        return name
    return "`" + re.sub(r"([`\\])", r"\\\1", name) + "`"

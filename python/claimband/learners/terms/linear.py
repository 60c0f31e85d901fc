"""Write a fitted statsmodels or glum GLM as `Terms`, from its coefficients' names."""

from __future__ import annotations

import ast
import re
from typing import Any

import numpy as np
import pandas as pd

from claimband.errors import InputError
from claimband.learners.fitted.adopted import Adopted
from claimband.learners.terms.expressions import Expression, as_labels
from claimband.learners.terms.model import LINKS, Terms, Variable
from claimband.tables import Number, Schema

_OPERATORS: dict[Any, str] = {
    ast.Add: "+",
    ast.UAdd: "+",
    ast.Sub: "-",
    ast.USub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "^",
    ast.BitAnd: "&",
    ast.BitOr: "|",
    ast.Invert: "!",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
}
_FUNCTIONS = {
    **{name: name for name in ("log", "log1p", "log2", "log10", "exp", "sqrt", "abs", "floor")},
    "minimum": "pmin",
    "maximum": "pmax",
    "where": "ifelse",
    "power": "^",
    "ceil": "ceiling",
}

# The copy may differ from the original only by the rounding of sums taken in another order.
_TOLERANCE = 1e-10


class UnportableError(Exception):
    """Its message says which part of a model cannot be kept as data."""


def as_terms(adopted: Adopted) -> Terms:
    """The same model as data, checked against the model itself, also beyond the sample's range."""
    model = adopted.model
    sample = adopted.sample.dropna()
    reads = adopted.reads
    if reads.names is None or len(sample) == 0:
        raise UnportableError("it was fitted on unnamed columns")
    if reads.library == "glum":
        pairs = [
            ("Intercept", model.intercept_),
            *zip(model.feature_names_, model.coef_, strict=True),
        ]
    else:
        pairs = list(model.params.items())
    variables: dict[str, Variable] = {}
    terms: dict[tuple[int, ...], Any] = {}
    intercept = sum(value for name, value in pairs if name in ("Intercept", "const"))
    for name, value in (pair for pair in pairs if pair[0] not in ("Intercept", "const")):
        parts = [_part(text, adopted) for text in _factors(name, list(sample.columns))]
        for variable, _ in parts:
            variables.setdefault(variable.name, variable)
        members = tuple(list(variables).index(variable.name) for variable, _ in parts)
        effects = terms.setdefault(members, np.zeros([v.width for v, _ in parts]))
        effects[tuple(position for _, position in parts)] = value
    schema = Schema.learn(sample)
    label = f"{reads.library} GLM"
    numbers = [
        c.name for c in schema.columns if isinstance(c, Number) and c.name not in reads.levels
    ]
    numbers = [name for name in numbers if not any(f"({name})" in key for key in reads.levels)]
    beyond_range = sample.assign(**{name: 2 * sample[name] + 1 for name in numbers})
    test_rows = pd.concat([sample, beyond_range], ignore_index=True)
    exposure = np.full(len(test_rows), 0.5) if reads.exposure else None
    expected = np.asarray(adopted.ask(test_rows, exposure))
    for link in LINKS:
        found = Terms(
            label,
            schema,
            link,
            float(intercept),
            tuple(variables.values()),
            tuple(terms.items()),
            reads.exposure or None,
        )
        try:
            predicted = found.predict(test_rows, exposure=exposure)
            if np.allclose(predicted, expected, rtol=_TOLERANCE, atol=0, equal_nan=True):
                return found
        except (InputError, ValueError) as error:
            raise UnportableError(str(error).rstrip(".")) from None
    raise UnportableError("its coefficients and the usual links do not give its predictions")


def _factors(name: str, columns: list[str]) -> list[str]:
    """A name such as ``area[T.B]:age``, cut at the colons outside brackets."""
    return [name] if name in columns else re.split(r":(?![^\[(]*[\])])", name)


def _part(text: str, adopted: Adopted) -> tuple[Variable, int]:
    """The variable that one factor of a coefficient's name stands for, and its level's position."""
    columns = list(adopted.sample.columns)
    known = adopted.reads.levels
    for code in (code for code in known if text.startswith(f"{code}[")):
        spelled = [str(value) for value in known[code]]
        level = text[len(code) + 1 : -1]
        for label in (level, level.removeprefix("T.")):
            if label in spelled:
                levels = tuple(as_labels(list(known[code])))
                return Variable(code, _read(code, columns), levels), spelled.index(label)
    return Variable(text, _read(text, columns)), 0


def _read(code: str, columns: list[str]) -> Expression:
    def read(node: ast.expr) -> Expression:
        match node:
            case ast.Name(name) | ast.Call(ast.Name("Q"), [ast.Constant(name)]) if name in columns:
                return ["column", name]
            case ast.Constant(str(text)):
                return ["text", [text]]
            case ast.Constant(int(number) | float(number)):
                return ["number", np.array([float(number)])]
            case ast.Call(ast.Name("I" | "C"), [inner, *_]):
                return read(inner)
            case ast.Call(ast.Attribute(_, name) | ast.Name(name), arguments, []) if (
                name in _FUNCTIONS
            ):
                return [_FUNCTIONS[name], *map(read, arguments)]
            case ast.UnaryOp(op, inner) if type(op) in _OPERATORS:
                return [_OPERATORS[type(op)], read(inner)]
            case ast.BinOp(a, sign, b) | ast.Compare(a, [sign], [b]) if type(sign) in _OPERATORS:
                return [_OPERATORS[type(sign)], read(a), read(b)]
        raise UnportableError(f"the term '{code}' cannot be kept")

    try:
        return ["column", code] if code in columns else read(ast.parse(code, mode="eval").body)
    except SyntaxError:
        raise UnportableError(f"the term '{code}' cannot be kept") from None

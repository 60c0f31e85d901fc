"""Read the Python code in a formula as an expression, without running it."""

from __future__ import annotations

import ast
from typing import Any

import numpy as np

from claimband.learners.terms.expressions import Expression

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


class UnportableError(Exception):
    """Its message says which part of a model cannot be kept as data."""


def read_code(code: str, columns: list[str]) -> Expression:
    """The expression for one factor of a formula, which may read only these `columns`."""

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

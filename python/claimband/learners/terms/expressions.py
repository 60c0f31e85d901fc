"""Arithmetic on columns, from a fixed list of operations. It is data: no code is ever run.

An expression is a list: ``["column", name]``, ``["number", array]``, ``["text", labels]``, or an
operation and its arguments. Its value is an array of numbers, of truth values, or of labels.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from claimband.common.arrays import Floats
from claimband.errors import InputError, listing
from claimband.tables.schema import factorize

Expression: TypeAlias = list[Any]
Values: TypeAlias = NDArray[Any]

_NUMERIC: dict[str, Callable[..., Any]] = {
    "+": lambda a, b=0: a + b,
    "-": lambda a, b=None: -a if b is None else a - b,
    "*": lambda a, b: a * b,
    "/": lambda a, b: a / b,
    "^": lambda a, b: a**b,
    "<": lambda a, b: a < b,
    "<=": lambda a, b: a <= b,
    ">": lambda a, b: a > b,
    ">=": lambda a, b: a >= b,
    "&": lambda a, b: (a != 0) & (b != 0),
    "|": lambda a, b: (a != 0) | (b != 0),
    "!": lambda a: a == 0,
    "pmin": lambda *each: reduce(np.minimum, each),
    "pmax": lambda *each: reduce(np.maximum, each),
    "ceiling": lambda a: np.ceil(a),
    **{
        name: lambda a, name=name: getattr(np, name)(a)
        for name in ("log", "log1p", "log2", "log10", "exp", "sqrt", "abs", "floor")
    },
}


def evaluate(expression: Expression, columns: Mapping[str, Values]) -> Values:
    operation, *arguments = expression
    if operation == "column":
        return columns[arguments[0]]
    if operation in ("number", "text"):
        return np.array(arguments[0], dtype=float if operation == "number" else object, ndmin=1)
    values = [evaluate(argument, columns) for argument in arguments]
    if operation in _NUMERIC:
        with np.errstate(all="ignore"):
            return np.asarray(_NUMERIC[operation](*map(as_floats, values)))
    return np.asarray(_OTHERS[operation](*values))


def as_floats(values: Values) -> Floats:
    if values.dtype == object:
        values = np.where(values == "TRUE", 1, np.where(values == "FALSE", 0, values))
    return values.astype(np.float64)


def as_labels(values: Any) -> Values:
    """Spelled as the encoder spells a level; None where missing."""
    codes, labels = factorize(pd.Series(values))
    return np.array(labels, dtype=object)[codes]


def _alike(*each: Values) -> list[Values]:
    return [*map(as_labels if any(v.dtype == object for v in each) else as_floats, each)]


def _cut(x: Values, breaks: Floats, right: Floats, lowest: Floats, labels: Values) -> Values:
    band = np.searchsorted(breaks, as_floats(x), "left" if right[0] else "right")
    if lowest[0]:
        band[x == breaks[0 if right[0] else -1]] = 1 if right[0] else len(labels)
    return np.array([None, *labels, None], dtype=object)[band]


def _lookup(x: Values, labels: Values, values: Values) -> Values:
    """The value that is listed for each row's label."""
    given = as_labels(x)
    places = pd.Index(labels).get_indexer(pd.Index(given, dtype=object))
    if (places < 0).any():
        unknown = listing(dict.fromkeys(given[places < 0]), quote=True)
        raise InputError(f"The saved model has no value for the level {unknown}.")
    return values[places]


_OTHERS: dict[str, Callable[..., Any]] = {
    "==": lambda a, b: np.equal(*_alike(a, b)),
    "!=": lambda a, b: np.not_equal(*_alike(a, b)),
    "%in%": lambda a, b: pd.Series(_alike(a, b)[0]).isin(_alike(a, b)[1]).to_numpy(),
    "ifelse": lambda test, yes, no: np.where(as_floats(test) != 0, *_alike(yes, no)),
    "cut": _cut,
    "lookup": _lookup,
}


def columns_in(expression: Expression) -> list[str]:
    """The columns that it reads, each once."""
    operation, *arguments = expression
    if operation in ("column", "number", "text"):
        return arguments if operation == "column" else []
    return list(dict.fromkeys(name for argument in arguments for name in columns_in(argument)))


def counts_with_text(expression: Expression, worded: list[str]) -> bool:
    """Whether it orders or adds text, or a `worded` column. We would read "10" as above "2"."""
    operation, *arguments = expression
    if operation in ("column", "number", "text"):
        return False
    texts = [
        kind == "text" or (kind == "column" and first in worded) for kind, first, *_ in arguments
    ]
    if operation in _NUMERIC and any(texts):
        return True
    return any(counts_with_text(argument, worded) for argument in arguments)


def is_sound(expression: Any, columns: list[str]) -> bool:
    """Whether it has known operations only, and reads only these columns."""
    operation, first, *more = expression
    if operation == "column":
        return first in columns
    if operation in ("number", "text"):
        return isinstance(first, np.ndarray if operation == "number" else list)
    known = operation in _NUMERIC or operation in _OTHERS
    return known and all(is_sound(argument, columns) for argument in (first, *more))

"""Write a fitted statsmodels or glum GLM as `Terms`, from its coefficients' names."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats
from claimband.errors import InputError
from claimband.learners.fitted.adopted import Adopted
from claimband.learners.fitted.probes import answers_if_any, differ
from claimband.learners.terms.expressions import as_labels, counts_with_text
from claimband.learners.terms.formulas import UnportableError, read_code
from claimband.learners.terms.model import LINKS, Terms, Variable
from claimband.tables import Category, Schema

# The copy may differ from the original only by the rounding of sums taken in another order.
_TOLERANCE = 1e-10
# Any exposure but 1 shows whether both apply it.
_TRIAL_EXPOSURE = 0.5


def as_terms(adopted: Adopted) -> Terms:
    """The same model as data, checked against it on every level and beyond the sample's range."""
    sample = adopted.sample.dropna()
    if adopted.reads.names is None:
        raise UnportableError("it was fitted on unnamed columns")
    if len(sample) == 0:
        raise UnportableError("no row shows all of its columns")
    adopted.check_unchanged()
    linear = _linear_predictor(adopted, Schema.learn(sample))
    trials = list(_trials(adopted, sample))
    for link in LINKS:
        found = replace(linear, link=link)
        if trials and _agrees(found, *trials[0][1:]):
            break
    else:
        raise UnportableError(_why_no_link_fits(adopted))
    for column, rows, expected in trials[1:]:
        if not _agrees(found, rows, expected):
            raise UnportableError(f"a term of '{column}' cannot be kept for all its values")
    return found


def _linear_predictor(adopted: Adopted, schema: Schema) -> Terms:
    model = adopted.model
    reads = adopted.reads
    if reads.library == "glum":
        pairs = [
            ("Intercept", model.intercept_),
            *zip(model.feature_names_, model.coef_, strict=True),
        ]
    elif reads.smoothed:
        raise UnportableError(f"the smooth of '{reads.smoothed[0]}' cannot be kept")
    else:
        pairs = list(zip(model.model.exog_names, np.asarray(model.params), strict=False))
        # A count model's dispersion stands after its coefficients, and does not move the mean.
        pairs = [pair for pair in pairs if pair[0] != "alpha" or "alpha" in schema.names]
    variables: dict[str, Variable] = {}
    terms: dict[tuple[int, ...], Any] = {}
    intercept = sum(value for name, value in pairs if name in ("Intercept", "const"))
    for name, value in (pair for pair in pairs if pair[0] not in ("Intercept", "const")):
        parts = [_part(text, adopted) for text in _factors(name, schema.names)]
        for variable, _ in parts:
            variables.setdefault(variable.name, variable)
        members = tuple(list(variables).index(variable.name) for variable, _ in parts)
        effects = terms.setdefault(members, np.zeros([v.width for v, _ in parts]))
        effects[tuple(position for _, position in parts)] = value
    if reads.offset is not None:
        terms[(len(variables),)] = np.ones(1)
        variables["(offset)"] = Variable("(offset)", reads.offset)
    worded = [c.name for c in schema.columns if isinstance(c, Category) and not _is_flag(c)]
    for variable in variables.values():
        if counts_with_text(variable.expression, worded):
            raise UnportableError(f"the term '{variable.name}' cannot be kept")
    return Terms(
        f"{reads.library} GLM",
        schema,
        "identity",
        float(intercept),
        tuple(variables.values()),
        tuple(terms.items()),
        reads.exposure or None,
    )


def _is_flag(column: Category) -> bool:
    return set(column.levels) <= {"TRUE", "FALSE"}


def _trials(adopted: Adopted, sample: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame, Floats]]:
    """The sample, then rows that vary each column in turn, with the model's own predictions."""
    tables = [("", sample)]
    levels = adopted.levels(sample)
    for name in sample.columns:
        if name in levels:
            count = max(len(levels[name]), len(sample))
            rows = sample.iloc[np.arange(count) % len(sample)]
            values = [levels[name][i % len(levels[name])] for i in range(count)]
            tables.append((name, rows.assign(**{name: values})))
        elif sample[name].dtype.kind in "fiu":
            numbers = sample[name].astype(float)
            tables.append((name, sample.assign(**{name: 2 * numbers + 1})))
            tables.append((name, sample.assign(**{name: numbers - numbers.median()})))
    for name, table in tables:
        rows = table.reset_index(drop=True)
        expected = answers_if_any(lambda each: adopted.ask(each, _exposure(each)), rows)
        # Where the model itself has no answer, its copy needs none.
        if expected is not None and (answered := np.isfinite(expected)).any():
            yield name, rows[answered], expected[answered]


def _exposure(rows: pd.DataFrame) -> Floats:
    return np.full(len(rows), _TRIAL_EXPOSURE)


def _agrees(copy: Terms, rows: pd.DataFrame, expected: Floats) -> bool:
    try:
        return not differ(copy.predict(rows, exposure=_exposure(rows)), expected, _TOLERANCE).any()
    except (InputError, ValueError) as error:
        raise UnportableError(str(error).rstrip(".")) from None


def _why_no_link_fits(adopted: Adopted) -> str:
    model = adopted.model
    if adopted.reads.library == "glum":
        link = model.link_instance
    else:
        link = getattr(getattr(model.model, "family", None), "link", model.model)
    return f"its link, that of '{type(link).__name__}', or one of its terms cannot be kept"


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
                return Variable(code, read_code(code, columns), levels), spelled.index(label)
    return Variable(text, read_code(text, columns)), 0

"""The portable form of a fitted GLM or GAM."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from claimband.learners.terms.expressions import is_sound
from claimband.learners.terms.model import LINKS, Terms, Variable
from claimband.storage.archive import Record
from claimband.storage.fields import (
    decode_schema,
    doubles,
    encode_schema,
    finite,
    flag,
    require,
    texts,
    whole,
)


def encode_terms(model: Terms) -> Record:
    return {
        "kind": "terms",
        "label": model.label,
        "schema": encode_schema(model.schema_),
        "link": model.link,
        "intercept": model.intercept,
        "exposure": model.exposure_,
        "variables": [vars(each) | {"width": each.width} for each in model.variables],
        "terms": [
            {"variables": [m + 1 for m in members], "effects": effects}
            for members, effects in model.terms
        ],
    }


def decode_terms(record: Record) -> Terms:
    schema = decode_schema(record["schema"])
    terms = []
    variables = tuple(_decode_variable(each, schema.names) for each in record["variables"])
    for term in record["terms"]:
        members = tuple(whole(member, "a term's variable") - 1 for member in term["variables"])
        require(members and min(members) >= 0, "a term has no variable")
        widths = [variables[member].width for member in members]
        effects = doubles(term["effects"], "a term's effects", math.prod(widths))
        terms.append((members, effects.reshape(widths)))
    require(record["link"] in LINKS, "the link is unknown")
    exposure = flag(record["exposure"] or False, "exposure") or None
    intercept = finite(record["intercept"], "the intercept")
    return Terms(
        str(record["label"]), schema, record["link"], intercept, variables, tuple(terms), exposure
    )


def _decode_variable(record: Record, columns: list[str]) -> Variable:
    require(is_sound(record["expression"], columns), "an expression is unknown")
    levels: Any = record["levels"] and texts(record["levels"], "a variable's levels")
    edges = pieces = None
    if record["edges"] is not None:
        edges = doubles(record["edges"], "a spline's edges")
        require(len(edges) > 1 and (np.diff(edges) > 0).all(), "a spline's edges do not rise")
        shape = len(edges) - 1, whole(record["width"], "a spline's width"), -1
        pieces = doubles(record["pieces"], "a spline's pieces").reshape(shape)
    return Variable(str(record["name"]), record["expression"], levels, edges, pieces)

"""The portable form of a formula's derived terms and subset."""

from __future__ import annotations

from claimband.conformal.formula import DerivedTerm, Formula
from claimband.learners.terms.expressions import is_sound
from claimband.storage.archive import Record
from claimband.storage.fields import decode_schema, encode_schema, flag, require, texts


def encode_formula(formula: Formula | None) -> Record | None:
    if formula is None:
        return None
    terms = [vars(term) | {"sources": encode_schema(term.sources)} for term in formula.terms]
    return {"terms": terms, "subset": formula.subset}


def decode_formula(record: Record) -> Formula:
    (subset,) = texts([record["subset"]], "the subset's words", allow_null=True)
    return Formula(tuple(map(_decode_term, record["terms"])), subset)


def _decode_term(record: Record) -> DerivedTerm:
    (name,) = texts([record["name"]], "the terms' names")
    sources = decode_schema(record["sources"])
    require(is_sound(record["expression"], sources.names), "an expression is unknown")
    return DerivedTerm(name, record["expression"], sources, flag(record["is_factor"], "is_factor"))

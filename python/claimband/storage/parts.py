"""The records that interval models share: layout, training, stages and groups."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np

from claimband.conformal.coverage import CoverageSpec, Holders
from claimband.conformal.groups import Groups
from claimband.conformal.state import Forecaster
from claimband.conformal.weights import KINDS, Weights
from claimband.learners.fitted.adopted import Adopted
from claimband.learners.fitted.reads import Reads
from claimband.learners.stages import Stage
from claimband.learners.takes import takes_of
from claimband.learners.terms.formulas import UnportableError
from claimband.learners.terms.linear import as_terms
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
from claimband.storage.learners import (
    WritesItsRecord,
    decode_learner,
    encode_learner,
    no_portable_form,
)
from claimband.tables.policies import Layout, Training

_COLUMN_ROUTE = "Put its predictions in a column, and give tariff_model that. Or save"


def encode_basics(fitted: Forecaster) -> Record:
    layout = vars(fitted.layout) | {"schema": encode_schema(fitted.layout.schema)}
    return {"layout": layout, "training": fitted.training and asdict(fitted.training)}


def decode_layout(record: Record) -> Layout:
    schema = decode_schema(record["schema"])
    names = [record["counts"], record["exposure"]]
    counts, exposure = texts(names, "the names of count and exposure", allow_null=True)
    position = whole(record["counts_position"], "the count's position")
    require(position <= len(schema.encoded_names), "the count has no place among the columns")
    require(counts not in schema.encoded_names, "the count is among the predictors")
    width = None if record["width"] is None else whole(record["width"], "the table's width")
    return Layout(schema, counts, position, exposure, width)


def decode_training(record: Record | None) -> Training | None:
    if record is None:
        return None
    rows, claimants = (whole(record[key], f"the number of {key}") for key in ("rows", "claimants"))
    marks = tuple(finite(mark, "a training mark") for mark in record.get("marks", ()))
    twins = finite(record.get("twins", 0), "the share of twins")
    return Training(rows, claimants, str(record["fingerprint"]), marks, twins)


def encode_stage(stage: Stage | None, template: Any) -> Record | None:
    if stage is None:
        return None
    model = stage.model
    if stage.adopted and stage.adopted.reads.library in ("statsmodels", "glum"):
        try:
            model = as_terms(stage.adopted)
        except UnportableError as error:
            raise no_portable_form(model, stage.role, f" ({error})", _COLUMN_ROUTE) from None
    elif (
        stage.adopted
        and stage.adopted.reads.library != "claimband"
        and not isinstance(model, WritesItsRecord)
    ):
        raise no_portable_form(model, stage.role, " once fitted elsewhere", _COLUMN_ROUTE)
    learner = encode_learner(model, stage.role)
    return {
        "default": template is None,
        "feed": stage.feed,
        "offset": stage.offset,
        "columns": stage.columns,
        "learner": learner,
    }


def decode_stage(role: str, record: Record) -> Stage:
    feed = record["feed"]
    require(feed in ("table", "codes", "dummies", "raw", "raw_array"), "a stage's feed is unknown")
    learner = decode_learner(record["learner"])
    columns = texts(record["columns"], "a stage's columns")
    adopted = Adopted(role, learner, Reads.of(learner)) if feed.startswith("raw") else None
    return Stage(role, learner, feed, flag(record["offset"], "a stage's offset"), columns, adopted)


def check_stage(stage: Stage, layout: Layout) -> None:
    """Refuse a learner that does not read what the layout would give it."""
    takes_exposure = Reads.of(stage.model).exposure
    agree = stage.offset == takes_exposure and not (stage.offset and layout.exposure is None)
    require(agree, f"the {stage.role} stage and its learner disagree about exposure")
    if takes_of(stage.model).plain_names:  # LightGBM's or XGBoost's own regressor
        width = len(layout.schema.encoded_names)
        if stage.role != "frequency":
            width += 1  # The claim count.
        fits = stage.feed == takes_of(stage.model).feed and stage.model.n_features_in_ == width
        require(fits, f"the {stage.role} learner reads other columns than the model has")
        return
    read = stage.model.schema_.names
    if stage.feed == "raw_array":
        fits = len(read) == len(stage.columns)
    elif stage.feed == "raw":
        fits = set(read) <= set(stage.columns)
    elif stage.feed == "table":
        given: list[str | None] = [*layout.schema.encoded_names]
        if stage.role != "frequency":
            given.insert(layout.counts_position, layout.counts)
        fits = read == [name for name in given if not (stage.offset and name == layout.exposure)]
    else:
        fits = False  # Every learner with a schema takes the table itself.
    require(fits, f"the {stage.role} learner reads other columns than the model has")


def encode_scope(scope: CoverageSpec) -> Record:
    return {
        "groups": [_encode_groups(each) for each in scope.groups],
        "protected": scope.protected and _encode_groups(scope.protected),
        "confidence": scope.confidence,
        "weights": scope.weights and vars(scope.weights),
        "holders": scope.holders and vars(scope.holders) | {"codes": scope.holders.codes + 1},
    }


def decode_scope(record: Record, rows: int) -> CoverageSpec:
    listed = record["groups"]
    if not isinstance(listed, list):  # Format 1 has one factor or none, and nothing else.
        return CoverageSpec(() if listed is None else (_decode_groups(listed, rows),))
    groups = tuple(_decode_groups(each, rows) for each in listed)
    protected = record["protected"]
    confidence = record["confidence"]
    require(
        confidence is None or 0.5 <= finite(confidence, "confidence") < 1, "confidence is amiss"
    )
    hidden = None if protected is None else _decode_groups(protected, rows)
    holders = None if record["holders"] is None else _decode_holders(record["holders"], rows)
    if (weights := record["weights"]) is not None:
        weights = Weights(weights["kind"], doubles(weights["values"], "the weights", rows))
        valid = weights.kind in KINDS and weights.values.min() >= 0 and weights.values.max() == 1
        require(valid, "the weights are amiss")
    return CoverageSpec(groups, hidden, confidence, holders, weights)


def _decode_holders(record: Record, rows: int) -> Holders:
    (column,) = texts([record["column"]], "the holders' column", allow_null=True)
    codes = record["codes"]
    known = codes.dtype.kind in "iu" and ((codes >= 1) & (codes <= rows)).all()
    require(len(codes) == rows and known, "a scored row has no holder")
    return Holders(column, codes.astype(np.int64) - 1)


def _encode_groups(groups: Groups) -> Record:
    return vars(groups) | {"codes": groups.codes + 1}


def _decode_groups(record: Record, rows: int) -> Groups:
    (column,) = texts([record["column"]], "the groups' column", allow_null=True)
    labels = texts(record["labels"], "the groups' labels", allow_null=True)
    codes = record["codes"]
    require(len(set(labels)) == len(labels), "a group is repeated")
    known = codes.dtype.kind in "iu" and np.isin(codes, np.arange(1, len(labels) + 1)).all()
    require(len(codes) == rows and known, "a scored row has no group")
    return Groups(column, labels, codes.astype(np.int64) - 1)

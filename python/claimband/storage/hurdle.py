"""The portable form of `HurdleConformal`."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np
from sklearn.base import clone

from claimband.claims.booster_hurdle import BoosterHurdle
from claimband.claims.estimator import HurdleConformal
from claimband.claims.forecast import LOGITS, HurdleForecast
from claimband.claims.hurdle import Hurdle
from claimband.claims.learner_hurdle import LearnerHurdle
from claimband.claims.tariff_hurdle import LINES, TariffHurdle
from claimband.common.arrays import Floats
from claimband.conformal.calibration import Calibration
from claimband.conformal.price_index import PriceIndex
from claimband.conformal.weights import Margin
from claimband.learners.boosting import Booster
from claimband.learners.boosting.probability import ClaimProbability
from claimband.learners.stages import Stage
from claimband.storage.archive import Record
from claimband.storage.boosters import decode_ensemble, encode_ensemble
from claimband.storage.experience import (
    decode_experience,
    decode_rows,
    decode_tail_options,
    encode_experience,
    encode_rows,
    encode_tail_options,
    optional_amounts,
)
from claimband.storage.fields import doubles, finite, flag, require
from claimband.storage.learner_hurdle import decode_learned, decode_lines, encode_learned
from claimband.storage.learners import decode_learner, encode_learner
from claimband.storage.parts import (
    check_stage,
    decode_scope,
    decode_stage,
    encode_scope,
    encode_stage,
)
from claimband.tables.periods import MONTHS, QUARTERS, YEARS
from claimband.tables.policies import Layout, Training


def encode_hurdle(model: HurdleConformal) -> Record:
    fitted = model.fitted_
    scored = model.state and model.state.calibration
    record: Record = {"shape": fitted.shape, "calibration": None, "index": None}
    if fitted.index:
        record["index"] = vars(fitted.index)
    if scored:
        record["calibration"] = {
            **encode_rows(cast(HurdleForecast, scored.forecast), scored.y),
            **encode_scope(scored.scope),
            "margins": [vars(each) for each in scored.margins],
            "uncapped": scored.uncapped,
            "exposure": scored.exposure,
        }
    record["tail"] = encode_tail_options(fitted.tail_options)
    record["experience"] = encode_experience(fitted.experience)
    if isinstance(fitted, LearnerHurdle):
        return record | encode_learned(model, fitted)
    if isinstance(fitted, TariffHurdle):
        return record | _encode_tariffed(fitted)
    assert isinstance(fitted, BoosterHurdle)
    return record | _encode_boosted(model, fitted)


def decode_hurdle(
    model: HurdleConformal, record: Record, layout: Layout, training: Training | None
) -> tuple[Hurdle, Calibration | None]:
    require(training and training.claimants, "the training record is missing")
    shape = doubles(record["shape"], "the shape", len(LOGITS))
    require((np.diff(shape) > 0).all(), "the shape does not rise")
    decode = decode_learned if "parts" in record else _decode_boosted
    decode = _decode_tariffed if record["kind"] == "tariff" else decode
    fitted = decode(model, record, layout, training, shape)
    fitted = replace(
        fitted,
        index=_decode_index(record.get("index")),
        tail_options=decode_tail_options(record.get("tail")),
    )
    if (scored := record["calibration"]) is None:
        return fitted, None
    forecast, y = decode_rows(scored, shape, "calibration")
    calibration = Calibration(
        forecast,
        y,
        claimed=y > 0,
        totals=None,
        scope=decode_scope(scored, len(y)),
        margins=tuple(_decode_margin(each, layout) for each in scored.get("margins", ())),
        uncapped=optional_amounts(scored, "uncapped", len(y)),
        exposure=optional_amounts(scored, "exposure", len(y)),
    )
    if record.get("experience") is None:
        return fitted.rescale_to(calibration, record.get("cap")), calibration
    experience = decode_experience(record["experience"], shape)
    return fitted.with_experience(experience, record.get("cap")), calibration


def _decode_index(record: Record | None) -> PriceIndex | None:
    if record is None:
        return None
    base, rate = (finite(record[key], f"the index's {key}") for key in ("base", "rate"))
    years, values = (tuple(finite(x, "the index") for x in record[k]) for k in ("years", "values"))
    require(
        rate > -1 and len(years) == len(values) and min(values, default=1) > 0, "the index is amiss"
    )
    unit = record.get("unit", YEARS)
    require(unit in (YEARS, QUARTERS, MONTHS), "the index has no such unit")
    trended = record.get("trended")
    return PriceIndex(str(record["column"]), base, rate, years, values, int(unit), trended)


def _decode_margin(record: Record, layout: Layout) -> Margin:
    require(record["name"] in layout.schema.encoded_names, "a margin is of no column")
    edges = None if record["edges"] is None else doubles(record["edges"], "a margin's edges")
    return Margin(record["name"], edges, doubles(record["counts"], "a margin's counts"))


def _encode_tariffed(fitted: TariffHurdle) -> Record:
    sources = {role: encode_stage(stage, stage.model) for role, stage in fitted.sources.items()}
    return {
        "sources": sources,
        "per_exposure": fitted.per_exposure,
        "exposure_power": fitted.exposure_power,
        "lines": fitted.coefficients,
        "scales": fitted.scales,
    }


def _decode_tariffed(
    model: HurdleConformal, record: Record, layout: Layout, training: Training | None, shape: Floats
) -> Hurdle:
    roles = ["premium"] if "premium" in record["sources"] else ["frequency", "severity"]
    sources = {role: decode_stage(role, record["sources"][role]) for role in roles}
    for role, stage in sources.items():
        require(stage.feed == "raw", "a tariff's model does not read the table")
        check_stage(stage, layout)
        if role not in record["options"]:
            model.set_params(**{role: stage.model})
    per_exposure = flag(record["per_exposure"], "per_exposure")
    require(layout.exposure is not None or not per_exposure, "the exposure is missing")
    power = record.get("exposure_power")
    coefficients, scales = decode_lines(record, LINES)
    return TariffHurdle(
        layout,
        training,
        shape,
        sources,
        per_exposure,
        coefficients,
        scales,
        exposure_power=None if power is None else finite(power, "the power of exposure"),
    )


def _encode_boosted(model: HurdleConformal, fitted: BoosterHurdle) -> Record:
    frequency: Record
    if isinstance(fitted.frequency, Stage):
        frequency = {"stage": encode_stage(fitted.frequency, model.frequency)}
    else:
        frequency = {"logits": [encode_ensemble(e) for e in fitted.frequency.ensembles]}
    return {
        "frequency": frequency,
        "paid_share": fitted.paid_share,
        "sizes": [encode_learner(size, "severity") for size in fitted.sizes],
        "default_severity": model.severity is None,
    }


def _decode_boosted(
    model: HurdleConformal, record: Record, layout: Layout, training: Training | None, shape: Floats
) -> Hurdle:
    sizes = tuple(map(decode_learner, record["sizes"]))
    names = layout.schema.encoded_names
    fit = all(isinstance(size, Booster) and size.schema_.names == names for size in sizes)
    require(sizes and fit, "the size models read other columns than the model has")
    frequency = _decode_frequency(record["frequency"], layout)
    if isinstance(frequency, Stage):
        model.frequency = clone(frequency.model)
    if not record["default_severity"]:
        model.severity = clone(sizes[0])
    paid_share = finite(record["paid_share"], "the paid share")
    require(0 < paid_share <= 1, "the paid share is no share")
    return BoosterHurdle(layout, training, shape, frequency, paid_share, sizes)


def _decode_frequency(record: Record, layout: Layout) -> ClaimProbability | Stage:
    if "logits" in record:
        return ClaimProbability(tuple(decode_ensemble(r, layout.schema) for r in record["logits"]))
    stage = decode_stage("frequency", record["stage"])
    require(isinstance(stage.model, Booster), "the frequency model is not a booster")
    check_stage(stage, layout)
    return stage

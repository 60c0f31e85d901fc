"""The portable form of the rows that set a hurdle's level. Loading sets it again from them."""

from __future__ import annotations

from typing import get_args

import numpy as np

from claimband.claims.experience import Experience
from claimband.claims.forecast import HurdleForecast
from claimband.claims.level import Claims, Tail, TailOptions
from claimband.common.arrays import Floats
from claimband.storage.archive import Record
from claimband.storage.fields import doubles, finite, require, whole
from claimband.storage.parts import decode_scope, encode_scope

_FORECAST = ("probability", "location", "scale")


def encode_rows(forecast: HurdleForecast, y: Floats) -> Record:
    return {**{name: getattr(forecast, name) for name in _FORECAST}, "y": y}


def decode_rows(record: Record, knots: Floats, what: str) -> tuple[HurdleForecast, Floats]:
    y = doubles(record["y"], f"the {what} outcomes")
    probability, location, scale = (doubles(record[name], name, len(y)) for name in _FORECAST)
    valid = (probability > 0) & (probability <= 1) & (scale > 0) & (y >= 0)
    require(valid.all(), f"a {what} row is impossible")
    return HurdleForecast(probability, location, scale, knots), y


def optional_amounts(record: Record, name: str, rows: int) -> Floats | None:
    """An array that format 2 lacks, with a number from 0 for each row."""
    if record.get(name) is None:
        return None
    values = doubles(record[name], name, rows)
    require(np.all(values >= 0), f"{name} is negative")
    return values


def encode_experience(experience: Experience | None) -> Record | None:
    if experience is None:
        return None
    return {
        **encode_rows(experience.forecast, experience.uncapped),
        **encode_scope(experience.scope),
        "exposure": experience.exposure,
        "held_out": experience.held_out,
    }


def decode_experience(record: Record, knots: Floats) -> Experience:
    forecast, y = decode_rows(record, knots, "level-setting")
    held_out = whole(record["held_out"], "the number of held-out rows")
    require(held_out < len(y), "all the experience is held out")
    exposure = optional_amounts(record, "exposure", len(y))
    return Experience(forecast, y, exposure, decode_scope(record, len(y)), held_out)


def encode_tail_options(options: TailOptions) -> Record:
    return vars(options) | {"training": options.training and vars(options.training)}


def decode_tail_options(record: Record | None) -> TailOptions:
    if record is None:
        return TailOptions()
    require(record["kind"] in get_args(Tail), "the tail is unknown")
    ceiling = record["ceiling"] and finite(record["ceiling"], "the ceiling")
    require(ceiling is None or ceiling > 0, "the ceiling is not positive")
    if (claims := record["training"]) is not None:
        amounts = doubles(claims["amounts"], "the training claims")
        location, scale = (doubles(claims[name], name, len(amounts)) for name in _FORECAST[1:])
        require(np.all((amounts > 0) & (scale > 0)), "a training claim is impossible")
        claims = Claims(amounts, location, scale)
    return TailOptions(record["kind"], ceiling, claims)

"""Recognise the table that a model was fitted from, so that its own rows do not judge it."""

from __future__ import annotations

from typing import Any

import pandas as pd

from claimband.common.arrays import Ints
from claimband.conformal.coverage import Holders
from claimband.conformal.model import ConformalModel
from claimband.conformal.partition import partition
from claimband.errors import InputError


def own_parts(model: ConformalModel[Any], frame: pd.DataFrame) -> tuple[Ints | None, Ints] | None:
    """The training rows, if known, and the held-out ones, if `model` was fitted from this table."""
    origin = model.state and model.state.origin
    if not origin or origin.fingerprint != model.fitted_.fingerprint(frame):
        return None
    holders = None if origin.holder is None else Holders.read(origin.holder, frame)
    shares = origin.holdout, origin.calibration or 0
    train, _, test = partition(len(frame), *shares, origin.seed, holders)
    return None if origin.calibration is None else train, test


def held_out_part(model: ConformalModel[Any], frame: pd.DataFrame) -> Ints | None:
    """The rows that `model` has not seen, if this is the table that it was fitted from."""
    if (parts := own_parts(model, frame)) is None:
        return None
    if len(parts[1]) == 0:
        raise InputError("The model was fitted on all these policies; give it others.")
    return parts[1]


def is_training_table(model: ConformalModel[Any], frame: pd.DataFrame) -> bool:
    """Whether these are, at least in part, the rows that `model` was trained on."""
    training = model.fitted_.training
    try:
        y = model.outcomes(frame) if training else None
    except InputError:
        return False
    return y is not None and model.fitted_.saw(model.fitted_.read(frame), y)

"""Split one table into training, calibration and held-out rows, and recognise it later."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from claimband.common.arrays import Ints
from claimband.common.rstream import RStream
from claimband.conformal.coverage import Holders
from claimband.conformal.model import ConformalModel
from claimband.errors import InputError, collected_warnings


def partition(
    n: int, holdout: float, calibration: float, seed: int, holders: Holders | None = None
) -> tuple[Ints, Ints, Ints]:
    """Positions of the training, calibration and held-out rows, each part in table order.

    The held-out rows come first in R's ``set.seed(seed); sample(n)``, then the calibration rows.
    With `holders`, it is they that are parted so.
    """
    if holders:
        parts = partition(int(holders.codes.max()) + 1, holdout, calibration, seed)
        train, calibrate, test = (np.flatnonzero(np.isin(holders.codes, each)) for each in parts)
        return train, calibrate, test
    if holdout < 0 or calibration < 0 or holdout + calibration >= 1:
        raise InputError("The held-out and calibration shares must leave rows to train on.")
    order = np.asarray(RStream(seed).sample(n), dtype=np.int64) - 1
    tested, calibrated = round(holdout * n), round(calibration * n)
    test, calibrate, train = map(np.sort, np.split(order, [tested, tested + calibrated]))
    return train, calibrate, test


def table_fingerprint(model: ConformalModel[Any], frame: pd.DataFrame) -> str:
    """The hash of a table's predictors as `model` encodes them, whatever file it came from."""
    with collected_warnings():  # Predicting these rows will warn.
        return str(model.fitted_.layout.read(frame).fingerprint(np.empty(0)))


def own_parts(model: ConformalModel[Any], frame: pd.DataFrame) -> tuple[Ints | None, Ints] | None:
    """The training rows, if known, and the held-out ones, if `model` was fitted from this table."""
    origin = model.state and model.state.origin
    if not origin or origin.fingerprint != table_fingerprint(model, frame):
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

"""Split one table into training, calibration and held-out rows."""

from __future__ import annotations

import numpy as np

from claimband.common.arrays import Ints
from claimband.common.rstream import RStream
from claimband.conformal.coverage import Holders
from claimband.errors import InputError


def partition(
    n: int, holdout: float, calibration: float, seed: int, holders: Holders | None = None
) -> tuple[Ints, Ints, Ints]:
    """Positions of the training, calibration and held-out rows, each part in table order.

    The held-out rows come first in R's ``set.seed(seed); sample(n)``, then the calibration rows.
    With `holders`, whole holders are split in that way.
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

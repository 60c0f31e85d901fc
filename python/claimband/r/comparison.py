"""Fit one model in each language, and find the first stage at which they part."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from claimband.conformal.partition import partition
from claimband.errors import InputError, check_alpha
from claimband.published.split import TwoStageSplit
from claimband.published.two_stage import ROLES, TwoStage
from claimband.r.session import start
from claimband.tables import Table, Vector, as_frame, as_vector
from claimband.tables.outcomes import derive_severity
from claimband.tables.schema import unused_name

_HELD_OUT = _CALIBRATION = 0.2


@dataclass(frozen=True)
class Crosscheck:
    """The largest relative difference between the languages at each stage, in order."""

    differences: dict[str, float]
    tolerance: float

    def agrees(self, stage: str) -> bool:
        """Whether the stage is within the tolerance."""
        return self.differences[stage] <= self.tolerance

    @property
    def first_divergence(self) -> str | None:
        """The first stage beyond the tolerance, or None if the languages agree."""
        return next((stage for stage in self.differences if not self.agrees(stage)), None)


def crosscheck(
    model: TwoStage,
    X: Table,
    y: Vector = None,
    *,
    counts: Vector,
    amount: Vector = None,
    exposure: Vector = None,
    alpha: float = 0.1,
    seed: int = 42,
    tolerance: float = 1e-9,
) -> Crosscheck:
    """Fit a copy of `model` in each language, and compare them on every row of `X`.

    `seed` parts the rows, as ``claimband fit`` does, and is both copies' `random_state`.
    """
    if not 0 <= tolerance < math.inf:
        raise InputError(f"tolerance must be a finite number from zero, not {tolerance!r}.")
    check_alpha(alpha)
    start()  # A missing R is reported before any long work.
    frame = as_frame(X)
    outcomes = derive_severity(frame, counts, amount, y)
    frame = frame.drop(columns=[name for name in (y, amount) if isinstance(name, str)])
    names = {"counts": _as_column(frame, counts, "counts")}
    if exposure is not None:
        names["exposure"] = _as_column(frame, exposure, "exposure")
    share = _CALIBRATION if isinstance(model, TwoStageSplit) else 0
    train, calibrate, _ = partition(len(frame), _HELD_OUT, share, seed)

    python, r = (clone(model).set_params(backend=b, random_state=seed) for b in ("python", "r"))
    for side in (python, r):
        side.fit(frame.iloc[train], outcomes[train], **names)
    r = r.fitted_  # R must rank its scores and make its bounds itself.
    if share:
        python, r = (s.calibrate(frame.iloc[calibrate], outcomes[calibrate]) for s in (python, r))
    return Crosscheck(_differences(python, r, frame, alpha), tolerance)


def largest_difference(left: ArrayLike, right: ArrayLike, scale: ArrayLike = 0.0) -> float:
    """The largest |left − right| over the largest of |left|, |right| and any finite `scale`.

    Equal infinities agree. A NaN, or an infinity on one side only, is infinitely far off.
    """
    a = np.asarray(left, dtype=np.float64)
    b = np.asarray(right, dtype=np.float64)
    if a.shape != b.shape:
        return math.inf
    size = np.maximum(np.maximum(np.abs(a), np.abs(b)), np.where(np.isfinite(scale), scale, 0.0))
    with np.errstate(invalid="ignore"):
        relative = np.where(a == b, 0.0, np.abs(a - b) / size)
    return float(np.where(np.isnan(relative), np.inf, relative).max(initial=0.0))


def _as_column(frame: pd.DataFrame, values: Vector, role: str) -> str:
    """The vector's name in `frame`, to which an array is added so that it follows the rows."""
    if isinstance(values, str):
        return values
    name = unused_name(role, set(frame.columns))
    frame[name] = as_vector(values, frame, role)
    return name


def _differences(python: Any, r: Any, frame: pd.DataFrame, alpha: float) -> dict[str, float]:
    found = {"encoding": _encoding_difference(python, r, frame)}
    ours = python.predict_stages(frame)
    theirs = r.predict_stages(frame)
    found |= {role: largest_difference(ours[role], theirs[role]) for role in ROLES}
    found["threshold"] = largest_difference(python.threshold(alpha), r.threshold(alpha))
    ours = python.predict_interval(frame, alpha)
    theirs = r.predict_interval(frame, alpha)
    # A lower bound is a difference that may be near zero, so its own size is no measure.
    lower = largest_difference(ours["lower"], theirs["lower"], ours["upper"])
    return found | {"bounds": max(lower, largest_difference(ours["upper"], theirs["upper"]))}


def _encoding_difference(python: Any, r: Any, frame: pd.DataFrame) -> float:
    layout = python.fitted_.layout
    theirs = r.encoding(frame)
    same_names = theirs["names"] == layout.schema.encoded_names
    if not same_names or theirs["counts_position"].item() != layout.counts_position:
        return math.inf
    return largest_difference(layout.schema.matrix(frame).ravel(order="F"), theirs["values"])

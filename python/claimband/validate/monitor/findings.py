"""`Monitor`: what has been fed so far, and what it shows, as tables and in words."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from claimband.claims.estimator import HurdleConformal
from claimband.common.arrays import Floats
from claimband.common.display import Displayed
from claimband.common.saving import Saved
from claimband.validate.monitor.classes import calibration_classes, segment_labels, signature_of
from claimband.validate.monitor.evidence import log_wealth

if TYPE_CHECKING:
    from matplotlib.axes import Axes

QUESTIONS = ["frequency", "size", "mix"]
SUMS = ["policies", "chances", "claimants", "expected", "paid", "sizes", "squares"]

# R and Python forecast alike to well within this.
_SAME = 1e-9

_MOVES = {
    "frequency": ("Claims are rarer", "Claims are more frequent"),
    "size": ("Claims are smaller", "Claims are larger"),
    "mix": ("The mix is safer", "The mix is riskier"),
}
_UNDEVELOPED = "First check that these claims are fully reported and settled; then recalibrate."
_ADVICE = {
    "frequency": (_UNDEVELOPED, "Recalibrate on recent policies."),
    "size": (_UNDEVELOPED, "Raise the trend, or recalibrate on recent policies."),
    "mix": ("Calibrate with like set to the new book.",) * 2,
}


@dataclass(frozen=True)
class Monitor(Displayed, Saved):
    """All that has been fed so far. `monitor` returns a new one, and leaves this as it is."""

    model: str
    """A hash of the model's calibration outcomes."""
    delta: float
    fed: tuple[str, ...]
    counts: dict[str, Floats]
    """For each question, the classes of all rows so far, those of calibration included."""
    history: dict[str, Floats]
    """For each question, each batch's score and variance, end to end."""
    alarms: Floats
    """For each question, 0 or the direction at its alarm, which then stays."""
    sums: Floats
    """The `SUMS` of the whole and then of each segment, end to end."""
    labels: tuple[str, ...]
    usual: Floats
    """Among the calibration rows: the mean chance of a claim, then each segment's share."""
    signature: Floats | None = None
    """A few sums that tell the model from another with the same outcomes. None before 0.3.0."""
    waiting: tuple[str, ...] | None = None
    """The batches that were fed without outcomes. Before 0.3.0, any of those `fed` may be."""

    @property
    def alarm(self) -> bool:
        return bool(self.alarms.any())

    @property
    def findings(self) -> pd.DataFrame:
        """For frequency, size and mix: the ``change`` so far, its ``evidence``, and ``alarm``."""
        return findings_of(self)

    @property
    def segments(self) -> pd.DataFrame:
        """The same changes in each segment, beside their standard scores. They describe only."""
        return segments_of(self)

    def summary(self) -> pd.DataFrame:
        """The `findings`."""
        return self.findings

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the evidence after each batch, and the line at which it raises an alarm."""
        from claimband.plots.results import plot_evidence

        pasts = {name: self.history[name].reshape(-1, 2) for name in QUESTIONS}
        paths = {
            name: np.array([log_wealth(past[: k + 1])[0] for k in range(len(past))])
            for name, past in pasts.items()
        }
        return plot_evidence(paths, math.log(len(QUESTIONS) / self.delta), ax)

    def watches(self, model: Any) -> bool:
        """Whether it was started on this model's present calibration."""
        if not isinstance(model, HurdleConformal) or self.model != checksum(model.calibration_.y):
            return False
        if self.signature is not None:
            return bool(np.allclose(self.signature, signature_of(model), rtol=_SAME, atol=0))
        # An older monitor has the calibration rows' segments, and its counts began with theirs.
        counts = calibration_classes(model)
        began = all((counts[name] <= self.counts[name]).all() for name in QUESTIONS)
        return began and self.labels == segment_labels(model)

    def __repr__(self) -> str:
        return describe(self)


def checksum(values: Floats) -> str:
    return hashlib.sha256(values.astype("<f8").tobytes()).hexdigest()


def segments_of(monitor: Monitor) -> pd.DataFrame:
    s = pd.DataFrame(monitor.sums.reshape(-1, len(SUMS)), list(monitor.labels), SUMS)
    policies = s["policies"].iloc[0]
    usual = pd.Series(monitor.usual, s.index)
    table = pd.DataFrame(
        {
            "frequency": s["claimants"] / s["expected"] - 1,
            "size": s["paid"] / s["sizes"] - 1,
            "mix": s["policies"] / policies / usual - 1,
            "frequency_score": (s["claimants"] - s["expected"]) / np.sqrt(s["expected"]),
            "size_score": (s["paid"] - s["sizes"]) / np.sqrt(s["squares"]),
            "mix_score": (s["policies"] - policies * usual) / np.sqrt(policies * usual),
        }
    )
    table.loc["(all)", ["mix", "mix_score"]] = (
        s["chances"].iloc[0] / policies / usual.iloc[0] - 1,
        np.nan,
    )
    return table.where(np.isfinite(table))


def findings_of(monitor: Monitor) -> pd.DataFrame:
    pasts = [monitor.history[name].reshape(-1, 2) for name in QUESTIONS]
    columns = {
        "batches": [len(past) for past in pasts],
        "change": segments_of(monitor)[QUESTIONS].iloc[0].to_numpy(),
        "evidence": np.exp([min(log_wealth(past)[0], 700) if len(past) else 0 for past in pasts]),
        "alarm": monitor.alarms != 0,
    }
    return pd.DataFrame(columns, QUESTIONS)


def describe(monitor: Monitor) -> str:
    lines = ["ALARM" if monitor.alarm else "No alarm"]
    segments = segments_of(monitor)
    for name, direction, change in zip(QUESTIONS, monitor.alarms, segments.iloc[0], strict=False):
        if not direction:
            known = f"no clear change ({change:+.0%} so far)"
            lines.append(f"  {name}: {'not checked yet' if np.isnan(change) else known}")
            continue
        scores = segments[f"{name}_score"].iloc[1:] * (1 if name == "mix" else direction)
        most = scores.dropna().sort_values(ascending=False, kind="stable").index[:3]
        lines.append(f"  {name}: {_MOVES[name][int(direction > 0)]} ({change:+.0%} so far).")
        if len(most):
            places = (f"{label} ({segments[name].loc[[label]].iloc[0]:+.0%})" for label in most)
            lines.append(f"    Most clearly: {'; '.join(places)}.")
        lines.append(f"    {_ADVICE[name][int(direction > 0)]}")
    promise = "With no change, and independent rows, the chance of any alarm is at most"
    return "\n".join([*lines, f"{promise} {monitor.delta:g}."])

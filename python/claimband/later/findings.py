"""What a monitor has found, as tables and in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from claimband.later.evidence import log_wealth

if TYPE_CHECKING:
    from claimband.later.monitoring import Monitor

QUESTIONS = ["frequency", "size", "mix"]
SUMS = ["policies", "chances", "claimants", "expected", "paid", "sizes", "squares"]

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


def segments_of(monitor: Monitor) -> pd.DataFrame:
    s = pd.DataFrame(monitor.sums.reshape(-1, len(SUMS)), list(monitor.labels), SUMS)
    policies, usual = s["policies"].iloc[0], pd.Series(monitor.usual, s.index)
    table = pd.DataFrame({
        "frequency": s["claimants"] / s["expected"] - 1,
        "size": s["paid"] / s["sizes"] - 1,
        "mix": s["policies"] / policies / usual - 1,
        "frequency_score": (s["claimants"] - s["expected"]) / np.sqrt(s["expected"]),
        "size_score": (s["paid"] - s["sizes"]) / np.sqrt(s["squares"]),
        "mix_score": (s["policies"] - policies * usual) / np.sqrt(policies * usual),
    })  # fmt: skip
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
    lines, segments = ["ALARM" if monitor.alarm else "No alarm"], segments_of(monitor)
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

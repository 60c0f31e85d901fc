"""Which of a batch's questions are new, and which were fed before.

Dropping a batch that merely looks like an earlier one would bias the evidence: claim-free batches
look alike, and those with claims do not. So an unlabelled batch is dropped only if chance could not
have repeated it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import gammaln

from claimband.common.arrays import Floats
from claimband.errors import InputError, warn
from claimband.validate.monitor.findings import Monitor, checksum

# A repeat that is less likely than this is no coincidence.
_NO_COINCIDENCE = 1e-9
# The length of a key's hash. Any label follows it, after a space.
_HASH = 64


@dataclass(frozen=True)
class Batch:
    """A number for each row that its predictors decide, any outcomes, and any label."""

    marks: Floats
    outcomes: Floats | None
    label: str | None

    def key(self, with_outcomes: bool) -> str:
        values = np.sort(self.marks)
        if with_outcomes and self.outcomes is not None:
            values = np.r_[values, np.sort(self.outcomes)]
        return checksum(values) if self.label is None else f"{checksum(values)} {self.label}"

    def could_recur(self, with_outcomes: bool) -> bool:
        """No law of independent rows makes a batch likelier than that of its own shares does."""
        rows = pd.DataFrame({"mark": self.marks, "y": self.outcomes if with_outcomes else 0})
        counts = rows.value_counts().to_numpy()
        total = counts.sum()
        log_chance = (
            gammaln(total + 1) - gammaln(counts + 1).sum() + counts @ np.log(counts / total)
        )
        return bool(log_chance > math.log(_NO_COINCIDENCE))


def admit(state: Monitor, batch: Batch) -> tuple[list[str], tuple[str, ...], tuple[str, ...]]:
    """The questions to count this batch for, and the monitor's new `fed` and `waiting`."""
    mix, whole = batch.key(False), batch.key(True)
    has_outcomes = batch.outcomes is not None
    waiting = list(state.fed if state.waiting is None else state.waiting)
    _check_label(state, batch, waiting)

    def is_repeat(key: str, with_outcomes: bool) -> bool:
        return key in state.fed and (
            batch.label is not None or not batch.could_recur(with_outcomes)
        )

    if is_repeat(whole, has_outcomes):
        warn("repeated_batch", "This batch has been fed before, so it is not counted again.")
        return [], state.fed, tuple(waiting)
    if whole in state.fed:
        warn(
            "repeated_batch",
            "This batch equals an earlier one. That could be chance, so it is counted. Give each "
            "batch a label to tell them apart.",
        )
    questions = ["frequency", "size"] if has_outcomes else []
    if has_outcomes and mix in waiting:
        waiting.remove(mix)
    elif not is_repeat(mix, False):
        questions.append("mix")
    if not has_outcomes:
        waiting.append(mix)
    return questions, tuple(dict.fromkeys([*state.fed, mix, whole])), tuple(waiting)


def _check_label(state: Monitor, batch: Batch, waiting: list[str]) -> None:
    if batch.label is None or all(key[_HASH + 1 :] != batch.label for key in state.fed):
        return
    if batch.key(True) not in state.fed and batch.key(False) not in waiting:
        raise InputError(
            f"The batch '{batch.label}' was fed with other rows or outcomes. Give this one another "
            "label; to revise a batch, start a new monitor."
        )

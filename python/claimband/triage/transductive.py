"""SCRC-T (arXiv:2512.12844): each new risk is ranked among the calibration rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from claimband.common.arrays import Floats, Ints
from claimband.triage.inputs import TOLERANCE, ceiling


@dataclass(frozen=True)
class Ranking:
    """A risk is accepted from `threshold` up. One above it pushes the calibration row there out."""

    threshold: float
    above: int
    """The position of λ for a confidence above the threshold."""
    tied: int

    @classmethod
    def of(cls, confidence: Floats, losses: Floats, alpha: float, min_acceptance: float) -> Ranking:
        padded = np.concatenate([[np.inf], np.sort(confidence)[::-1], [-np.inf]])
        rank = max(1, int(ceiling(min_acceptance * (len(confidence) + 1))))

        def smallest_lambda(cut: float) -> int:
            # The paper allows ⌈(N + 1)α⌉ − 1, which can exceed the guarantee.
            kept = losses[confidence >= cut]
            passing = kept.sum(axis=0) + 1 <= (len(kept) + 1) * alpha * TOLERANCE
            return int(np.argmax(passing)) if passing.any() else losses.shape[1] - 1

        cut = float(padded[rank])
        return cls(cut, smallest_lambda(padded[rank - 1]), smallest_lambda(cut))

    def positions(self, confidence: Floats) -> Ints:
        return np.where(confidence == self.threshold, self.tied, self.above)

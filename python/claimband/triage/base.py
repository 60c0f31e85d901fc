"""What the triage rules share."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import NotFittedError

from claimband.arrays import Floats, Mask
from claimband.guaranteed import Guaranteed
from claimband.schema import Vector
from claimband.triage.inputs import read_losses, rows_of


class TriageRule(Guaranteed):
    """A rule that accepts some risks and refers the rest."""

    record_: dict[str, Any] = {}  # noqa: RUF012
    """The settings in force and what calibration found, as plain values; empty until then."""

    @abstractmethod
    def decide(self, scores: Vector, /) -> pd.DataFrame:
        """A row for each risk, with ``accept`` and what led to it."""

    def select(self, scores: Vector, /, *more: Any, **options: Any) -> Mask:
        """True for each risk that the model may price alone. Takes the arguments of `decide`."""
        return self.decide(scores, *more, **options)["accept"].to_numpy(copy=True)

    def underwriting_summary(
        self, scores: Vector, losses: Vector = None, **options: Any
    ) -> pd.DataFrame:
        """The accepted, the referred and all risks: their number, share and any mean loss."""
        known = None if losses is None else read_losses(losses, rows_of(scores, "scores"))
        return summarise(self.select(scores, **options), known)

    def _require_calibrated(self) -> None:
        if not self.record_:
            raise NotFittedError(f"This {type(self).__name__} is not calibrated; call calibrate.")

    def _facts(self) -> list[str]:
        if not self.record_:
            return ["not calibrated"]
        known = {name: value for name, value in self.record_.items() if value is not None}
        return [
            f"{name}: {format(value, '.6g' if isinstance(value, float) else '')}"
            for name, value in known.items()
        ]


def summarise(accept: Mask, losses: Floats | None) -> pd.DataFrame:
    parts = {"accept": accept, "refer": ~accept, "all": np.ones(len(accept), dtype=bool)}
    table = pd.DataFrame({"risks": [int(rows.sum()) for rows in parts.values()]}, list(parts))
    table["share"] = table["risks"] / len(accept)
    if losses is not None:
        table["mean_loss"] = np.array([losses[r].sum() for r in parts.values()]) / table["risks"]
    return table.rename_axis("decision")

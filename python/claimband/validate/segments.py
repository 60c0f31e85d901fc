"""The segments that a validation looks at, and what calibration can say of each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats, Mask, round_bits
from claimband.conformal.calibration import Calibration
from claimband.conformal.groups import Groups
from claimband.conformal.model import ConformalModel
from claimband.tables import Category
from claimband.tables.columns import as_series
from claimband.tables.schema import holds_numbers
from claimband.validate.bands import bands, segments_of
from claimband.validate.coverage import RISK

# Predicted risk is judged by decile, as in a lift chart.
_RISK_BANDS = 10


@dataclass(frozen=True)
class Section:
    """One way to divide the policies."""

    title: str
    segments: dict[str, Mask]
    guaranteed: bool = False
    column: str | None = None
    remedy: dict[str, Any] | None = None
    """For the verdict: the column that calibration could take among its groups."""


def rating_factors(model: ConformalModel[Any], frame: pd.DataFrame) -> dict[str, bool]:
    """For each column that the model reads, whether it is a factor."""
    return {
        column.name: isinstance(column, Category)
        for schema in model.fitted_.schemas()
        for column in schema.columns
        if column.name in frame and column.name != model.fitted_.layout.counts
    }


def sections_of(
    model: ConformalModel[Any],
    frame: pd.DataFrame,
    risk: Floats,
    labelled: tuple[Groups, ...],
    by: Sequence[str],
) -> list[Section]:
    """By predicted risk, by each predictor and column of `by`, and by what calibration grouped."""
    scope = model.calibration_.scope
    factors = rating_factors(model, frame)
    factors |= {
        name: not holds_numbers(as_series(name, frame, "by")) for name in by if name not in factors
    }
    grouped = [each.column for each in scope.groups]
    # Rounded, so that R's last digits put no policy in another tenth.
    sections = [Section(RISK, bands(round_bits(risk), _RISK_BANDS).masks())]
    for name, is_factor in factors.items():
        if name not in grouped:
            segments = segments_of(frame[name], is_factor).masks()
            remedy = {"factor": f"'{name}'", "by_number": not is_factor}
            sections.append(Section(f"Rating factor: {name}", segments, column=name, remedy=remedy))
    for column, rows in zip(grouped, labelled, strict=True):
        segments = segments_of(pd.Series(rows.categorical()), as_factor=True).masks()
        sections.append(Section(f"Calibration groups: {column or 'as given'}", segments, True))
    if scope.protected and (protected := scope.protected.column) in frame:
        sections.append(
            Section(f"Protected: {protected}", segments_of(frame[protected], True).masks(), True)
        )
    return sections


@dataclass(frozen=True)
class CalibrationNoise:
    """For each calibrated factor: the new rows' codes, and 1 / each code's number of scores."""

    factors: list[tuple[Any, Floats]]

    @classmethod
    def of(
        cls,
        scored: Calibration,
        frame: pd.DataFrame,
        labelled: tuple[Groups, ...],
        given_claim: bool,
    ) -> CalibrationNoise:
        scope = scored.scope
        pairs = [(Groups.whole(len(scored.y)), Groups.whole(len(frame)))]
        pairs += zip(scope.groups, labelled, strict=True)
        if scope.protected and scope.protected.column in frame:
            pairs.append((scope.protected, Groups.read(scope.protected.column, frame)))
        factors = []
        for past, new in pairs:
            sizes = dict(zip(past.labels, scored.sizes(past, given_claim), strict=True))
            # A group with no scores has infinite bounds, in which there is no noise.
            inverses = [1 / (sizes.get(label) or math.inf) for label in new.labels]
            factors.append((new.codes, np.array(inverses)))
        return cls(factors)

    def scores(self, rows: Mask) -> float:
        """The size of a calibration sample whose noise would move these rows' coverage as much."""
        variances = [
            (np.bincount(codes[rows], minlength=len(inverses)) / rows.sum()) ** 2 @ inverses
            for codes, inverses in self.factors
        ]
        return 1 / max(variances) if max(variances) else math.inf

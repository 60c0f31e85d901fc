"""Gather a claim model's experience from all the parts of its table, and warn of its oddities."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from claimband.claims.experience import Experience
from claimband.claims.forecast import LEAST_PROBABILITY, HurdleForecast
from claimband.claims.hurdle import Hurdle
from claimband.common.arrays import Ints
from claimband.conformal.coverage import CoverageSpec
from claimband.conformal.model import PreparedRows
from claimband.conformal.specification import SplitBook
from claimband.conformal.split import weigh
from claimband.conformal.state import State
from claimband.errors import (
    collected_warnings,
    name_rows,
    warn,
)
from claimband.tables import as_vector

# More weight than this on tails with no mean draws a warning.
_HEAVY = 0.1


def whole_experience(
    state: State[Hurdle],
    book: SplitBook,
    rows: Ints,
    training: HurdleForecast,
    held_out: PreparedRows | None,
) -> Experience:
    """All the `rows`: those of training, then those of calibration, then any held out."""
    spec = book.specification
    frame = book.frame.iloc[rows]
    later = [cast(HurdleForecast, each.forecast) for each in (state.calibration, held_out) if each]
    exposure = 1.0 if spec.exposure is None else as_vector(spec.exposure, frame, "exposure")
    scope = CoverageSpec.read(frame, spec.groups, holder=spec.holder)
    if state.calibration and state.calibration.scope.weights:
        with collected_warnings():  # Calibration has given them.
            policies = state.forecaster.read(frame)
            weights = weigh(state.forecaster, policies, spec.weights, spec.half_life, spec.like)
        scope = replace(scope, weights=weights)
    return Experience(
        training.followed_by(*later),
        book.outcomes[rows],
        exposure * book.prices[rows],
        scope,
        held_out=len(book.test),
    )


def warn_of_experience(
    hurdle: Hurdle, experience: Experience, labels: pd.Index, rows: Ints | slice
) -> None:
    """The experience is these `rows` of a table with these `labels`."""
    unpriced = (experience.uncapped > 0) & (experience.forecast.probability <= LEAST_PROBABILITY)
    if unpriced.any():
        named = name_rows(labels[np.sort(np.arange(len(labels))[rows][unpriced])])
        warn(
            "unpriced_claims",
            f"There are claims with no exposure or no premium, in {named}. "
            "Their money raises the level of all policies, but their sizes are not used.",
        )
    tail = hurdle.tail
    by_default = tail and tail.ceiling not in (hurdle.tail_options.ceiling, hurdle.cap)
    if tail and by_default and tail.law.weight_without_mean > _HEAVY:
        warn(
            "heavy_tail",
            "The largest claims may come from a tail with no finite mean, so expected amounts lean "
            f"on the ceiling of {tail.ceiling:,.0f}. Give the largest claim that you think "
            "possible as ceiling.",
        )

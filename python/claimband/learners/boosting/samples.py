"""From the arguments of ``Booster.fit`` to checked samples."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats, Mask
from claimband.distributions import COUNTS
from claimband.errors import InputError, name_rows, warn
from claimband.learners.boosting.contract import Sample
from claimband.tables import Schema, Table, Vector, as_frame, as_vector, refuse_rows
from claimband.tables.columns import describe, has_names


def anonymous(clean: pd.DataFrame) -> pd.DataFrame:
    """The same columns as x0, x1, ...: each library refuses some characters in names."""
    return clean.set_axis([f"x{j}" for j in range(clean.shape[1])], axis="columns")


def read_sample(
    X: Table,
    y: Vector,
    sample_weight: Vector,
    exposure: Vector,
    distribution: str,
    validation: Vector = None,
) -> tuple[Schema, Sample, float, Mask | None]:
    """The schema, the rows that carry information, the best constant, and any held back."""
    frame = as_frame(X)
    outcomes = as_vector(y, frame, "y")
    weight, scale = (
        np.ones(len(frame)) if values is None else as_vector(values, frame, role)
        for values, role in ((sample_weight, "sample_weight"), (exposure, "exposure"))
    )
    kept = (weight > 0) & (scale > 0)
    _check_support(outcomes, kept, distribution, frame.index, describe(y, "y"))
    if (scale == 0).any():
        warn(
            "zero_exposure",
            f"{describe(exposure, 'exposure')} is zero in {name_rows(frame.index[scale == 0])}. "
            "Such rows are left out of the fit, with any claims they have, and predict 0.",
        )
    predictors = frame.drop(
        columns=[v for v in (y, sample_weight, exposure, validation) if isinstance(v, str)]
    )
    if predictors.shape[1] == 0:
        raise InputError("A booster needs at least one predictor.")
    if not kept.all():
        predictors = predictors[kept]
        outcomes = outcomes[kept]
        weight = weight[kept]
        scale = scale[kept]
    schema = replace(Schema.learn(predictors), named=has_names(X))
    base = _best_constant(outcomes, weight, scale, distribution)
    table = anonymous(schema.clean(predictors)).reset_index(drop=True)
    held = None if validation is None else as_vector(validation, frame, "validation")[kept] > 0
    if held is not None and not (outcomes[held].any() and outcomes[~held].any()):
        raise InputError("validation must leave outcomes above zero on both sides.")
    return schema, Sample(table, outcomes, weight, np.log(scale) + base), base, held


def weighted_dispersion(
    dispersion: Floats, distribution: str, sample_weight: Vector, frame: pd.DataFrame
) -> Floats:
    """The dispersion of an average of `sample_weight` claims. A count's does not depend on it."""
    if sample_weight is None or distribution in COUNTS:
        return dispersion
    weight = as_vector(sample_weight, frame, "sample_weight")
    refuse_rows(weight == 0, frame.index, "sample_weight is zero")
    return dispersion / weight


def _check_support(y: Floats, kept: Mask, distribution: str, index: pd.Index, what: str) -> None:
    if distribution in ("gamma", "lognormal"):
        advice = f"The {distribution} needs positive outcomes; fit it to the claimants."
        refuse_rows(kept & (y == 0), index, f"{what} is zero", advice)
    elif distribution != "tweedie":
        advice = "Give claim counts, and time at risk as exposure."
        refuse_rows(y != np.rint(y), index, f"{what} is not a whole number", advice)
    if not y[kept].any():
        raise InputError("No row with weight and exposure has an outcome above zero.")


def _best_constant(y: Floats, weight: Floats, scale: Floats, distribution: str) -> float:
    if distribution == "lognormal":
        return float(np.average(np.log(y / scale), weights=weight))
    return float(
        np.log(np.average(y / scale, weights=weight * (1 if distribution == "gamma" else scale)))
    )


def held_out_rows(y: Floats, share: float, seed: int) -> Mask:
    """A random `share` of the rows above zero and of the rest, so that each part has claims."""
    generator = np.random.default_rng(seed)
    held = np.zeros(len(y), dtype=bool)
    for rows in (np.flatnonzero(y > 0), np.flatnonzero(y <= 0)):
        held[generator.choice(rows, round(share * len(rows)), replace=False)] = True
    if not (y[held].any() and y[~held].any()):
        raise InputError(
            "There are too few outcomes above zero to hold some back for validation; "
            "set patience=None."
        )
    return held

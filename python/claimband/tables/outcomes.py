"""The input rules for claim counts, severities and exposure."""

from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats
from claimband.errors import InputError, check_choice, name_rows, warn
from claimband.tables.columns import (
    Vector,
    as_numbers,
    as_series,
    as_vector,
    describe,
    refuse_rows,
)

Negative = Literal["refuse", "floor"]

# An average claim in a file is usually rounded to the cent. A huge one has rounding error too.
_ONE_CENT = 0.01
_RELATIVE_TOLERANCE = 1e-9


def read_amounts(amounts: Vector, frame: pd.DataFrame, role: str, negative: Negative) -> Floats:
    """Amounts, which may be below zero only if they are to be floored."""
    check_choice("negative", negative, ("refuse", "floor"))
    values = as_vector(amounts, frame, role, allow_negative=True)
    if negative == "refuse":
        advice = 'If these are recoveries, negative="floor" raises a policy\'s total to zero.'
        refuse_rows(values < 0, frame.index, f"{describe(amounts, role)} is negative", advice)
    return values


def floored(amounts: Vector, frame: pd.DataFrame, role: str, negative: Negative) -> Floats:
    """Amounts with negative ones raised to zero, and a warning of how much that added."""
    values = read_amounts(amounts, frame, role, negative)
    if (below := values < 0).any():
        warn(
            "negative_amounts",
            f"Negative amounts in {name_rows(frame.index[below])} were raised to zero, which "
            f"added {-values[below].sum():,.2f}.",
        )
    return np.maximum(values, 0)


def read_counts(counts: Vector, frame: pd.DataFrame) -> Floats:
    """Claim counts: whole numbers, none missing or negative."""
    values = as_vector(counts, frame, "counts")
    what = describe(counts, "counts")
    refuse_rows(values != np.rint(values), frame.index, f"{what} is not a whole number")
    return values


def refuse_amount_without_claim(y: Floats, counts: Floats, index: pd.Index, what: str) -> None:
    """Refuse rows that cost something with no claim counted."""
    refuse_rows((counts == 0) & (y > 0), index, f"{what} is above zero without a claim")


def read_claims(y: Vector, counts: Vector, frame: pd.DataFrame) -> tuple[Floats, Floats]:
    """Severities and counts of training rows, checked against each other."""
    severity = as_vector(y, frame, "y")
    claims = read_counts(counts, frame)
    refuse_amount_without_claim(severity, claims, frame.index, describe(y, "y"))
    if not (severity > 0).any():
        raise InputError(
            "No training row has a claim above zero, so severity cannot be learned. If the claims "
            "were joined from a table of their own, check that it is not empty."
        )
    nil = (claims > 0) & (severity == 0)
    if nil.any():
        warn(
            "nil_claims",
            f"Nil claims (a count with no amount) in {name_rows(frame.index[nil])}. They count "
            "towards frequency; a model of claim sizes alone leaves them out.",
        )
    return severity, claims


def warn_zero_exposure(exposure: Floats, index: pd.Index) -> None:
    """Warn of training rows with zero exposure, and say how they are treated."""
    if (exposure == 0).any():
        warn(
            "zero_exposure",
            f"Zero exposure in {name_rows(index[exposure == 0])}. A frequency model with an "
            "offset leaves them out and predicts no claims for them; all else keeps them.",
        )


def derive_severity(
    frame: pd.DataFrame, counts: Vector, amount: Vector = None, severity: Vector = None
) -> Floats:
    """Each policy's average claim, 0 without one, from its total `amount` or its `severity`.

    An average of no claims is undefined, so `severity` may be missing where the count is zero.
    Given both, they must agree to a cent a claim.
    """
    claims = read_counts(counts, frame)
    derived = None
    if amount is not None:
        total = as_vector(amount, frame, "amount")
        refuse_amount_without_claim(total, claims, frame.index, describe(amount, "amount"))
        derived = total / np.maximum(claims, 1)
    if severity is None:
        if derived is None:
            raise InputError("Give the total amount or the severity (the average claim).")
        return derived
    what = describe(severity, "severity")
    given = as_numbers(as_series(severity, frame, "severity"), what)
    filled = np.where(np.isnan(given) & (claims == 0), 0.0, given)
    named = pd.Series(filled, frame.index, name=severity if isinstance(severity, str) else None)
    average = as_vector(named, frame, "severity")
    refuse_amount_without_claim(average, claims, frame.index, what)
    if derived is not None:
        differs = ~np.isclose(average, derived, rtol=_RELATIVE_TOLERANCE, atol=_ONE_CENT)
        refuse_rows(differs, frame.index, f"{what} is not the amount divided by the count")
    return average

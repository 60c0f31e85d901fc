"""Warn of suspect predictors: giveaways, identifiers, and a level spelled in several ways."""

from __future__ import annotations

import re
import unicodedata

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats, Ints, Mask
from claimband.errors import listing, warn
from claimband.tables.columns import as_numbers
from claimband.tables.schema import factorize, holds_numbers

# Below these sizes an honest predictor could look suspicious by chance.
_FEWEST_OF_EACH_KIND = 10
_FEWEST_FOR_IDENTIFIER = 50
_HOLDER = re.compile(
    r"(?i:(^|[^a-z])id([^a-z]|$)|holder|client|customer|fleet|account|policy)|[a-z]ID$"
)

# Text is taken for an identifier if nearly every row has its own value.
_IDENTIFIER_DISTINCT_SHARE = 0.9
# n whole numbers drawn at random from a range of n^2 / 20 all differ with probability e^-10. If
# they do all differ in so narrow a range, they were issued as identifiers.
_IDENTIFIER_RANGE_DIVISOR = 20
# A column of holders repeats, unlike a policy number, but far less than a rating factor does.
_MOST_ROWS_PER_HOLDER = 20
_HOLDER_DISTINCT_SHARE = 0.95
# A copy of the outcome may have been stored in single precision.
_COPY_TOLERANCE = 1e-6


def screen_predictors(predictors: pd.DataFrame, y: Floats, counts: Floats | None = None) -> None:
    """Warn once for each suspect column. All are kept as they are."""
    outcomes = [y] if counts is None else [y, counts, y * counts]
    for name in predictors.columns:
        values, labels = _as_values(predictors[name])
        numeric = labels is None
        if _gives_away(values, numeric, outcomes):
            warn(
                "leak",
                f"Column '{name}' gives the outcome away. It is used as asked, but the intervals "
                "will not hold for new policies; drop it.",
            )
        elif _is_identifier(values, numeric):
            warn(
                "identifier",
                f"Column '{name}' looks like an identifier. It is used as asked; better drop it.",
            )
        elif labels and (spellings := _spellings_of_one_level(values.astype(np.int64), labels)):
            warn(
                "similar_levels",
                f"Column '{name}' has levels that differ only in letter case, spaces or encoding: "
                f"{listing(spellings, quote=True)}. They are kept apart; if they mean the same, "
                "spell them alike.",
            )


def giveaways(predictors: pd.DataFrame, y: Floats) -> list[str]:
    """The columns that could only be known once the outcome is."""
    read = ((str(name), *_as_values(column)) for name, column in predictors.items())
    return [name for name, values, labels in read if _gives_away(values, labels is None, [y])]


def _as_values(column: pd.Series) -> tuple[Floats, list[str | None] | None]:
    """A column's numbers, or else its levels' codes and their labels."""
    if holds_numbers(column):
        return as_numbers(column, f"Column '{column.name}'"), None
    codes, labels = factorize(column)
    return codes.astype(np.float64), labels


def hint_at_holder(frame: pd.DataFrame) -> None:
    """Warn of the first column that is named like an identifier, has many values, and repeats."""
    for name in filter(_HOLDER.search, frame.columns):
        values = frame[name]
        if values.dtype.kind in "Mm" or (values.dtype.kind == "f" and (values % 1 > 0).any()):
            continue
        fewest = max(_FEWEST_FOR_IDENTIFIER, len(values) / _MOST_ROWS_PER_HOLDER)
        most = _HOLDER_DISTINCT_SHARE * len(values)
        if fewest <= values.nunique() <= most:
            warn(
                "possible_holder",
                f"Column '{name}' looks like an identifier with repeated values. If it marks a "
                "policyholder or fleet, give it as holder, to keep their rows together.",
            )
            return


def _spellings_of_one_level(codes: Ints, labels: list[str | None]) -> list[str]:
    """The first group of levels in use that a reader would take for one, if there is any."""
    groups: dict[str, list[str]] = {}
    for code in np.unique(codes):
        if (label := labels[code]) is not None:
            plain = " ".join(unicodedata.normalize("NFKC", label).lower().split())
            groups.setdefault(plain, []).append(label)
    return next((group for group in groups.values() if len(group) > 1), [])


def _is_identifier(values: Floats, numeric: bool) -> bool:
    n = len(values)
    if n < _FEWEST_FOR_IDENTIFIER:
        return False
    distinct = len(pd.unique(values))
    if not numeric:
        return distinct >= _IDENTIFIER_DISTINCT_SHARE * n
    whole = np.array_equal(values, np.rint(values))
    narrow = bool(np.ptp(values) <= n * n / _IDENTIFIER_RANGE_DIVISOR)
    return distinct == n and whole and narrow


def _gives_away(values: Floats, numeric: bool, outcomes: list[Floats]) -> bool:
    if not numeric and len(pd.unique(values)) > len(values) / _FEWEST_OF_EACH_KIND:
        return False
    for outcome in outcomes:
        claimed = outcome > 0
        if claimed.sum() < _FEWEST_OF_EACH_KIND:
            continue
        if numeric and _copies(values[claimed], outcome[claimed]):
            return True
        if _separates(values, numeric, claimed):
            return True
        if numeric and _counts_claims(values, claimed):
            return True
    return False


def _copies(values: Floats, outcome: Floats) -> bool:
    """Whether the values repeat an outcome that is not constant."""
    return np.allclose(values, outcome, rtol=_COPY_TOLERANCE, atol=0) and bool(np.ptp(outcome) > 0)


def _counts_claims(values: Floats, claimed: Mask) -> bool:
    """Whether it looks like a claim count: zero for most policies, and never for a claimant."""
    counted = values != 0
    enough_claimants = claimed.sum() >= 2 * _FEWEST_OF_EACH_KIND
    mostly_paid = claimed.sum() > counted.sum() / 2  # The rest would be nil claims.
    mostly_zero = counted.mean() <= 0.5
    return bool(enough_claimants and mostly_paid and mostly_zero and counted[claimed].all())


def _separates(values: Floats, numeric: bool, claimed: Mask) -> bool:
    """Whether one cut, or one set of levels, tells claimants from the rest without error."""
    inside = values[claimed]
    outside = values[~claimed]
    if len(outside) < _FEWEST_OF_EACH_KIND:
        return False
    if not numeric:
        return not np.isin(inside, outside).any()
    if np.isnan(inside).any() and np.isnan(outside).any():
        return False
    inside = inside[~np.isnan(inside)]
    outside = outside[~np.isnan(outside)]
    if inside.size == 0 or outside.size == 0:
        return True
    return bool(inside.min() > outside.max() or inside.max() < outside.min())

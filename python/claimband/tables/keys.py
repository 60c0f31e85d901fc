"""Find each claim's policy, by keys whose types may differ between the two tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats, Ints
from claimband.errors import InputError
from claimband.tables.columns import EXACT_INTEGER_LIMIT, as_series, refuse_rows, without_categories
from claimband.tables.periods import as_days
from claimband.tables.schema import holds_dates, holds_numbers

# A key and a day are sorted as one number. Ten million days span all the dates that there are.
_DAYS_PER_KEY = 1e7


def read_keys(on: str | Sequence[str] | Mapping[str, str]) -> dict[str, str]:
    """Each key's name among the policies, and among the claims."""
    names = [on] if isinstance(on, str) else on
    keys = dict(names) if isinstance(names, Mapping) else {name: name for name in names}
    if not keys:
        raise InputError("on must name the columns that identify a policy.")
    return keys


def column_of(table: pd.DataFrame, name: str, which: str) -> pd.Series:
    if name not in table.columns:
        raise InputError(f"The {which} table lacks the column '{name}'.")
    return as_series(name, table, name)


def key_codes(
    policies: pd.DataFrame, claims: pd.DataFrame, keys: dict[str, str]
) -> tuple[Ints, Ints]:
    """A number for each row's key, counted from 0 in the order in which the keys first appear."""
    codes = np.empty(0, np.int64)
    n = len(policies)
    for position, (policy_name, claim_name) in enumerate(keys.items()):
        policy_keys = column_of(policies, policy_name, "policy")
        claim_keys = column_of(claims, claim_name, "claim")
        stacked = pd.concat(_alike(policy_keys, claim_keys), ignore_index=True)
        own, distinct = pd.factorize(stacked)
        refuse_rows(own[:n] < 0, policies.index, f"The policy key '{policy_name}' is missing")
        own[own < 0] = len(distinct)
        if position > 0:  # Number each distinct pair of the code so far and this column's.
            own = pd.factorize(codes * (len(distinct) + 1) + own)[0]
        codes = own
    return codes[:n], codes[n:]


def by_key(policy_keys: Ints, claim_keys: Ints, index: pd.Index) -> Ints:
    """Each claim's policy as a position, or −1."""
    if len(policy_keys) and policy_keys[-1] != len(policy_keys) - 1:
        refuse_rows(
            pd.Series(policy_keys).duplicated().to_numpy(),
            index,
            "A policy's key is repeated",
            "Add a column to the key, or give date and between to let the claim's date choose.",
        )
    return np.where(claim_keys < len(policy_keys), claim_keys, -1)


def by_period(
    policy_keys: Ints, claim_keys: Ints, index: pd.Index, start: Floats, end: Floats, day: Floats
) -> Ints:
    """The same, where a key has several periods. A day that two share belongs to the later."""
    refuse_rows(np.isnan(start), index, "A period has no start")
    refuse_rows(end < start, index, "A period ends before it starts")
    order = np.lexsort((start, policy_keys))
    policy_keys = policy_keys[order]
    start = start[order]
    end = np.nan_to_num(end[order], nan=np.inf)
    same_policy = policy_keys[1:] == policy_keys[:-1]
    overlaps = same_policy & ((start[1:] < end[:-1]) | (start[1:] == start[:-1]))
    refuse_rows(
        np.isin(np.arange(len(order)), order[1:][overlaps]),
        index,
        "A policy's periods overlap",
        "Add a column to the key.",
    )
    period_starts = policy_keys * _DAYS_PER_KEY + start
    claim_days = claim_keys * _DAYS_PER_KEY + day
    latest = np.searchsorted(period_starts, claim_days, side="right") - 1
    holds = (policy_keys[latest] == claim_keys) & (start[latest] <= day) & (day <= end[latest])
    return np.where(holds, order[latest], -1)


def _alike(policy_keys: pd.Series, claim_keys: pd.Series) -> list[pd.Series]:
    """Both keys in one type. If either holds dates or numbers, so will both: "007" is 7."""
    both = [without_categories(policy_keys), without_categories(claim_keys)]
    if any(map(holds_dates, both)):
        return [pd.Series(as_days(each)) for each in both]
    if all(each.dtype.kind == "i" for each in both):
        return [each.astype("Int64") if each.hasnans else each for each in both]
    if all(each.dtype.kind in "iu" for each in both):  # No number type holds both kinds whole.
        return [each.astype(object).astype("string") for each in both]
    if not any(holds_numbers(each) and each.notna().any() for each in both):
        return [each.astype("string") for each in both]
    numbers = [pd.to_numeric(each, errors="coerce").astype(np.float64) for each in both]
    if any((each.abs() >= EXACT_INTEGER_LIMIT).any() for each in numbers):
        raise InputError(
            f"The key '{policy_keys.name}' has too many digits for a number; read it as text in "
            "both tables."
        )
    words = (numbers[0].isna() & policy_keys.notna()).to_numpy()
    refuse_rows(
        words,
        policy_keys.index,
        f"The claims have numbers as '{claim_keys.name}', but the policies have text",
        "Read it as text in both tables.",
    )
    return numbers

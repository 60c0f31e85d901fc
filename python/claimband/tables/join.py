"""`join_claims`: a table of policies and a table of claims, as one row a policy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats, Ints, Mask
from claimband.errors import InputError, check_choice, check_positive, name_rows, warn
from claimband.tables import Table, as_frame
from claimband.tables.ages import HANDLING_CAVEAT, Timing
from claimband.tables.clock import zone_of
from claimband.tables.columns import JOINED_COLUMNS, as_numbers, describe, refuse_rows
from claimband.tables.keys import by_key, by_period, column_of, key_codes, read_keys
from claimband.tables.outcomes import Negative, read_amounts
from claimband.tables.periods import as_days
from claimband.tables.schema import as_label, holds_dates

COUNT, AMOUNT = JOINED_COLUMNS

# A net amount below this share of its recoveries is floating-point error, and not money.
_ROUNDING_SHARE = 1e-12


def join_claims(
    policies: Table,
    claims: Table,
    on: str | Sequence[str] | Mapping[str, str],
    amount: str,
    *,
    date: str | None = None,
    between: Sequence[str] | None = None,
    negative: Negative = "refuse",
    cap: float | None = None,
    unmatched: Literal["refuse", "drop"] = "refuse",
    quiet: bool = False,
    claim: str | None = None,
    known: str | None = None,
    origin: str | None = None,
    age: int | None = None,
    as_at: Any = None,
    undated: Literal["refuse", "open"] = "refuse",
    young: Literal["missing", "drop"] = "missing",
) -> pd.DataFrame:
    """Add each policy's ``claim_count`` and ``claim_amount``, and account for all the money.

    Parameters
    ----------
    policies, claims
        One row a policy, and one row a claim. Without `claim`, each row counts as a claim.
    on
        The columns that identify a policy; or a dict from their names to those in `claims`.
    amount
        The claims' column of amounts.
    date, between
        The claims' date, and the policies' first and last day. The date then picks the period.
    negative
        ``"floor"`` nets recoveries within a policy, and raises a total below zero to zero.
    cap
        The most that one claim counts for.
    unmatched
        ``"drop"`` leaves out claims that have no policy.
    quiet
        Whether to keep from printing the reconciliation.
    claim
        The column that identifies a claim within its policy, if a claim has several rows, such as
        payments and recoveries. They are added up before the claim is counted and capped.
    known
        The claims' column of the day on which each amount became known. A year, quarter or month
        stands for its last day, here and in `origin` and `as_at`.
    origin
        The policies' column of the day from which `age` counts, such as the end of cover.
    age
        Count only the amounts that were known this many days after each policy's `origin`.
    as_at
        The day of the extract. Nothing that became known later is read.
    undated
        ``"open"`` takes a claim with no `known` day as not yet known.
    young
        A policy that had not reached `age` by `as_at` gets a missing count and amount, or with
        ``"drop"`` is left out.

    Returns
    -------
    DataFrame
        The policies, in their order. ``attrs["reconciliation"]`` has what was printed.

    Examples
    --------
    >>> import claimband as cb
    >>> policies, claims = {"id": [1, 2]}, {"id": ["2", "2"], "paid": [900, -200]}
    >>> cb.join_claims(policies, claims, "id", "paid", negative="floor", quiet=True)
       id  claim_count  claim_amount
    0   1            0           0.0
    1   2            2         700.0
    """
    policies = as_frame(policies)
    claims = as_frame(claims)
    check_choice("unmatched", unmatched, ("refuse", "drop"))
    check_choice("young", young, ("missing", "drop"))
    limit = np.inf if cap is None else check_positive("cap", cap)
    for name in {COUNT, AMOUNT}.intersection(policies.columns):
        raise InputError(f"The policy table already has a column '{name}'; rename or drop it.")
    column_of(claims, amount, "claim")
    keys = read_keys(on)
    timing = Timing.read(
        policies, claims, known=known, origin=origin, age=age, as_at=as_at, undated=undated
    )
    _warn_if_zones_differ(
        policies, [*keys, *(between or ()), origin], claims, [*keys.values(), date, known]
    )

    # What the extract could not have known is set aside first, so that it can alter nothing.
    given = np.nan_to_num(
        as_numbers(claims[amount], describe(amount, "amount")), posinf=0, neginf=0
    )
    extract = claims[timing.in_extract]
    paid = read_amounts(amount, extract, "amount", negative)
    owner = _owners(policies, extract, keys, date, between)
    lost = owner < 0
    if unmatched == "refuse" and lost.any():
        _refuse_unmatched(extract[lost], [*keys.values(), date], paid[lost].sum())
    too_young = ~lost & timing.young[owner]
    too_late = ~lost & ~too_young & timing.after_age(timing.in_extract, owner)
    counted = ~(lost | too_young | too_late)

    owner = owner[counted]
    matched = paid[counted]
    if claim is not None:
        owner, matched = _by_claim(owner, matched, _claim_codes(extract, claim)[counted])
    counts = np.bincount(owner, minlength=len(policies))
    if claim is None:
        owner, matched = _with_recoveries(owner, matched, limit, policies.index)
    capped = np.minimum(matched, limit)
    net = _net(owner, capped, len(policies))
    totals = np.maximum(net, 0)

    lines = {"claims given": (len(given), given.sum())}
    if known is not None:
        lines["claims after as_at"] = _left_out(~timing.in_extract, given)
    lines["claims unmatched"] = _left_out(lost, paid)
    if age is not None:
        lines["policies too young"] = (timing.young.sum(), 0)
        lines["claims too young"] = _left_out(too_young, paid)
        lines["claims after age"] = _left_out(too_late, paid)
    lines["claims capped"] = ((capped < matched).sum(), (capped - matched).sum())
    lines["policies floored"] = _left_out(net < 0, net)
    lines["claims in the book"] = (counts.sum(), totals.sum())

    book = _without_young(policies.assign(**{COUNT: counts, AMOUNT: totals}), timing.young, young)
    book.attrs = {
        "reconciliation": {
            line: {"number": int(n), "amount": float(total) + 0.0}
            for line, (n, total) in lines.items()
        }
    }
    if not quiet:
        print(reconciliation_text(book.attrs["reconciliation"]))
    return book


def reconciliation_text(lines: dict[str, dict[str, Any]]) -> str:
    """The last amount is the sum of the others."""
    rows = [f"{k:<18} {v['number']:>11,} {v['amount']:>19,.2f}" for k, v in lines.items()]
    if "claims after age" in lines:
        rows.append(HANDLING_CAVEAT)
    return "\n".join(rows)


def _left_out(rows: Mask, amounts: Floats) -> tuple[Any, Any]:
    return rows.sum(), -amounts[rows].sum()


def _without_young(book: pd.DataFrame, is_young: Mask, young: str) -> pd.DataFrame:
    if not is_young.any():
        return book
    if is_young.all():
        raise InputError("No policy had reached that age by as_at. Give a lower age, in days.")
    if young == "drop":
        return book[~is_young].copy()
    return book.assign(**{name: book[name].mask(is_young) for name in JOINED_COLUMNS})


def _refuse_unmatched(lost: pd.DataFrame, columns: list[str | None], total: float) -> None:
    shown = ", ".join(f"{name} {_shown(lost[name][:1])}" for name in filter(None, columns))
    raise InputError(
        f"No policy matches the claims in {name_rows(lost.index)}. The first has {shown}. They "
        f'total {total:,.2f}. Check the keys, or give unmatched="drop".'
    )


def _shown(cell: pd.Series) -> str:
    if cell.isna().all():
        return "missing"
    text = as_days(cell).astype("M8[D]")[0] if holds_dates(cell) else as_label(cell.iloc[0])
    return f"'{text}'"


def _warn_if_zones_differ(
    policies: pd.DataFrame,
    policy_columns: list[str | None],
    claims: pd.DataFrame,
    claim_columns: list[str | None],
) -> None:
    zones: dict[str, str] = {}
    for table, names in ((policies, policy_columns), (claims, claim_columns)):
        noted = table.attrs.get("zones", {})  # By the reader of a file.
        for name in filter(None, names):
            if name in table and (zone := zone_of(table[name]) or noted.get(name)):
                zones.setdefault(zone, name)
    if len(zones) > 1:
        first, second = [f"'{name}' is in {zone}" for zone, name in zones.items()][:2]
        warn(
            "zones_differ",
            f"The time zones differ: {first}, and {second}. Each time counts on its own local day, "
            "so a claim near midnight may be a day out. Convert them to one zone.",
        )


def _owners(
    policies: pd.DataFrame,
    claims: pd.DataFrame,
    keys: dict[str, str],
    date: str | None,
    between: Sequence[str] | None,
) -> Ints:
    if len(policies) == 0:
        raise InputError("The policy table has no rows.")
    codes = key_codes(policies, claims, keys)
    if date is None and between is None:
        return by_key(*codes, policies.index)
    if date is None or between is None or len(between) != 2:
        raise InputError("Give both date, and between: the columns of the first and last day.")
    start, end = (as_days(column_of(policies, name, "policy")) for name in between)
    return by_period(*codes, policies.index, start, end, as_days(column_of(claims, date, "claim")))


def _claim_codes(claims: pd.DataFrame, claim: str) -> Ints:
    codes = pd.factorize(column_of(claims, claim, "claim"))[0]
    refuse_rows(codes < 0, claims.index, f"claim ('{claim}') is missing")
    return np.asarray(codes, np.int64)


def _by_claim(owner: Ints, amounts: Floats, codes: Ints) -> tuple[Ints, Floats]:
    """The policy and the net amount of each claim, in order of appearance."""
    ids = pd.factorize(owner * (codes.max(initial=0) + 1) + codes)[0]
    firsts = np.unique(ids, return_index=True)[1]
    return owner[firsts], _net(ids, amounts, len(firsts))


def _with_recoveries(
    owner: Ints, amounts: Floats, cap: float, labels: pd.Index
) -> tuple[Ints, Floats]:
    """Net a capped claim's recoveries first, where its policy has no other claim to own them."""

    def of_policy(rows: np.ndarray) -> Ints:
        return np.bincount(owner[rows], minlength=len(labels))

    affected = (of_policy(amounts > cap) > 0) & (of_policy(amounts < 0) > 0)
    alone = affected & (of_policy(amounts > 0) == 1)
    if (unclear := affected & ~alone).any():
        warn(
            "recovery_after_cap",
            f"The policies in {name_rows(labels[unclear])} have a capped claim, other claims and a "
            "recovery. The recovery is taken off after the cap, so it may count for too much. "
            "Give the column that identifies a claim as claim.",
        )
    if not alone.any():
        return owner, amounts
    return _by_claim(owner, amounts, np.where(alone[owner], 0, 1 + np.arange(len(owner))))


def _net(owner: Ints, amounts: Floats, policies: int) -> Floats:
    """A claim that was wholly recovered leaves zero, and not a rounding error."""
    net = np.bincount(owner, amounts, policies).astype(np.float64)
    recovered = np.bincount(owner[amounts < 0], -amounts[amounts < 0])
    touched = np.flatnonzero(recovered)
    wholly_recovered = np.abs(net[touched]) < _ROUNDING_SHARE * recovered[touched]
    net[touched[wholly_recovered]] = 0
    return net

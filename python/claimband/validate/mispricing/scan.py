"""`actual_vs_expected`: each level's cost beside its price, with limits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats, Ints
from claimband.conformal.coverage import Holders
from claimband.errors import InputError, check_alpha, check_positive
from claimband.tables import Table, Vector, as_frame, as_vector
from claimband.tables.columns import JOINED_COLUMNS, as_series
from claimband.validate.bands import Segments, segments_of
from claimband.validate.cost_limits import Costs
from claimband.validate.mispricing.priced import priced_book
from claimband.validate.mispricing.result import Mispricing, with_verdict

# Every level weakens the scan, and rarer ones than these could show nothing.
_MOST_LEVELS = 500
# Limits this narrow are of no use, and the approximation fails near the centre.
_LARGEST_ALPHA = 0.5


def actual_vs_expected(
    X: Table,
    y: Vector,
    expected: Any,
    by: str | Sequence[str] | None = None,
    *,
    exposure: Vector = None,
    cap: float | None = None,
    holder: Vector = None,
    alpha: float = 0.05,
    target: float | None = None,
) -> Mispricing:
    """Find the segments whose cost differs from their price by more than chance allows.

    Parameters
    ----------
    X, y
        A table with one row a policy, and its column of total claim amounts.
    expected
        A column of premiums for each policy's whole exposure, which were not fitted to these
        claims. Or a claim model: on the table that it was fitted from, each row then has a
        forecast that did not see it.
    by
        The columns to scan; by default, a model's predictors. A number is cut into quintiles.
    exposure
        The column of time at risk; by default a model's, or else 1 for each policy.
    cap
        The most that a policy, or a holder in a level, counts for; by default a model's. Choose
        it beforehand. Without one, the upper limits are approximate.
    holder
        The column of policyholders or fleets, whose rows are added up first; by default a model's.
    alpha
        The chance that a level's limits miss, and that the whole scan marks any level falsely.
    target
        The right ratio of actual to expected; by default, the book's own.

    Returns
    -------
    Mispricing
        A table with a row a level, which prints its ``verdict`` and has ``plot_ratios``.

    Examples
    --------
    >>> import claimband as cb
    >>> book = cb.join_claims(*cb.example_book(), "policy", "paid", negative="floor", quiet=True)
    >>> premium = 300 * book["exposure"]
    >>> found = cb.actual_vs_expected(book, "claim_amount", premium, by="area", cap=20_000)
    >>> found[["level", "ratio", "lower", "upper", "marked"]].round(2)
       level  ratio  lower  upper  marked
    0   city   1.47   1.35   1.60    True
    1  rural   0.72   0.64   0.82    True
    2   town   0.98   0.89   1.09   False
    """
    frame = as_frame(X)
    if check_alpha(alpha, usual=0.05) > _LARGEST_ALPHA:
        raise InputError("alpha is the chance of a miss: give 0.05 for 95% limits.")
    for name, value in (("cap", cap), ("target", target)):
        if value is not None:
            check_positive(name, value)
    priced = priced_book(frame, y, expected, exposure, cap)
    names = _factor_names(by, list(priced.factors), y)
    exposure = priced.roles.get("exposure") if exposure is None else exposure
    holder = priced.roles.get("holder") if holder is None else holder
    model_cap = priced.roles.get("cap")
    if holder is None and model_cap is not None:  # A model's cap is on policies, not on holders.
        cap = min(cap or model_cap, model_cap)
    book = _Book(
        priced.actual,
        priced.expected,
        None if exposure is None else as_vector(exposure, frame, "exposure")[priced.rows],
        None if holder is None else Holders.read(holder, frame).codes[priced.rows],
        cap,
    )
    factors = {
        name: segments_of(
            as_series(name, frame, "by").iloc[priced.rows],
            priced.factors.get(name, False),
            _MOST_LEVELS,
        )
        for name in names
    }
    count = sum(len(each.labels) for each in factors.values())
    tables = [book.one_way(name, each, alpha, count, target) for name, each in factors.items()]
    whole = Segments(np.zeros(len(book.actual), np.int64), [""])
    return with_verdict(
        pd.concat(tables, ignore_index=True),
        overall=book.one_way("", whole, alpha, 1, target).iloc[0],
        alpha=alpha,
        cap=cap,
        target=target,
        source=priced.source,
        holders=holder is not None,
    )


def _factor_names(by: str | Sequence[str] | None, predictors: list[str], y: Vector) -> list[str]:
    names = predictors if by is None else [by] if isinstance(by, str) else list(by)
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError("by must name the columns to scan, such as the rating factors.")
    for name in names:
        if name in JOINED_COLUMNS or (isinstance(y, str) and name == y):
            raise InputError(f"by names '{name}', an outcome. Choose segments without the claims.")
    return list(dict.fromkeys(names))


@dataclass(frozen=True)
class _Book:
    actual: Floats
    expected: Floats
    exposure: Floats | None
    holders: Ints | None
    cap: float | None

    def __post_init__(self) -> None:
        if not (self.actual.any() and self.expected.any()):
            raise InputError("The policies need some claims and some premium, to be compared.")

    @cached_property
    def claimants(self) -> Ints:
        return np.flatnonzero(self.actual)

    def one_way(
        self, factor: str, segments: Segments, alpha: float, scanned: int, target: float | None
    ) -> pd.DataFrame:
        """A row for each level of one factor, out of so many that are `scanned`."""
        codes, labels = segments
        policies = np.bincount(codes, minlength=len(labels))
        exposure = policies * 1.0 if self.exposure is None else np.bincount(codes, self.exposure)
        expected = np.bincount(codes, self.expected)
        costs = self._costs(codes, policies)
        actual = np.array([each.amounts.sum() for each in costs])
        aim = actual.sum() / expected.sum() if target is None else float(target)

        def limits(miss: float) -> Floats:
            return np.array([(each.lower(miss), each.upper(miss)) for each in costs]).T

        lower, upper = limits(alpha / 2)
        scan_lower, scan_upper = limits(alpha / 2 / scanned)
        with np.errstate(divide="ignore", invalid="ignore"):  # A level may have no premium.
            columns = {
                "factor": factor,
                "level": labels,
                "policies": policies,
                "exposure": exposure,
                "claimants": np.bincount(codes[self.claimants], minlength=len(labels)),
                "actual": actual,
                "expected": expected,
                "ratio": actual / expected,
                "lower": lower / expected,
                "upper": upper / expected,
                "marked": (scan_lower > aim * expected) | (scan_upper < aim * expected),
                "target": aim,
                "scan_lower": scan_lower / expected,
                "scan_upper": scan_upper / expected,
                "detectable": np.where(actual > 0, actual / scan_lower - 1, np.inf),
                "actual_per_exposure": actual / exposure,
                "expected_per_exposure": expected / exposure,
            }
        return pd.DataFrame(columns)

    def _costs(self, codes: Ints, policies: Ints) -> list[Costs]:
        """Each level's costs. A holder's rows in it count as one."""
        if self.holders is None:
            counts = policies
            levels = codes[self.claimants]
            amounts = self.actual[self.claimants]
        else:
            units, pairs = pd.factorize(self.holders * len(policies) + codes)
            counts = np.bincount(pairs % len(policies))
            sums = np.bincount(units, self.actual).astype(np.float64)
            levels = pairs[sums > 0] % len(policies)
            amounts = sums[sums > 0]
        most = amounts.max() if self.cap is None else self.cap
        in_order = np.minimum(amounts, most)[np.argsort(levels.astype(np.int16), kind="stable")]
        parts = np.split(in_order, np.cumsum(np.bincount(levels, minlength=len(policies)))[:-1])
        return [Costs(part, int(n), float(most)) for part, n in zip(parts, counts, strict=True)]

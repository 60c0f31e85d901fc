"""The limits of `actual_vs_expected`, beside normal limits and model-diagnostics' test.

Motor books are capped at their 99% claim and resampled, with premiums made right in every level.
"""

import argparse

import numpy as np
import pandas as pd
from books import BOOKS
from measure import interleaved, print_row, ratio, seconds_of
from model_diagnostics.calibration import compute_bias
from scipy.special import ndtri

import claimband as cb

MOTOR = ("MTPL", "pg15training", "pg17", "ausprivauto0405")
POLICIES = 50_000
ALPHA = 0.05
PLANTED = 1.25
MOST_LEVELS = 60
CLAIMANTS = [10, 30, 100, 300, 1000, 3000, np.inf]


def population(name):
    """The book with fixed levels, its factors, and its cap."""
    table = BOOKS[name]()
    cap = table.paid[table.paid > 0].quantile(0.99)
    book = pd.DataFrame({"paid": table.paid.clip(upper=cap), "premium": table.get("exposure", 1.0)})
    factors = []
    for factor, values in table.drop(columns=["paid", "exposure"], errors="ignore").items():
        if values.dtype.kind == "f" and values.nunique() > 8:
            values = pd.qcut(values, 5, duplicates="drop")
        levels = values.astype(str).astype("category")
        claimants = (book.paid > 0).groupby(levels, observed=True).sum()
        used = sum(book[each].nunique() for each in factors)
        if 1 < len(claimants) <= min(15, MOST_LEVELS - used) and claimants.min() > 0:
            book[factor] = levels
            factors.append(factor)
    book = book.dropna()
    premium = book.premium.to_numpy(float, copy=True)
    levels = [book[factor].cat.codes.to_numpy() for factor in factors]
    costs = [np.bincount(codes, book.paid) for codes in levels]
    for _ in range(100):  # Bailey's method of marginal totals.
        for codes, cost in zip(levels, costs, strict=True):
            premium *= (cost / np.bincount(codes, premium))[codes]
    return book.assign(premium=premium), factors, cap


def normal_errors(sample, factors):
    """The standard error of each level's ratio, in the order of our table."""
    groups = [sample.groupby(factor, observed=True) for factor in factors]
    errors = [each.paid.std() * np.sqrt(each.size()) / each.premium.sum() for each in groups]
    return pd.concat(errors).fillna(0).to_numpy()


def peer_p_values(sample, factor):
    found = compute_bias(sample.paid, sample.premium, sample[factor], n_bins=100)
    return found["p_value"].to_numpy()


def marks(sample, factors, cap):
    """Our table, and each method's marks. The peers get the same correction for the scan."""
    ours = cb.actual_vs_expected(sample, "paid", "premium", factors, cap=cap, target=1)
    errors = normal_errors(sample, factors)
    own = ours.actual.sum() / ours.expected.sum()
    p_values = np.concatenate([peer_p_values(sample, factor) for factor in factors])
    found = {
        "ours, stated target": ours.marked.to_numpy(),
        "ours, own ratio": ((ours.scan_lower > own) | (ours.scan_upper < own)).to_numpy(),
        "normal limits": np.abs(ours.ratio - 1).to_numpy() > -ndtri(ALPHA / 2 / len(ours)) * errors,
        "model-diagnostics": p_values < ALPHA / len(ours),
    }
    return ours.assign(reach=-ndtri(ALPHA / 2) * errors), found


def study(name, runs):
    book, factors, cap = population(name)
    rng = np.random.default_rng(0)
    levels, false, found = [], [], []
    for run in range(runs):
        sample = book.iloc[rng.integers(len(book), size=POLICIES)].reset_index(drop=True)
        table, marked = marks(sample, factors, cap)
        levels.append(table)
        false.append({method: each.any() for method, each in marked.items()})
        if run % 4 == 0:  # A fifth of the book, as a factor of its own, is priced too low.
            sample["planted"] = pd.Categorical(np.where(rng.random(POLICIES) < 0.2, "yes", "no"))
            sample.loc[sample.planted == "yes", "premium"] /= PLANTED
            marked = marks(sample, [*factors, "planted"], cap)[1]
            found.append({method: each[-1] for method, each in marked.items()})
    false, found = pd.DataFrame(false).mean(), pd.DataFrame(found).mean()
    print_row(name, len(table), *(f"{false[each]:.1%}, {found[each]:.0%}" for each in false.index))
    return pd.concat(levels)


def validity(runs):
    print_row("False marks, found", "Levels", "Stated target", "Own ratio", "Normal", "Peer")
    levels = pd.concat([study(name, runs) for name in MOTOR])
    print_row("Claimants", "Median limits", "Covered", "Normal covered", "Width over normal")
    for size, rows in levels.groupby(pd.cut(levels.claimants, CLAIMANTS), observed=True):
        print_row(
            size,
            f"{rows.lower.median():.2f} to {rows.upper.median():.2f}",
            f"{((rows.lower <= 1) & (rows.upper >= 1)).mean():.1%}",
            f"{((rows.ratio - 1).abs() <= rows.reach).mean():.1%}",
            f"{((rows.upper - rows.lower) / (2 * rows.reach)).median():.2f}",
        )


def speed(rounds=7):
    """Every column of a million MTPL policies, beside a group-by of the same levels and bands."""
    book = BOOKS["MTPL"]().sample(1_000_000, replace=True, random_state=0, ignore_index=True)
    factors = [name for name in book if name not in ("paid", "exposure")]
    book["premium"] = 150 * book.exposure
    banded = [name for name in factors if book[name].dtype.kind == "f" and book[name].nunique() > 8]

    def group_by():
        for name in factors:
            levels = pd.qcut(book[name], 5, duplicates="drop") if name in banded else book[name]
            book.groupby(levels, observed=True)[["exposure", "paid", "premium"]].sum()

    def scan():
        cb.actual_vs_expected(book, "paid", "premium", factors, exposure="exposure")

    ours, plain = interleaved(seconds_of(scan), seconds_of(group_by), rounds=rounds)
    print(f"{len(factors)} factors in {np.median(ours):.2f} s: {ratio(ours, plain)} a group-by")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["validity", "speed"])
    parser.add_argument("--runs", type=int, default=400)
    asked = parser.parse_args()
    validity(asked.runs) if asked.part == "validity" else speed()

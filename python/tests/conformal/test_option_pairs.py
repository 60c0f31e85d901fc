"""The guarantee, for every allowed pair of options, on a table that is made to break it.

If units are exchangeable, each is as likely as any other to be the new one. So leave each out in
turn, calibrate on the rest, and add up the misses: their share must be at most α, exactly.
"""

import itertools
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

import claimband as cb
from claimband.conformal.conflicts import conflicts
from claimband.conformal.specification import CALIBRATION_OPTIONS, Specification

pytestmark = pytest.mark.filterwarnings("ignore::claimband.errors.ClaimbandWarning")

ALPHA = 0.4
TREND = -0.2
CALIBRATION_YEAR, NEW_YEAR = 2024, 2027


def hostile_table():
    """Fleets unlike single cars, amounts far above the model's, ties, and a recovery."""
    rng = np.random.default_rng(1)
    singles = pd.DataFrame({"holder": range(20), "amount": np.round(rng.lognormal(8, 0.5, 20), -2)})
    singles.loc[:1, "amount"] = 0
    fleets = pd.DataFrame({"holder": np.repeat(range(20, 32), 6), "amount": 0.0})
    fleets.loc[::6, "amount"] = rng.uniform(900, 1200, 12)
    table = pd.concat([singles, fleets], ignore_index=True)
    table["area"] = np.where((table.index % 6 == 2) | (table.index < 20), "town", "farm")
    table["sex"] = np.where(table.amount > 2500, "f", "m")
    table["weight"] = np.where(table.amount > 3000, 1.0, 0.4)
    return table.assign(premium=300.0)


TABLE = hostile_table()
OPTIONS = {
    "groups": {"groups": "area"},
    "protected": {"protected": "sex"},
    "confidence": {"confidence": 0.6},
    "holder": {"holder": "holder"},
    "weights": {"weights": "weight"},
    "half_life": {"half_life": 2},
    "like": {"like": TABLE},
    "cap": {"cap": 2000},
    "negative": {"negative": "floor"},
    "period": {"period": "year"},
    "trend": {"trend": TREND},
    "upper": {"shape": "upper"},
    "shortest": {"shape": "shortest"},
}
# These name columns, split the rows, or set money figures, which intervals never read.
NO_BEARING = {
    "y",
    "counts",
    "amount",
    "exposure",
    "drop",
    "holdout",
    "calibration",
    "alpha",
    "seed",
}
NO_BEARING |= {"shape", "ceiling", "bounded"}


def allowed_pairs():
    """Each pair, with whatever it needs, unless the table of conflicts forbids it."""
    found = set()
    for pair in itertools.combinations(OPTIONS, 2):
        used = {
            *pair,
            *(c.other for c in conflicts() if c.relation == "needs" and c.option in pair),
        }
        excluded = any(
            c.relation == "excludes" and {c.option, c.other} <= used for c in conflicts()
        )
        if not excluded and not {"upper", "shortest"} <= used:
            found.add(tuple(sorted(used)))
    return sorted(found)


def test_every_option_is_among_those_tried():
    names = {each.name for each in fields(Specification)}
    names |= {name for conflict in conflicts() for name in (conflict.option, conflict.other)}
    assert names - NO_BEARING <= set(OPTIONS)


def in_year(rows, year, options):
    """Deflated amounts are exchangeable, and the new row comes after prices have fallen."""
    prices = (1 + options.get("trend", 0)) ** (year - CALIBRATION_YEAR)
    recovery = 50 if "negative" in options else 0
    return rows.assign(year=year, paid=(rows.amount * prices).where(rows.amount > 0, -recovery))


def left_out_in_turn(options):
    """Each row beside its intervals, plain and given a claim, from all the other units."""
    rng = np.random.default_rng(2)
    past = TABLE.sample(300, replace=True, random_state=rng, ignore_index=True)
    past = past.assign(holder=past.index, amount=(past.amount > 0) * rng.lognormal(6.5, 0.6, 300))
    model = cb.tariff_model(
        in_year(past, CALIBRATION_YEAR, options),
        "paid",
        premium="premium",
        holdout=0,
        tail="bounded",
        **options,
    )
    scope = {name: options[name] for name in CALIBRATION_OPTIONS if name in options}
    table = TABLE if "holder" in options else TABLE.drop_duplicates("holder")
    calibration = in_year(table, CALIBRATION_YEAR, options)
    new = in_year(table, NEW_YEAR, options)
    found = {None: [], "claim": []}
    for holder, rows in new.groupby("holder"):
        model.calibrate(calibration[calibration.holder != holder], **scope)
        prepared = model.prepare(rows)
        for given, intervals in found.items():
            intervals.append(model.intervals_of(prepared, model.ask(given), ALPHA))
    new["y"] = model.outcomes(new)
    return model, {given: new.join(pd.concat(intervals)) for given, intervals in found.items()}


@pytest.mark.parametrize("names", allowed_pairs(), ids="+".join)
def test_the_guarantee_holds_exactly(names):
    options = {key: value for name in names for key, value in OPTIONS[name].items()}
    model, judged = left_out_in_turn(options)
    terms = model.guarantee_terms()
    assert terms.exact == (terms.weights is None) == model.guarantee().startswith("Guaranteed: ")
    for given, rows in judged.items():
        # The chance that this row is the new policy: one picked from its holder, in the new mix.
        chance = 1 / rows.groupby("holder").holder.transform("size")
        rows = rows.assign(chance=chance * (rows.weight if "weights" in options else 1))
        rows = rows[rows.y > 0] if given else rows
        assert np.isfinite(rows.upper).any()
        promised = [options[name] for name in ("groups", "protected") if name in options]
        for part in [rows, *(part for column in promised for _, part in rows.groupby(column))]:
            above, below = (
                np.average(missed, weights=part.chance)
                for missed in (part.y > part.upper, part.y < part.lower)
            )
            assert above + below <= ALPHA + 1e-9
            assert terms.shape != "central" or max(above, below) <= ALPHA / 2 + 1e-9

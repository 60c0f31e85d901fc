"""A claim model's total beside burning cost, on five motor books.

``seeds`` fits each whole book with ten seeds. ``halves`` fits half of 60,000 policies, and gives a
90% range for the other half, and for a part of it that is a fifth riskier. Arguments: the part, and
the number of halvings.
"""

import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from books import BOOKS
from joblib import Parallel, delayed
from large_losses import twice_as_many
from measure import print_row
from scipy.optimize import brentq
from scipy.stats import norm

import claimband as cb
from claimband.claims.level import TailOptions
from claimband.validate.evaluate import interval_scores

MOTOR = ("ausprivauto0405", "MTPL", "pg15training", "pg16", "pg17")
POLICIES = 60_000


def fitted(book, seed, **options):
    exposure = "exposure" if "exposure" in book else None
    return cb.claim_model(book, "paid", exposure=exposure, random_state=seed, n_jobs=1, **options)


def as_in_0_2_0(model):
    """The same trees, with the figures of ``experience="calibration", tail="bounded"``."""
    hurdle = replace(model.fitted_, tail_options=TailOptions()).rescale_to(model.calibration_)
    return cb.ClaimModel().restore(replace(model.state_, forecaster=hurdle))


def total_of(model, rows, **options):
    totals = model.totals(**options)
    return totals, totals.tally_forecast(rows.policies, rows.forecast)


def distribution(model, rows):
    totals, sums = total_of(model, rows)
    return totals.whole(sums)


def seeds(name, _):
    book = BOOKS[name]()
    found = []
    for seed in range(1, 11):
        model = fitted(book, seed)
        rows = model.prepare(book)
        totals = [distribution(each, rows) for each in (model, as_in_0_2_0(model))]
        found.append([f for total in totals for f in (total.expected, total.quantile(0.995))])
    spreads = np.max(found, axis=0) / np.min(found, axis=0) - 1
    own = np.median(found, axis=0)[0] / book.paid.sum()
    return [name, *(f"{spread:.1%}" for spread in spreads), f"{own:.2f}"]


def burning_cost(past, new):
    """The old cost for each unit of exposure, with a normal range."""
    old, fresh = (each.get("exposure", pd.Series(1.0, each.index)) for each in (past, new))
    rate = past.paid.sum() / old.sum()
    share = fresh.sum() / old.sum()
    reach = norm.ppf(0.95) * np.sqrt(((past.paid - rate * old) ** 2).sum() * share * (1 + share))
    return rate * fresh.sum() - reach, rate * fresh.sum() + reach


def chances_of_a_riskier_book(book):
    """Thinning by these leaves a fifth more expected cost for each unit of exposure.

    Risk is by a GLM, and so is not the forest's own idea of it.
    """
    exposure = book.get("exposure", pd.Series(1.0, book.index)).to_numpy()
    full_year = book.assign(exposure=1.0) if "exposure" in book else book
    rate = fitted(book, 0, learner="glm", holdout=0).predict(full_year)

    def chances(power):
        return np.minimum(rate / np.quantile(rate, 0.8), 1) ** power

    def rise(power):
        weights = chances(power) * exposure
        return np.average(rate, weights=weights) / np.average(rate, weights=exposure) - 1.2

    return chances(brentq(rise, 0, 200))


def one_halving(book, chances, seed):
    rng = np.random.default_rng(seed)
    order = rng.permutation(len(book))[:POLICIES]
    past, new = (book.iloc[part] for part in np.split(order, 2))
    model = fitted(past, seed)
    rows = model.prepare(new)
    earlier = as_in_0_2_0(model)
    total = distribution(model, rows)
    ranges = {
        "ours": total.quantile([0.05, 0.95]),
        "2√N": distribution(twice_as_many(model), rows).quantile([0.05, 0.95]),
        "0.2.0": distribution(earlier, rows).quantile([0.05, 0.95]),
        "burning": burning_cost(past, new),
        "capital": (0, total.quantile(0.995)),
    }
    found = [(what, new.paid.sum(), *ends) for what, ends in ranges.items()]

    riskier = new[rng.random(len(new)) < chances[order[len(past) :]]]
    ends = model.aggregate_distribution(riskier).quantile([0.05, 0.95])
    found.append(("riskier", riskier.paid.sum(), *ends))
    found.append(("riskier, burning", riskier.paid.sum(), *burning_cost(past, riskier)))

    cap = book.paid[book.paid > 0].quantile(0.995)
    for what, each in (("bound", model), ("bound, 0.2.0", earlier)):
        totals, sums = total_of(each, rows, guaranteed=True, layer=(0, cap))
        bound = totals.answer(sums, 0.05, "upper")["upper"].item()
        found.append((what, new.paid.clip(upper=cap).sum(), 0, bound))
    return found


def halves(name, halvings):
    book = BOOKS[name]()
    chances = chances_of_a_riskier_book(book)
    rows = [row for seed in range(1, halvings + 1) for row in one_halving(book, chances, seed)]
    table = pd.DataFrame(rows, columns=["what", "actual", "lower", "upper"])
    table["score"] = interval_scores(table.actual, table.lower, table.upper, 0.1)
    table["inside"] = table.actual.between(table.lower, table.upper)
    means = table.groupby("what").mean()

    def judged(what, against="burning"):
        return f"{means.score[what] / means.score[against]:.2f}, {means.inside[what]:.0%}"

    margin = means.upper / means.actual
    return [
        name,
        *map(judged, ("ours", "2√N", "0.2.0", "burning")),
        f"{1 - means.inside['capital']:.1%}",
        judged("riskier", "riskier, burning"),
        f"{means.inside['bound']:.0%}, {margin['bound']:.2f}",
        f"{margin['bound, 0.2.0']:.2f}",
    ]


HEADINGS = {
    "seeds": ["Expected varies", "99.5% varies", "0.2.0: expected", "99.5%", "Expected over own"],
    "halves": ["Ours", "2√N", "0.2.0", "Burning cost", "Above 99.5%", "Riskier", "Bound", "0.2.0"],
}


def run(part, name, halvings):
    warnings.simplefilter("ignore")
    return {"seeds": seeds, "halves": halves}[part](name, halvings)


def main(parts="seeds,halves", halvings=100):
    for part in parts.split(","):
        print_row("Book", *HEADINGS[part])
        jobs = (delayed(run)(part, name, int(halvings)) for name in MOTOR)
        for row in Parallel(-1, return_as="generator")(jobs):
            print_row(*row)


if __name__ == "__main__":
    main(*sys.argv[1:])

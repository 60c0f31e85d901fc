"""How often the range for a total holds, over random partitions of real books.

A model is fitted once, on half of a book. Each partition of the other half gives 15,000 calibration
rows and the new policies. Arguments: the number of partitions, and the seed.
"""

import logging
import sys
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from books import BOOKS
from joblib import Parallel, delayed
from measure import print_row
from scipy.stats import norm

import claimband as cb
from claimband.claims.forecast import HurdleForecast
from claimband.claims.hurdle import Hurdle
from claimband.claims.level import TailOptions
from claimband.tables.policies import Policies

CALIBRATION = 15_000
SEGMENTS = {
    "ausprivauto0405": "VehAge",
    "MTPL": "fuel",
    "pg15training": "Category",
    "pg16": "VehiclAge",
    "pg17": "vh_fuel",
}


@dataclass(frozen=True)
class Remembered(Hurdle):
    """Reads each row's forecast from the table, to save predicting it in every partition."""

    def read(self, X, exposure=None):
        return Policies(X, X[[]], None)

    def base_forecast(self, policies):
        columns = (policies.raw[name].to_numpy() for name in ("probability", "location", "scale"))
        return HurdleForecast(*columns, self.shape)

    def facts(self):
        return []


def fitted_once(book, train, seed, *kept):
    """A model of the rows `train`, and the other rows with their forecasts."""
    exposure, pool = "exposure" if "exposure" in book else None, book[~train]
    model = cb.HurdleConformal(learner="forest", random_state=seed, n_jobs=1)
    fitted = model.fit(
        book[train].drop(columns="PolicyID", errors="ignore"), "paid", exposure=exposure
    ).fitted_
    outlook = vars(fitted.forecast(fitted.read(pool)))
    remembered = Remembered(
        fitted.layout,
        replace(fitted.training, marks=()),
        outlook.pop("shape"),
        tail_options=TailOptions("auto"),
    )
    model.state = replace(model.state, forecaster=remembered)
    return model, pool[["paid", *kept]].assign(**outlook)


def judged(name, actual, lower, upper, expected):
    return {
        "what": name,
        "below": np.mean(actual < lower),
        "above": np.mean(actual > upper),
        "width": np.sum(upper - lower) / np.sum(expected),
    }


def of_ranges(name, ranges, new):
    actual = new.paid.groupby(new[ranges.index.name].astype(str)).sum()[ranges.index]
    return judged(name, actual, ranges.lower, ranges.upper, ranges.expected)


def one_partition(model, scored, rest, by):
    summed = model.calibrate(scored).predict_interval(rest)[["lower", "upper"]].cumsum()
    model.calibrate(scored, groups=by)
    misses = scored.paid - model.predict(scored)
    for m in (500, 15_000):
        new, total = rest[:m], model.aggregate_distribution(rest[:m])
        trusting = model.aggregate_distribution(new, calibration_error=False)
        half = norm.ppf(0.95) * misses.std() * np.sqrt(m * (1 + m / len(scored)))
        ends = {
            "default": total.quantile([0.05, 0.95]),
            "99.5%": (0, total.quantile(0.995)),
            "normal": (max(total.expected - half, 0), total.expected + half),
            "compound": trusting.quantile([0.05, 0.95]),
            "summed": summed.iloc[m - 1],
        }
        for name, bounds in ends.items():
            yield judged(f"{m:,}: {name}", new.paid.sum(), *bounds, total.expected)
    segments = model.predict_aggregate(new, by=by)
    for label in segments.index[segments.policies >= len(new) / 5]:
        yield of_ranges(f"segment {label}", segments.loc[[label]], new)
    small = rest[:100].assign(group=np.arange(100) // 20)
    yield of_ranges("groups of 20", model.predict_aggregate(small, by="group"), small)


def motor(name, partitions, seed):
    rng, book, by = np.random.default_rng(seed), BOOKS[name](), SEGMENTS[name]
    train = rng.random(len(book)) < 0.5
    model, pool = fitted_once(book, train, seed, by)
    cap = book.paid[train & (book.paid > 0)].quantile(0.995)
    capped = cb.HurdleConformal()
    capped.state = replace(model.state, outcome=replace(model.state.outcome, cap=cap))
    for i in range(partitions):
        rows = pool.sample(2 * CALIBRATION, random_state=rng)
        scored, new = rows[:CALIBRATION], rows[CALIBRATION:]
        yield from one_partition(model, scored, new, by)
        if i % 5 == 0:
            capped.calibrate(scored)
            bound = capped.predict_aggregate(new, 0.05, guaranteed=True, side="upper")
            actual = new.paid.clip(upper=cap).sum()
            yield judged("guaranteed 95%", actual, 0, bound.upper, bound.expected)


def cells(name, partitions, seed):
    rng, book = np.random.default_rng(seed), BOOKS[name]()
    model, pool = fitted_once(book, rng.random(len(book)) < 0.5, seed)
    for _ in range(partitions):
        rows = pool.sample(frac=1, random_state=rng).assign(cell=range(len(pool)), whole=1)
        model.calibrate(rows[500:])
        for name, by, new in (("500 cells", "whole", rows[:500]), ("one cell", "cell", rows[:5])):
            yield of_ranges(name, model.predict_aggregate(new, by=by), new)
        own = model.predict_interval(new)
        yield judged("its policy interval", new.paid, own.lower, own.upper, own.prediction)


def fleets(name, partitions, seed):
    rng, book = np.random.default_rng(seed), BOOKS[name]("PolicyID")
    book["PolicyID"] = pd.factorize(book.PolicyID)[0]
    count = book.PolicyID.max() + 1
    model, pool = fitted_once(
        book, rng.random(count)[book.PolicyID] < 0.5, seed, "PolicyID", "exposure"
    )
    for _ in range(partitions // 10):
        scored = rng.random(count)[pool.PolicyID] < 0.5
        model.calibrate(pool[scored], holder="PolicyID")
        new = pool[~scored]
        ranges = model.predict_aggregate(new, 0.05, by="PolicyID", guaranteed=True, side="upper")
        yield of_ranges("fleets, 95% bound", ranges, new)
        years = new.exposure.groupby(new.PolicyID.astype(str)).sum()[ranges.index]
        for band, some in ranges.groupby(pd.cut(years, [0, 1, 5, np.inf]), observed=True):
            yield of_ranges(f"fleets of {band} years", some, new)


def run(job, name, *options):
    logging.disable(logging.INFO)
    warnings.simplefilter("ignore")
    return name, pd.DataFrame(job(name, *options)).groupby("what", sort=False).mean()


def main(partitions=500, seed=1):
    jobs = [(cells, "swautoins"), (fleets, "pg16"), *((motor, name) for name in SEGMENTS)]
    print_row("Book", "Range", "Covered", "Below", "Above", "Width over expected")
    results = Parallel(-1, return_as="generator")(
        delayed(run)(*job, partitions, seed) for job in jobs
    )
    for name, table in results:
        for what, below, above, width in table.itertuples():
            shares = (f"{share:.1%}" for share in (1 - below - above, below, above))
            print_row(name, what, *shares, f"{width:.2f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

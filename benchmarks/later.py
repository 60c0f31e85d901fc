"""Trend, weights and systemic risk in simulations; then backtests of three real books."""

import warnings

import numpy as np
import pandas as pd
from books import BOOKS, read
from joblib import Parallel, delayed
from measure import print_row

import claimband as cb
from claimband.validate.trend import year_estimates

TARIFF = {"frequency": "rate", "severity": "size", "holdout": 0, "calibration": 0.5}


def simulated(rng, n, years, young=0.3, growth=1.0, shock=0.0):
    """The young claim twice as often, as the tariff knows, and thrice as much, unknown to it."""
    year = np.repeat(years, n)
    level = growth ** (year - 2020.0) * np.repeat(rng.lognormal(0, shock, len(years)), n)
    is_young = rng.random(len(year)) < young
    rate = 0.2 * (1 + is_young)
    paid = (
        (rng.random(len(year)) < rate) * level * (1 + 2 * is_young) * rng.lognormal(6, 1, len(year))
    )
    return pd.DataFrame({"year": year, "rate": rate, "size": 1000 + is_young, "paid": paid})


def held(model, new, **asked):
    """The share of claimants under their 90% bound, and whether the total is in its 90% range."""
    claims, total = new[new.paid > 0], model.predict_aggregate(new, **asked).iloc[0]
    bound = model.predict_interval(claims, given="claim", side="upper").upper
    return np.mean(claims.paid <= bound), total.lower <= new.paid.sum() <= total.upper


def one_run(rng):
    def fit(past, **options):
        return cb.tariff_model(past, "paid", **TARIFF, trended=False, **options)

    past, new = (simulated(rng, 5000, years, growth=1.08) for years in ([2018, 2019, 2020], [2021]))
    yield "8% inflation, ignored", held(fit(past), new)
    yield "8% inflation, with the trend", held(fit(past, period="year", trend=0.08), new)
    past, new = simulated(rng, 10_000, [2020], 0.2), simulated(rng, 5000, [2020], 0.7)
    past["ratio"] = np.where(past.rate > 0.3, 0.7 / 0.2, 0.3 / 0.8)
    yield "more young drivers, ignored", held(fit(past), new)
    yield "more young drivers, true weights", held(fit(past, weights="ratio"), new)
    yield "more young drivers, estimated weights", held(fit(past, like=new), new)
    past, new = (simulated(rng, 4000, years, shock=0.15) for years in (range(2011, 2021), [2021]))
    trend, systemic = year_estimates(past.year, past.paid, fit(past).predict(past)).estimate[:2]
    model = fit(past, period="year", trend=trend)
    yield "15% year effect, ignored", held(model, new)
    yield "15% year effect, systemic from ten years", held(model, new, systemic=systemic)


def limits_cover(rng, count, effect, runs=2000):
    """The limits of a 5% trend and of the year effect, where chance moves a year's level by 2%."""
    years = np.repeat(np.arange(count, dtype=float), 100)
    truth = np.array([0.05, effect])
    covered = []
    for _ in range(runs):
        levels = 1.05 ** np.arange(count) * rng.lognormal(0, effect, count)
        y = np.repeat(levels, 100) * rng.gamma(25, 0.04, len(years))
        found = year_estimates(years, y, np.ones(len(y))).loc[["trend", "year effect"]]
        covered.append((found.low <= truth) & (truth <= found.high))
    return np.mean(covered, axis=0)


def listed_run(seed):
    warnings.simplefilter("ignore")
    return [(name, *found) for name, found in one_run(np.random.default_rng(seed))]


def main():
    warnings.simplefilter("ignore")
    found = Parallel(-1)(delayed(listed_run)(seed) for seed in range(200))
    runs = pd.DataFrame([row for run in found for row in run])
    print_row("Situation", "Claimants covered", "Total covered")
    for name, *shares in runs.groupby(0, sort=False).mean().itertuples():
        print_row(name, *(f"{share:.1%}" for share in shares))
    print_row("Years", "Year effect", "Trend covered", "Year effect covered")
    rng = np.random.default_rng(1)
    for count, effect in ((3, 0.1), (5, 0.1), (10, 0.1), (5, 0.0)):
        print_row(count, effect, *(f"{share:.1%}" for share in limits_cover(rng, count, effect)))
    compensation = read("usworkcomp").rename(columns={"LOSS": "paid", "PR": "exposure"})
    for name, book, period in (
        ("pg15training", BOOKS["pg15training"](), "CalYear"),
        ("pg16", BOOKS["pg16"](), "Year"),
        ("usworkcomp", compensation.astype({"CL": "category"}), "YR"),
    ):
        print(f"\n{name}\n{cb.backtest(book, 'paid', period, exposure='exposure')}")


if __name__ == "__main__":
    main()

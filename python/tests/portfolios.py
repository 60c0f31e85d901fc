"""Small seeded books of policies, and quick models of them."""

import itertools

import numpy as np
import pandas as pd

import claimband as cb

PREDICTORS = ["age", "fuel", "power"]
QUESTIONS = [
    dict(zip(("given", "side", "target"), values, strict=True))
    for values in itertools.product([None, "claim"], ["both", "upper"], ["severity", "total"])
]


def book(n, seed, *, exposure=False):
    """Policies with their claim count `d`, which stands among the predictors, and severity `y`."""
    rng = np.random.default_rng(seed)
    age, power = rng.uniform(18, 80, n), rng.uniform(1, 3, n)
    fuel = rng.choice(["diesel", "electric", "petrol"], n, p=[0.3, 0.2, 0.5])
    years = rng.uniform(0.2, 1, n) if exposure else np.ones(n)
    d = rng.poisson(years * np.exp(0.8 - age / 50))
    y = (d > 0) * rng.gamma(3, 100 * power * (1 + (fuel == "diesel")))
    fuel = pd.Categorical(fuel, ["diesel", "electric", "petrol"])
    table = pd.DataFrame({"age": age, "d": d, "fuel": fuel, "power": power, "y": y})
    return table.assign(years=years) if exposure else table


def parts(**options):
    """Training, calibration and new policies."""
    return book(300, 1, **options), book(121, 2, **options), book(40, 3, **options)


def glm_stages():
    return {"frequency": cb.GLM("poisson"), "severity": cb.GLM("gamma"), "spread": cb.GLM("gamma")}


def fitted(method, train, calibration, *, exposure=None, **options):
    """A model of a `book` that is ready to predict; `method` is "split", "glm" or "oob"."""
    options = {"n_trees": 40, "random_state": 7, "n_jobs": 1, **options}
    if method == "oob":
        return cb.TwoStageOOB(**options).fit(train, "y", counts="d", exposure=exposure)
    model = cb.TwoStageSplit(**(glm_stages() if method == "glm" else {}) | options)
    return model.fit(train, "y", counts="d", exposure=exposure).calibrate(calibration, "y")


def assert_same(left, right):
    """Two tables agree to the last bit."""
    pd.testing.assert_frame_equal(left, right, check_exact=True)


def random_tables(seed):
    """Policies in periods, and claims with recoveries, keys as text, and some with no policy."""
    rng = np.random.default_rng(seed)
    starts = pd.to_datetime(["2020-01-01", "2020-04-01", "2020-09-01"])
    every = pd.MultiIndex.from_product(
        [range(99_998, 100_003), ["a", "b"], starts], names=["id", "line", "start"]
    ).to_frame(index=False)
    policies = every.sample(20, random_state=rng)
    policies["end"] = policies.start + pd.Timedelta(days=80)
    claims = every.sample(60, replace=True, random_state=rng, ignore_index=True).astype({"id": str})
    claims["day"] = claims.start + pd.to_timedelta(rng.integers(-5, 90, 60), "D")
    return policies, claims.assign(paid=np.round(rng.normal(300, 500, 60), 2))


def example(vehicles=2000):
    """The example book as one table, and the options that fit it."""
    tables = cb.example_book(vehicles)
    book = cb.join_claims(*tables, "policy", "paid", negative="floor", quiet=True)
    return book.drop(columns=["policy", "claim_count"]), {
        "exposure": "exposure",
        "holder": "holder",
    }


def rated(rng, n, year=2020, frequency=1.0, size=1.0, young=0.3, rate=0.1):
    """With a tariff that knows the young claim more, but not how much larger their claims are."""
    is_young = rng.random(n) < young
    table = pd.DataFrame({"age": np.where(is_young, "young", "old"), "year": year})
    table["rate"] = rate * rng.uniform(0.5, 1, n) * (1 + is_young)
    table["size"] = 1000 + 100 * is_young
    claimed = rng.random(n) < -np.expm1(-frequency * table.rate)
    return table.assign(paid=claimed * size * (1 + 2 * is_young) * rng.lognormal(6, 1, n))


RATED = {"frequency": "rate", "severity": "size"}


def dated_tables(seed):
    """Policies that end over three years, and claims that are reported up to a year later."""
    rng = np.random.default_rng(seed)
    ends = pd.Timestamp("2022-01-01") + pd.to_timedelta(rng.integers(0, 1095, 200), "D")
    ids = rng.integers(0, 200, 300)
    reported = ends[ids] + pd.to_timedelta(rng.choice([-30, 0, 89, 90, 91, 365], 300), "D")
    claims = pd.DataFrame({"id": ids, "reported": reported, "paid": rng.lognormal(6, 1, 300)})
    return pd.DataFrame({"id": range(200), "end": ends}), claims


AT_ONE_AGE = {"known": "reported", "origin": "end", "age": 90, "as_at": "2024-06-30"}

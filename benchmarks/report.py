"""How often a report marks a sound model, with 1,000 calibration rows and 10,000 new ones."""

import argparse
import warnings

import numpy as np
import pandas as pd
from measure import print_row
from scipy.stats import binom
from sklearn.dummy import DummyRegressor

import claimband as cb
from claimband.validate.coverage import holm


def draw(rng, n, rate):
    """No predictor matters, so each model below is right in every segment."""
    table = pd.DataFrame(
        {"area": rng.choice(list("abcdef"), n), "age": rng.random(n), "due": 250.0}
    )
    claims = rng.random(n) < rate
    return table.assign(d=1 * claims, y=claims * rng.lognormal(6, 1.2, n))


def two_stage(rng, rate, **scope):
    stages = {role: DummyRegressor() for role in ("frequency", "severity", "spread")}
    model = cb.TwoStageSplit(**stages).fit(draw(rng, 1000, rate), "y", counts="d")
    return model.calibrate(draw(rng, 1000, rate), **scope)


def tariff(rng, rate, rows=2000):
    options = {"premium": "due", "holdout": 0, "calibration": 0.5, "shape": "upper"}
    return cb.tariff_model(draw(rng, rows, rate), "y", **options)


def fleets(rng, holders):
    """Fleets of very unequal size, each in one area, whose vehicles share a level of risk."""
    sizes = np.minimum(rng.pareto(1.3, holders) + 1, 200).astype(int)
    owner = np.repeat(np.arange(holders), sizes)
    table = draw(rng, len(owner), 0.3)
    table["y"] *= rng.lognormal(0, 1, holders)[owner]
    return table.assign(holder=owner, area=rng.choice(list("abcdefghijkl"), holders)[owner])


def marks(model, new):
    """Any mark: of coverage, of that by binomial tests, of actual over expected, of the tail."""
    found = cb.validation_report(model, new, by=["area", "age"])
    tested = found.cells.dropna(subset="p_value")
    plain = holm(binom.cdf(np.rint(tested.coverage * tested.n), tested.n, 0.9), 0.05)
    off = [np.nan] * 2
    if found.ratios is not None:
        off = found.ratios.off.groupby(found.ratios.section == "Tail").any()
    return tested.under.any(), plain.any(), *off


def catches_heavier_tail(rng, rows):
    """Each new claim is multiplied by a lognormal of mean 1."""
    new = draw(rng, 10_000, 0.3)
    new["y"] *= rng.lognormal(-0.5, 1, len(new))
    return marks(tariff(rng, 0.3, rows), new)[-1]


def main():
    warnings.simplefilter("ignore")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    runs, rng = parser.parse_args().runs, np.random.default_rng(1)
    cases = {
        "two-stage": lambda: two_stage(rng, 0.3),
        "two-stage, six groups": lambda: two_stage(rng, 0.3, groups="area"),
        "tariff": lambda: tariff(rng, 0.3),
    }
    print_row("Model", "Coverage", "By binomial tests", "Actual over expected", "Tail")
    for name, fit in cases.items():
        shares = np.mean([marks(fit(), draw(rng, 10_000, 0.3)) for _ in range(runs)], axis=0)
        print_row(name, *(f"{share:.1%}" for share in shares))
    options = {"premium": "due", "holder": "holder", "holdout": 0, "calibration": 0.5}
    models = (cb.tariff_model(fleets(rng, 2000), "y", **options) for _ in range(runs))
    shares = np.mean([marks(model, fleets(rng, 1000)) for model in models], axis=0)
    print_row("tariff, correlated fleets", *(f"{share:.1%}" for share in shares))
    for rows in (2000, 20_000):
        caught = np.mean([catches_heavier_tail(rng, rows) for _ in range(runs)])
        print_row(f"a heavier tail, tariff of {rows:,} rows", "", "", "", f"{caught:.1%}")


if __name__ == "__main__":
    main()

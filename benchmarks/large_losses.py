"""The Pareto tail on real claims, beside the bounded one and two plain generalised Pareto fits.

The plain fits are by maximum likelihood at the same threshold: SciPy's, and that of Stephenson's R
package evd. Argument: the number of draws.
"""

import subprocess
import sys
import warnings
from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
from books import BOOKS, read
from measure import print_row
from scipy.stats import genpareto

import claimband as cb
from claimband.claims import level

COLUMNS = {
    "danishuni": "Loss",
    "norfire": "Loss",
    "freMTPL2sev": "ClaimAmount",
    "SOAGMI": "Loss",
    "usprivautoclaim": "PAID",
    "ausautoBI8999": "AggClaim",
}
WITH_PREDICTORS = ("ausprivauto0405", "MTPL", "pg15training", "pg16", "pg17")
EVD = """
input <- file("stdin")
lines <- readLines(input)
close(input)
for (line in lines) {
  x <- as.double(strsplit(line, " ")[[1]])
  cat(evd::fpot(x, 0, std.err = FALSE)$estimate, "\\n")
}
"""


def books():
    """Each book's claimants, with their amounts as ``paid``."""
    for name, column in COLUMNS.items():
        yield name, read(name)[[column]].astype(float).set_axis(["paid"], axis=1).query("paid > 0")
    for name in WITH_PREDICTORS:
        yield f"{name}, with predictors", BOOKS[name]().query("paid > 0")


def fitted(claims, seed, **options):
    return cb.claim_model(
        claims, "paid", holdout=0, calibration=0.25, random_state=seed, n_jobs=1, **options
    )


def twice_as_many(model):
    """The model with 2√N large claims in place of √N."""
    with mock.patch.object(level, "large_count", lambda n: int(min(n / 5, 2 * n**0.5))):
        hurdle = model.fitted_.with_experience(model.experience_, None)
    return cb.ClaimModel().restore(replace(model.state_, forecaster=hurdle))


def bounded(model):
    hurdle = replace(model.fitted_, tail_options=level.TailOptions())
    hurdle = hurdle.with_experience(model.experience_, None)
    return cb.ClaimModel().restore(replace(model.state_, forecaster=hurdle))


def judged(y, quantile):
    """Actual over expected beyond 99.9% and 99.99%, and the pinball loss at 99.9%."""
    high, higher = quantile(0.999), quantile(0.9999)
    loss = np.mean(np.maximum(0.999 * (y - high), 0.001 * (high - y)))
    return np.mean(y > high) / 1e-3, np.mean(y > higher) / 1e-4, loss


def plain_fits(samples):
    """For each sample, the quantile functions of SciPy's fit and of evd's."""
    tops = [np.sort(each)[-level.large_count(len(each)) - 1 :] for each in samples]
    excesses = [top[top > top[0]] / top[0] - 1 for top in tops]
    lines = "\n".join(" ".join(map(str, each)) for each in excesses) + "\n"
    said = subprocess.check_output(["Rscript", "-e", EVD], input=lines, text=True)
    for sample, top, excess, line in zip(samples, tops, excesses, said.splitlines(), strict=True):
        scale, shape = map(float, line.split())
        laws = {
            "SciPy": genpareto(*genpareto.fit(excess, floc=0)),
            "evd": genpareto(shape, 0, scale),
        }
        share = len(excess) / len(sample)
        yield {
            name: lambda q, law=law, u=top[0], p=share: u * (1 + law.isf((1 - q) / p))
            for name, law in laws.items()
        }


def single_claims(claims, draws):
    """From 1,000 training claims and 333 more, judged on the rest of the book."""
    found, samples, rests = [], [], []
    for seed in range(1, draws + 1):
        shuffled = claims.sample(frac=1, random_state=seed)
        past, rest = (
            shuffled[:1333],
            shuffled[1333:6333] if claims.shape[1] > 1 else shuffled[1333:],
        )
        model = fitted(past, seed)
        forecast = model.prepare(rest).forecast
        models = {"ours": model, "2√N": twice_as_many(model), "bounded": bounded(model)}
        for name, each in models.items():
            found.append((name, *judged(rest.paid, each.fitted_.distribution(forecast).quantile)))
        samples.append(past.paid.to_numpy())
        rests.append(rest.paid)
    for y, fits in zip(rests, plain_fits(samples), strict=True):
        found += [(name, *judged(y, quantile)) for name, quantile in fits.items()]
    return pd.DataFrame(found, columns=["what", "high", "higher", "loss"]).groupby("what").mean()


def totals(claims, draws):
    """From 3,000 training claims and 1,000 more, for 1,000 others, all with replacement.

    Without predictors one range serves every new sample, so it is judged on a thousand of them.
    """
    rng = np.random.default_rng(0)
    found = []
    for seed in range(1, draws + 1):
        past = claims.sample(4000, replace=True, random_state=rng)
        try:
            model = fitted(past, seed, learner="glm")
        except cb.InputError:  # A gamma GLM can diverge, as it does in R. Forests then serve.
            model = fitted(past, seed)
        for _ in range(1 if claims.shape[1] == 1 else 5):
            new = claims.sample(1000, replace=True, random_state=rng)
            total = model.aggregate_distribution(new)
            lower, upper, capital = total.quantile([0.05, 0.95, 0.995])
            actual = new.paid.sum()
            if claims.shape[1] == 1:
                actual = rng.choice(claims.paid.to_numpy(), (1000, 1000)).sum(axis=1)
            inside = (lower <= actual) & (actual <= upper)
            found.append((np.mean(inside), np.mean(actual > capital), total.expected))
    covered, above, expected = np.mean(found, axis=0)
    return covered, above, expected / (1000 * claims.paid.mean()) - 1


def freak_claim(claims, draws):
    """What one claim of 1,000 mean claims, among 1,000 calibration claims, adds to the mean."""
    rises = []
    for seed in range(1, draws + 1):
        drawn = claims[["paid"]].sample(4000, replace=True, random_state=seed)
        model = cb.ClaimModel(random_state=seed).fit(drawn[:3000], "paid")
        scored = drawn[3000:].copy()
        before = model.calibrate(scored).predict(scored[:1]).item()
        scored.iloc[0] = 1000 * claims.paid.mean()
        rises.append(model.calibrate(scored).predict(scored[:1]).item() / before - 1)
    return np.mean(rises)


def main(draws=60):
    warnings.simplefilter("ignore")
    methods = ["ours", "2√N", "bounded", "SciPy", "evd"]
    print_row("Claims", *methods, "Total covered", "Above 99.5%", "Bias", "Freak claim adds")
    tables = []
    for name, claims in books():
        table = single_claims(claims, draws)
        table["loss"] /= table.loss["ours"]
        tables.append(table)
        cells = ("{:.2f}, {:.2f}, {:.2f}".format(*table.loc[each]) for each in methods)
        shares = (*totals(claims, draws), freak_claim(claims, draws // 5))
        print_row(name, *cells, *(f"{share:.1%}" for share in shares))
    medians = pd.concat(tables).groupby("what").median()
    print_row("median", *("{:.2f}, {:.2f}, {:.2f}".format(*medians.loc[each]) for each in methods))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

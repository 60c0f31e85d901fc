"""Both methods against Algorithms 1 and 2 written out plainly, in Python and in R."""

import math
from fractions import Fraction

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor

import claimband as cb
from portfolios import PREDICTORS, fitted, parts
from support import run_r

TRAIN, CALIBRATION, NEW = parts()
STAGES = {
    role: RandomForestRegressor(30, min_samples_leaf=3, random_state=seed)
    for seed, role in enumerate(["frequency", "severity", "spread"])
}


def numbers(table):
    return table[PREDICTORS].assign(fuel=table["fuel"].cat.codes + 1).to_numpy()


def stages_at(table, mu, psi, sigma):
    inputs = np.c_[numbers(table), mu.predict(numbers(table))]
    return psi.predict(inputs), sigma.predict(inputs)


def assert_intervals(model, scores, centre, spread):
    for alpha in (Fraction(1, 10), Fraction(1, 2)):
        r = sorted(scores)[math.ceil((1 - alpha) * (len(scores) + 1)) - 1]
        expected = np.c_[centre, np.maximum(0, centre - r * spread), centre + r * spread]
        found = model.predict_interval(NEW[PREDICTORS], float(alpha))
        assert list(found) == ["prediction", "lower", "upper"]
        np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-9)
    assert (found["lower"] > 0).any()


def test_split_is_algorithm_1():
    mu, psi, sigma = map(clone, STAGES.values())
    x, d, y = numbers(TRAIN), TRAIN["d"].to_numpy(), TRAIN["y"].to_numpy()
    mu.fit(x, d)
    inputs, sizes = np.c_[x, d][d > 0], y[d > 0]
    sigma.fit(inputs, np.abs(sizes - psi.fit(inputs, sizes).predict(inputs)))
    centre, spread = stages_at(CALIBRATION, mu, psi, sigma)
    scores = np.abs(CALIBRATION["y"] - centre) / spread
    model = fitted("split", TRAIN, CALIBRATION, **STAGES)
    assert_intervals(model, scores, *stages_at(NEW, mu, psi, sigma))


def out_of_bag(forest, x, y):
    forest.fit(x, y)
    left_out = [~np.isin(np.arange(len(y)), drawn) for drawn in forest.estimators_samples_]
    each = [tree.predict(x) for tree in forest.estimators_]
    return np.average(each, axis=0, weights=np.array(left_out))


def test_out_of_bag_is_algorithm_2():
    mu, psi, sigma = map(clone, STAGES.values())
    x, y = numbers(TRAIN), TRAIN["y"].to_numpy()
    inputs = np.c_[x, out_of_bag(mu, x, TRAIN["d"])]
    delta = np.abs(y - out_of_bag(psi, inputs, y))
    scores = delta / out_of_bag(sigma, inputs, delta)
    model = fitted("oob", TRAIN, None, **STAGES)
    assert_intervals(model, scores, *stages_at(NEW, mu, psi, sigma))


# Under "scripts" every call, predict() included, draws its seed from R's stream, in the authors'
# order. Under "paper" only growing a forest draws, and targets are rounded to 26 bits.
IN_R = """
library(ranger)
grid <- function(y) {
  if (scripts) return(y)
  step <- 2^(floor(log2(max(abs(y)))) + 1 - 26)
  round(y / step) * step
}
grow <- function(x, y, ...) ranger(x = x, y = grid(y), num.trees = 40, num.threads = 1, ...)
ask <- function(forest, x, ...) {
  predict(forest, x, seed = if (!scripts) 1, num.threads = 1, ...)$predictions
}
bagged <- function(forest, x) {
  if (!scripts) return(forest$predictions)
  each <- ask(forest, x, predict.all = TRUE)
  out <- simplify2array(forest$inbag.counts) == 0
  sapply(seq_len(nrow(x)), function(i) mean(each[i, out[i, ]]))
}
count <- function(d) if (scripts) round(d) else d
x <- c("age", "fuel", "power")
xd <- if (scripts) c("age", "d", "fuel", "power") else c(x, "d")
bounds <- function(scores, centre, spread) {
  k <- (if (scripts) round else ceiling)(0.9 * (length(scores) + 1))
  r <- sort(scores)[k]
  c(centre, pmax(0, centre - r * spread), centre + r * spread)
}
paid <- train[train$d > 0, ]

set.seed(7)
mu <- grow(train[x], train$d)
cal$d <- count(ask(mu, cal[x])); new$d <- count(ask(mu, new[x]))
psi <- grow(paid[xd], log(paid$y))
centre <- lapply(list(paid, cal, new), function(rows) exp(ask(psi, rows[xd])))
sigma <- grow(paid[xd], abs(paid$y - centre[[1]]))
scores <- abs(cal$y - centre[[2]]) / ask(sigma, cal[xd])
give(split = bounds(scores, centre[[3]], ask(sigma, new[xd])))

control <- if (scripts) list(epsilon = 1e-4, maxit = 100) else list()
gamma <- function(y) glm(y ~ ., Gamma("log"), cbind(paid[xd], y = y), control = control)
psi <- gamma(paid$y)
sigma <- gamma(abs(paid$y - fitted(psi)))
at <- function(model, rows) predict(model, rows, type = "response")
give(gamma = bounds(abs(cal$y - at(psi, cal)) / at(sigma, cal), at(psi, new), at(sigma, new)))

set.seed(7)
mu <- grow(train[x], train$d, keep.inbag = TRUE)
train$d <- count(bagged(mu, train[x])); new$d <- count(ask(mu, new[x]))
psi <- grow(train[xd], train$y, keep.inbag = TRUE)
delta <- abs(train$y - bagged(psi, train[xd])); centre <- ask(psi, new[xd])
sigma <- grow(train[xd], delta, keep.inbag = TRUE)
give(oob = bounds(delta / bagged(sigma, train[xd]), centre, ask(sigma, new[xd])))
"""


@pytest.fixture(scope="module", params=["paper", "scripts"])
def in_r(request):
    # With 117 rows the rounded rank, 106, is one below the ceiling.
    tables = {"train": TRAIN, "cal": CALIBRATION[:117], "new": NEW}
    return request.param, run_r(IN_R, scripts=[request.param == "scripts"], **tables)


@pytest.mark.parametrize("method", ["split", "gamma", "oob"])
def test_recipes_equal_plain_r(in_r, method):
    recipe, expected = in_r
    stages = {"severity": cb.GLM("gamma"), "spread": cb.GLM("gamma")} if method == "gamma" else {}
    kind = "oob" if method == "oob" else "split"
    model = fitted(kind, TRAIN, CALIBRATION[:117], recipe=recipe, **stages)
    found = model.predict_interval(NEW).to_numpy().T.ravel()
    np.testing.assert_allclose(found, expected[method], rtol=1e-9)

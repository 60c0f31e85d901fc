import functools

import numpy as np
import pandas as pd
import pytest

from claimband import InputError, synthetic_portfolio
from claimband.published.reproduce.portfolios import load_portfolio
from claimband.published.reproduce.published import Figure, beside_published, verdict
from claimband.published.reproduce.two_stage import run_method
from support import require_linux_forests, run_r, shared


@functools.cache
def portfolio(name):
    return load_portfolio(name)


def test_the_synthetic_portfolio_is_the_one_r_draws():
    expected = run_r("""
        set.seed(7)
        n <- 500
        x <- matrix(runif(10 * n, 0, 10), n)
        gate <- runif(n)
        d <- ifelse(gate > 0.5, 0, rpois(n, exp(0.01 * x[, 1])))
        y <- rexp(n, 1 / (4 * exp(x[, 2]) + sin(x[, 3] * x[, 4]) + 5 * x[, 5]^3)) * (d > 0)
        give(table = cbind(x, d, y))
    """)
    np.testing.assert_array_equal(
        synthetic_portfolio(500, 7).to_numpy().T.ravel(), expected["table"]
    )


@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        ("synthetic", [5099, 2449, 2452]),
        ("mtpl", [81561, 40969, 40682]),
        ("crop", [4758, 2364, 2380]),
    ],
)
def test_partitions_have_the_scripts_sizes(name, sizes):
    assert np.bincount(portfolio(name).part)[1:].tolist() == sizes


# The authors' scripts on R 4.2.2 and ranger 0.14.1; MTPL out of bag is their published figure.
SCRIPTS = {
    ("synthetic", "split_gamma"): "90.25% 23717.68",
    ("synthetic", "split_rf"): "90.29% 12161.26",
    ("synthetic", "oob"): "91.11% 8659.71",
    ("mtpl", "split_gamma"): "89.70% 2902.10",
    ("mtpl", "split_rf"): "89.96% 1334.91",
    ("mtpl", "oob"): "91.34% 398.28",
    ("crop", "split_gamma"): "90.71% 459556.82",
    ("crop", "split_rf"): "90.50% 349026.40",
    ("crop", "oob"): "90.67% 158655.05",
}


def row(name, method, *more):
    quick = name != "mtpl" and method != "oob" and more != ("r",)
    return pytest.param(name, method, *more, marks=() if quick else pytest.mark.reproduction)


@pytest.mark.parametrize(
    ("name", "method", "backend"),
    [row(*key, "python") for key in SCRIPTS]
    + [row(name, method, "r") for name, method in SCRIPTS if name != "mtpl"],
)
def test_bounds_match_the_authors_scripts_row_by_row(name, method, backend):
    if method != "split_gamma":
        require_linux_forests()
    run = run_method(portfolio(name), method, backend)
    assert "{coverage:.2%} {mean_width:.2f}".format(**run.figures()) == SCRIPTS[name, method]
    if (name, method) != ("mtpl", "oob"):  # The one row without reference bounds.
        expected = pd.read_csv(shared(f"reference/{name}_{method}.csv.gz"))
        tolerance = 1e-6 if method == "split_gamma" else 1e-9
        np.testing.assert_allclose(
            run.intervals[expected.columns], expected, rtol=tolerance, atol=0
        )


@pytest.mark.parametrize(
    ("name", "method"), [row(name, "bootstrap") for name in ("synthetic", "mtpl", "crop")]
)
def test_the_bootstrap_is_near_the_scripts(name, method):
    record = beside_published(name, run_method(portfolio(name), method), 42)
    assert record["coverage"] == pytest.approx(record["scripts_coverage"], abs=0.015)
    assert record["mean_width"] == pytest.approx(record["scripts_mean_width"], rel=0.03)


def test_another_seed_gives_what_a_script_gives_with_that_seed():
    expected = run_r("""
        library(ranger)
        set.seed(7)
        n <- 10000
        x <- matrix(runif(10 * n, 0, 10), n)
        gate <- runif(n)
        d <- ifelse(gate > 0.5, 0, rpois(n, exp(0.01 * x[, 1])))
        y <- rexp(n, 1 / (4 * exp(x[, 2]) + sin(x[, 3] * x[, 4]) + 5 * x[, 5]^3)) * (d > 0)
        parts <- split(data.frame(x, d, y), sample(1:3, n, TRUE, c(5000, 2500, 2500)))
        at <- function(forest, rows) predict(forest, rows)$predictions

        frequency <- ranger(d ~ . - y, parts[[1]], num.trees = 1000)
        for (k in 2:3) parts[[k]]$d <- round(at(frequency, parts[[k]]))
        parts[[1]] <- parts[[1]][parts[[1]]$d > 0, ]
        severity <- ranger(x = parts[[1]][1:11], y = log(parts[[1]]$y), num.trees = 1000)
        centre <- lapply(parts, function(rows) exp(at(severity, rows)))
        errors <- abs(parts[[1]]$y - centre[[1]])
        spread <- ranger(x = parts[[1]][1:11], y = errors, num.trees = 1000)
        scores <- sort(abs(parts[[2]]$y - centre[[2]]) / at(spread, parts[[2]]))
        r <- scores[round(0.9 * (length(scores) + 1))]
        give(upper = centre[[3]] + r * at(spread, parts[[3]]))
    """)
    run = run_method(load_portfolio("synthetic", seed=7), "split_rf")
    np.testing.assert_allclose(run.intervals["upper"], expected["upper"], rtol=1e-9, atol=0)
    assert beside_published("synthetic", run, 7)["verdict"] == "another seed"


@pytest.mark.parametrize(
    ("ours", "method", "expected"),
    [
        ((0.90004, 1000.004), "oob", "equals paper"),
        ((0.91, 1010), "oob", "equals scripts"),
        ((0.91, 1010.5), "oob", "differs from scripts: +0.00 points, +0.05% width"),
        ((0.9101, 1010), "oob", "differs from scripts: +0.01 points, +0.00% width"),
        ((0.905, 1020), "bootstrap", "close to paper and scripts"),
        ((0.905, 1050), "bootstrap", "differs from scripts: -0.50 points, +3.96% width"),
    ],
)
def test_the_verdict(ours, method, expected):
    assert verdict(Figure(*ours), Figure(0.9, 1000), Figure(0.91, 1010), method) == expected


def test_says_where_to_get_the_data(tmp_path):
    with pytest.raises(InputError, match="has no crop/crop_data_pca.csv.*heltongraziadei"):
        load_portfolio("crop", tmp_path)

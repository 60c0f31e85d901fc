"""Hong's simulations and their comparators."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from claimband.cli.reproduce_hong import report_hong
from claimband.published.reproduce.hong import (
    EXAMPLES,
    draw_claims,
    oracle_length,
    run_example,
    verdict,
)
from claimband.published.reproduce.hong_comparators import (
    fit_identity_gamma,
    forest_bound,
    glm_bound,
)
from support import run_r


@pytest.mark.parametrize("example", EXAMPLES)
def test_conformal_coverage_is_200_in_201(example):
    (record,) = run_example(example, samples=500, methods=["conformal"], n_jobs=1)
    assert stats.binomtest(round(500 * record["coverage"]), 500, 200 / 201).pvalue > 0.003


def test_claims_and_oracles_follow_the_stated_distributions():
    _, claims = draw_claims(1, 20_000, np.random.default_rng(0))
    assert stats.kstest(claims, stats.gamma(2.04, scale=0.4).cdf).pvalue > 0.003
    # The Pareto term dominates the other two tails.
    assert oracle_length(2) == pytest.approx(stats.lomax.ppf(0.995, 3, scale=10), rel=0.02)
    assert oracle_length(3) == pytest.approx(stats.lomax.ppf(0.995, 1.5, scale=4) ** 2, rel=0.05)


def test_glm_equals_rs_where_that_converges_and_fits_no_worse_elsewhere():
    rng = np.random.default_rng(0)
    (x, y), (wide, heavy) = draw_claims(1, 200, rng), draw_claims(3, 200, rng)
    r = run_r(
        """
        fit <- glm(y ~ ., Gamma("identity"), first, control = list(epsilon = 1e-14, maxit = 200))
        hard <- suppressWarnings(glm(y ~ ., Gamma("identity"), third))
        give(beta = coef(fit), dispersion = summary(fit)$dispersion, deviance = deviance(hard))
        """,
        first=pd.DataFrame({"x": x[:, 0], "y": y}),
        third=pd.DataFrame(wide, columns=list("abc")).assign(y=heavy),
    )
    beta, dispersion = fit_identity_gamma(x, y)
    np.testing.assert_allclose([*beta, dispersion], [*r["beta"], *r["dispersion"]], rtol=1e-5)
    beta, _ = fit_identity_gamma(wide, heavy)
    ratio = heavy / (beta[0] + wide @ beta[1:])
    assert 2 * np.sum(ratio - 1 - np.log(ratio)) <= r["deviance"][0]


def test_glm_bound_covers_a_true_gamma_as_the_largest_of_500_draws_does():
    rng = np.random.default_rng(0)
    x = rng.uniform(1, 5, (5000, 1))
    y = rng.gamma(4, (1 + 2 * x[:, 0]) / 4)
    bounds = [glm_bound(x, y, np.array([3.0]), 0.005, rng) for _ in range(100)]
    assert stats.gamma.sf(bounds, 4, scale=7 / 4).mean() == pytest.approx(1 / 501, rel=0.4)
    assert glm_bound(x, y, np.array([-9.0]), 0.005, rng) == 0


def test_forest_bound_is_close_to_random_forests():
    rng = np.random.default_rng(0)
    x, y = draw_claims(1, 200, rng)
    r = run_r(
        """
        set.seed(1)
        fit <- randomForest::randomForest(y ~ x, past)
        margin <- quantile(abs(past$y - predict(fit, past)), 0.995)
        give(bound = predict(fit, data.frame(x = 0.5)) + margin)
        """,
        past=pd.DataFrame({"x": x[:, 0], "y": y}),
    )
    assert forest_bound(x, y, np.array([0.5]), 0.005, rng) == pytest.approx(r["bound"][0], rel=0.05)


def test_verdict_allows_for_monte_carlo_error_and_no_more():
    lengths = np.tile([0.8, 1.2], 1000)
    assert verdict(1986, lengths, 0.995, 1.01) == "coverage agrees, length agrees"
    assert verdict(1950, lengths, 0.995, 1.05) == "coverage differs, length differs"
    assert verdict(1990, lengths, 0.995, 1.0, stable=False).endswith("too noisy to compare")
    lengths[0] = 1e6
    assert verdict(1990, lengths, 0.995, 1.0).endswith("too noisy to compare")


def test_report_holds_every_example_and_a_method_runs_the_same_alone(capsys):
    report_hong(-7, 2, as_json=True)
    records = json.loads(capsys.readouterr().out)
    assert len({(record["example"], record["method"]) for record in records}) == 9
    assert run_example(1, -7, 2, ["forest"]) == [records[2]]
    assert run_example(1, 8, 2, ["glm"])[0]["mean_width"] != records[1]["mean_width"]

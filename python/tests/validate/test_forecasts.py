"""The measures of whole distributions, against their definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from claimband.distributions import COUNTS, Gamma, LogNormal, Poisson, predictive
from claimband.errors import InputError
from claimband.validate import measures as ev

NAMES = [*COUNTS, "gamma", "lognormal", "tweedie"]


def drawn(name, rows, seed=1):
    forecast = predictive(name, np.random.default_rng(seed).gamma(3, 0.4, rows), 0.6)
    return forecast.sample(1, seed)[0], forecast


@pytest.mark.parametrize("name", NAMES)
def test_deviance_is_twice_the_lost_likelihood(name):
    y, forecast = drawn(name, 200)
    weight = np.random.default_rng(2).uniform(0, 2, 200)
    best = predictive(name, y * (np.exp(0.3) if name == "lognormal" else 1), 0.6)
    unit = 2 * (best.log_density(y) - forecast.log_density(y)) * (1 if name in COUNTS else 0.6)
    assert ev.deviance(y, forecast, weight) == pytest.approx(np.average(unit, weights=weight))


def test_zero_means():
    assert ev.deviance([0, 0], Poisson([0, 3])) == pytest.approx(3)
    assert ev.deviance([1, 0], Poisson([0, 3])) == np.inf
    assert ev.deviance([1, 0], Poisson([0, 3]), [0, 1]) == pytest.approx(6)
    assert ev.crps([0, 4], Gamma([0, 0], 1)).tolist() == [0, 4]


def test_pseudo_r2_and_its_two_constant_models():
    from sklearn.metrics import d2_tweedie_score, r2_score

    y, forecast = drawn("poisson", 300)
    exposure, weight = forecast.mean(), np.linspace(0.1, 2, 300)
    expected = d2_tweedie_score(y, exposure, power=1)
    assert ev.pseudo_r2(y, forecast) == pytest.approx(expected)
    flat = Poisson(exposure * (weight @ y) / (weight @ exposure))
    assert ev.pseudo_r2(y, flat, weight, exposure=exposure) == pytest.approx(0, abs=1e-12)
    assert ev.pseudo_r2(y, flat, weight) > 0.1
    y, sizes = drawn("lognormal", 300)
    expected = r2_score(np.log(y), sizes.location, sample_weight=weight)
    assert ev.pseudo_r2(y, sizes, weight) == pytest.approx(expected)


@pytest.mark.parametrize("name", COUNTS)
@pytest.mark.parametrize("mean", [0.001, 0.2, 7, 900])
@pytest.mark.parametrize("dispersion", [1e-5, 0.5, 1, 4])
def test_crps_of_counts_is_its_sum(name, mean, dispersion):
    law, y = predictive(name, [mean] * 3, dispersion), np.array([0, 1, np.ceil(2 * mean)])
    counts = np.arange(y.max() + law.quantile(1 - 1e-7)[0] + 5)
    expected = ((law[0].cdf(counts) - (y[:, None] <= counts)) ** 2).sum(axis=1)
    assert_allclose(ev.crps(y, law), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "mean", "dispersion", "power"),
    [
        ("gamma", 2000, 1.7, 0),
        ("gamma", 5, 0.002, 0),
        ("lognormal", 2000, 1.2, 0),
        ("tweedie", 150, 200, 1.5),
        ("tweedie", 30, 0.1, 1.5),
        ("tweedie", 4, 1, 1.02),
        ("tweedie", 4, 3, 1.9),
    ],
)
def test_crps_of_sizes_is_its_integral(name, mean, dispersion, power):
    law = predictive(name, mean, dispersion, power)
    for y in (0.0, 1.3 * mean):
        grid = np.linspace(0, 1, 3001) ** 4
        below, above = y * grid, y + (law.quantile(1 - 1e-7)[0] - y) * grid
        expected = integrate.simpson((1 - law.cdf(above)) ** 2, x=above)
        expected += integrate.simpson(law.cdf(below) ** 2, x=below) if y else 0
        assert ev.crps([y], law)[0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", COUNTS)
def test_dpit_is_its_definition(name):
    forecast = predictive(name, np.r_[0, 0.5, 0.5, 0.5, 60, np.linspace(0.1, 5, 40)], 0.6)
    y = forecast.sample(1, 3)[0]
    first, steps = forecast.cdf(y), forecast.cdf(np.arange(2000)[:, None])
    expected = [
        np.delete(np.where(steps <= level, steps, 0).max(axis=0), i).mean()
        for i, level in enumerate(first)
    ]
    assert_allclose(ev.dpit_residuals(y, forecast), expected, atol=1e-10)


@pytest.mark.parametrize("name", NAMES)
def test_dpit_is_uniform_only_for_the_right_forecast(name):
    y, forecast = drawn(name, 50_000)
    wrong = predictive(name, 1.3 * forecast.mean(), 0.6)
    assert stats.kstest(ev.dpit_residuals(y, forecast), "uniform").statistic < 0.01
    assert stats.kstest(ev.dpit_residuals(y, wrong), "uniform").statistic > 0.04


def test_interval_coverage():
    y = np.exp(stats.norm.ppf((np.arange(400) + 0.5) / 400))
    found = ev.interval_coverage(y, LogNormal(np.full(400, np.exp(0.5)), 1))
    assert found.to_dict() == {0.5: 0.5, 0.75: 0.75, 0.95: 0.95}
    assert ev.interval_coverage([0, 1, 2, 9], Poisson([0.1] * 4)).tolist() == [0.25, 0.25, 0.5]


@pytest.mark.parametrize(
    "measure", [ev.deviance, ev.pseudo_r2, ev.crps, ev.dpit_residuals, ev.interval_coverage]
)
def test_bad_rows(measure):
    for y, message in ([1, np.nan], "missing"), ([1, -1], "negative"), ([1], "2 rows"), ([], "one"):
        with pytest.raises(InputError, match=message):
            measure(y, Poisson([1, 2]))
    with pytest.raises(InputError, match="predictive distributions"):
        measure([1, 2], [1, 2])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ev.deviance([0, 1], Gamma([1, 1], 1)), "y is zero in row 0"),
        (lambda: ev.pseudo_r2([2, 2], Poisson([1, 1])), "undefined"),
        (lambda: ev.pseudo_r2([1, 2], Poisson([1, 1]), exposure=[0, 1]), "no exposure"),
        (lambda: ev.dpit_residuals([0.5, 1], Poisson([1, 1])), "whole number"),
        (lambda: ev.interval_coverage([1], Poisson([1]), [95]), "between 0 and 1"),
    ],
)
def test_undefined_measures(call, message):
    with pytest.raises(InputError, match=message):
        call()

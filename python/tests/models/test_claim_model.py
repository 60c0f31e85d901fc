"""`claim_model`, against a world whose truth is known and against real books."""

import pickle
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge

import claimband as cb
from claimband.claims.regressions import Slope, claims_likelihood, fit_line
from claimband.conformal.partition import partition
from portfolios import assert_same, fitted, parts
from simulation import assert_mean_within, covered

RATES, SIZES = {"city": 0.6, "farm": 0.15, "town": 0.3}, {"city": 400, "farm": 1600, "town": 800}


def world(n, seed):
    rng = np.random.default_rng(seed)
    zone, years = pd.Series(rng.choice(list(RATES), n)), rng.integers(1, 366, n) / 365
    age = rng.integers(18, 80, n)
    rate = years * zone.map(RATES) * np.where(age < 30, 2, 1)
    counts = rng.poisson(rate)
    paid = rng.gamma(2 * counts, zone.map(SIZES) / 2)
    table = pd.DataFrame({"zone": zone, "age": age, "years": years, "paid": paid})
    return table.assign(mean=rate * zone.map(SIZES), chance=-np.expm1(-rate))


@cache
def model(learner="forest"):
    options = {"exposure": "years", "drop": ["mean", "chance"], "n_jobs": 1}
    return cb.claim_model(world(20_000, 1), "paid", learner=learner, **options)


NEW = world(20_000, 2)


@pytest.mark.parametrize("learner", ["forest", "glm", "lightgbm"])
def test_it_finds_the_truth_and_covers(learner):
    found, claims = model(learner).predict_interval(NEW), model(learner).predict_distribution(NEW)
    assert_mean_within(NEW.paid <= found.upper, 0.95, 0.965)
    np.testing.assert_array_equal(found.prediction, claims.mean())
    np.testing.assert_allclose(model(learner).predict(NEW), claims.mean(), rtol=1e-12)
    for estimate, truth in ((claims.mean(), NEW["mean"]), (claims.exceedance(0), NEW.chance)):
        assert np.abs(estimate - truth).mean() < 0.2 * truth.mean()
    scores = model(learner).held_out_.interval_score
    assert scores["model"] < 0.9 * scores["no model"]


@pytest.mark.parametrize("learner", ["forest", "glm"])
def test_cost_rises_with_exposure_from_zero(learner):
    steps, rows = [0, 1e-6, 0.01, 0.1, 0.3, 0.5, 1, 2, 10], NEW[:200]
    found = [model(learner).predict_interval(rows.assign(years=years)) for years in steps]
    means, uppers = (np.array([each[name] for each in found]) for name in ("prediction", "upper"))
    assert (means[0] == 0).all()
    assert (uppers[:2] == 0).all()
    assert means[1].max() < 0.01
    assert (np.diff(means, axis=0) > 0).all()
    assert (np.diff(uppers.mean(axis=1))[2:] > 0).all()


def test_after_recalibration_the_level_is_that_of_the_new_rows():
    later = world(3000, 3).eval("paid = 1.5 * paid").query("paid > 0 or age > 25")
    moved = pickle.loads(pickle.dumps(model())).calibrate(later)
    claims = moved.predict_distribution(later)
    thresholds = claims.thresholds()
    ordinary = np.minimum(later.paid, thresholds).sum()
    assert claims.layer_cost(0, thresholds).sum() == pytest.approx(ordinary, rel=1e-9)
    assert claims.exceedance(0).sum() == pytest.approx((later.paid > 0).sum(), rel=1e-12)
    assert moved.held_out_ is None


@pytest.mark.filterwarnings("ignore:.*the ceiling")
def test_every_figure_describes_one_distribution():
    claims = model().predict_distribution(NEW[:3])
    top = claims.tail.ceilings(claims.thresholds())
    for start, limit in ((0, np.inf), (500, 1500), (3000, np.inf)):
        steps = np.linspace(start, np.clip(top, start, start + limit), 4001)
        area = integrate.trapezoid([claims.exceedance(x) for x in steps], steps, axis=0)
        np.testing.assert_allclose(claims.layer_cost(start, limit), area, rtol=2e-3)
    np.testing.assert_array_equal(claims.layer_cost(0), claims.mean())
    level = 1 - 0.37 * claims.exceedance(0)
    np.testing.assert_allclose(claims.cdf(claims.quantile(level)), level, rtol=1e-12)
    assert (claims.quantile(claims.cdf(0) - 1e-9) == 0).all()
    given = model().predict_distribution(NEW[:3], given="claim")
    np.testing.assert_allclose(given.mean() * claims.exceedance(0), claims.mean())


def test_a_question_beyond_the_data_draws_a_warning_and_a_wrong_one_is_refused():
    claims = model().predict_distribution(NEW[:3])
    with pytest.warns(cb.ClaimbandWarning, match="above the ceiling"):
        claims.exceedance(1e6)
    with pytest.raises(cb.InputError, match="such as 0.995, not 99.5"):
        claims.quantile(99.5)
    with pytest.raises(cb.InputError, match="2 values but the table has 3"):
        claims.layer_cost([1, 2])
    with pytest.raises(cb.InputError, match="use claim_model"):
        fitted("glm", *parts()[:2]).predict_distribution(NEW)


def test_a_factor_of_thousands_of_levels_helps_if_it_matters_and_is_harmless_if_not():
    rng = np.random.default_rng(4)
    risk, town = rng.choice([0.05, 0.5], 2000), rng.integers(0, 2000, 40_000)
    paid = (rng.random(len(town)) < risk[town]) * rng.gamma(2, 500, len(town))
    table = pd.DataFrame({"town": town.astype(str), "x": rng.random(len(town)), "paid": paid})
    with warnings.catch_warnings(action="ignore"):
        useful, useless = (
            cb.claim_model(rows, "paid", n_jobs=1).predict_stages(table).probability
            for rows in (table, table.assign(town=rng.permutation(table.town)))
        )
    assert np.corrcoef(useful, risk[town])[0, 1] > 0.85
    assert useless.std() < 0.015


def test_an_unseen_level_is_typical_and_a_last_bit_changes_nothing():
    rows = NEW[:3000].assign(age=50)
    with pytest.warns(cb.ClaimbandWarning, match="'moon'. They are treated as typical") as caught:
        unseen = model().predict_stages(rows.assign(zone="moon", years=1)).probability[0]
    assert len(caught) == 1
    assert RATES["farm"] < unseen < RATES["city"]
    nudged = rows.assign(age=np.nextafter(rows.index % 60 + 18.5, 99))
    assert_same(*(model().predict_interval(t) for t in (nudged, nudged.round({"age": 1}))))


def test_the_order_of_levels_does_not_matter():
    table = world(3000, 1).drop(columns=["mean", "chance"])
    backwards = table.astype({"zone": pd.CategoricalDtype(list(RATES)[::-1], ordered=True)})
    assert_same(
        *(cb.claim_model(t, "paid", n_jobs=1).predict_interval(NEW) for t in (table, backwards))
    )


def test_a_table_of_claims_alone_needs_no_frequency_part():
    claims = world(9000, 1).query("paid > 0")[["zone", "age", "paid"]]
    sizes = cb.claim_model(claims, "paid", n_jobs=1)
    new = NEW.query("paid > 0")
    assert (sizes.predict_interval(new).lower > 0).all()
    assert covered(new.paid, sizes.predict_interval(new)).mean() == pytest.approx(0.9, abs=0.05)
    assert "frequency: every policy claims" in str(sizes)


@pytest.mark.parametrize(
    "options",
    [
        {"frequency": cb.Forest(30, min_node_size=200), "severity": cb.GLM("gamma")},
        {"frequency": Ridge(), "severity": HistGradientBoostingRegressor(max_iter=20)},
        {"frequency": cb.Booster(n_trees=50, learning_rate=0.1), "severity": "glm"},
    ],
)
def test_the_hurdle_takes_any_regressor(options):
    table = world(9000, 1).drop(columns=["mean", "chance"])
    hurdle = cb.HurdleConformal(n_folds=2, random_state=1, n_jobs=1, **options)
    hurdle.fit(table[:6000], "paid", exposure="years").calibrate(table[6000:])
    assert np.corrcoef(hurdle.predict(NEW), NEW["mean"])[0, 1] > 0.8
    assert (NEW.paid <= hurdle.predict_interval(NEW).upper).mean() > 0.94


@pytest.mark.parametrize("learner", ["forest", "glm", "lightgbm"])
def test_it_is_the_same_alone_saved_and_refitted(learner, tmp_path):
    model(learner).save(tmp_path / "m")
    loaded, expected = cb.load(tmp_path / "m"), model(learner).predict_interval(NEW[:9])
    assert_same(pd.concat(loaded.predict_interval(NEW[i : i + 1]) for i in range(9)), expected)
    assert_same(loaded.predict_interval(NEW[:9], target="total"), expected)
    assert_same(loaded.held_out_, model(learner).held_out_)
    assert str(loaded) == str(model(learner))
    assert "outcome: the policy's total amount, 'paid'" in str(loaded)
    assert clone(loaded).get_params() | {"n_jobs": 1} == model(learner).get_params()


def test_a_line_is_the_optimum_that_scipy_finds_within_its_range():
    rng = np.random.default_rng(5)
    x = rng.normal(size=(2, 2000))
    claimed = rng.random(2000) < -np.expm1(-np.exp(-1 + 0.8 * x[0] - 0.5 * x[1]))

    def loss(b):
        rate = np.exp(b[0] + b[1:] @ x)
        return (
            np.sum(np.where(claimed, -np.log(-np.expm1(-rate)), rate))
            + np.sum((b[1:] - 1) ** 2) / 2
        )

    best = optimize.minimize(
        loss, [0, 1, 1], bounds=[(None, None), (0, None), (0, None)], tol=1e-14
    )
    found = fit_line(claims_likelihood(claimed), 0, [Slope(x[0], 1), Slope(x[1], 1)])
    np.testing.assert_allclose(found, best.x, atol=1e-5)
    assert found[2] == 0


def test_tariff_cells_of_every_size_are_covered():
    cells = cb.load_data("swautoins")
    third, runs = pd.qcut(cells.Insured, 3), []
    for seed in range(1, 21):
        fit = cb.claim_model(
            cells, "Payment", exposure="Insured", drop="Claims", random_state=seed, n_jobs=1
        )
        new = cells.iloc[partition(len(cells), 0.2, 0, seed)[2]]
        runs.append(
            covered(new.Payment, fit.predict_interval(new)).groupby(third, observed=True).mean()
        )
    assert np.mean(runs, axis=0).min() >= 0.85


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"drop": ["mean", "chanse"]}, "lacks: 'chanse'"),
        ({"learner": "ranger"}, "learner must be one of"),
        ({"exposure": np.ones(500)}, "names of columns"),
        ({"holdout": 0.9}, "leave rows to train on"),
        ({"calibration": 0}, "no rows"),
        ({"groups": "town"}, "'town', which the table lacks"),
        ({"severity": FrozenEstimator(Ridge().fit([[0]], [1]))}, "give an unfitted one"),
    ],
)
def test_mistakes_are_refused(options, message):
    with pytest.raises(cb.InputError, match=message):
        cb.claim_model(world(500, 1), "paid", **options)

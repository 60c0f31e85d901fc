import copy
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit
from sklearn.exceptions import NotFittedError

import claimband as cb
from claimband.claims.forecast import LOGITS, HurdleForecast
from claimband.claims.scores import LowerTail, Price, UpperTail
from claimband.conformal.calibration import Calibration
from claimband.conformal.coverage import CoverageSpec
from claimband.conformal.scores import Question
from claimband.published.reproduce.portfolios import CALIBRATION, TEST, TRAINING, load_portfolio
from portfolios import assert_same, book
from simulation import assert_mean_within, covered

SHAPES = ["central", "upper", "shortest"]
NORMAL = stats.norm.ppf(expit(LOGITS))


def world(rng, n, most, tied=False):
    """Outcomes, and their true outlook. Up to `most` of a policy's outcomes are claims."""
    draws = rng.integers(1, 4, (3, n)) / 3 if tied else rng.random((3, n))
    outlook = HurdleForecast(most * draws[0], 2 * draws[1], 0.5 + draws[2], NORMAL)
    sizes = np.exp(outlook.location + outlook.scale * rng.normal(size=n))
    return (rng.random(n) < outlook.probability) * (np.ceil(sizes) if tied else sizes), outlook


def bounds_by(score, end):
    def bounds(scored, y, new, alpha):
        past = Calibration(scored, y, y > 0, None, CoverageSpec())
        thresholds = past.thresholds(Question((score,)), past.peers(len(new.scale)), [alpha])
        return score.bounds(new, thresholds[0, 0])[end]

    return bounds


lower_bounds, upper_bounds = bounds_by(LowerTail(), 0), bounds_by(UpperTail(), 1)
shortest_bounds = bounds_by(Price(), 1)


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("most", [0.1, 0.5, 1])
@pytest.mark.parametrize("bounds", [lower_bounds, upper_bounds, shortest_bounds])
def test_at_most_alpha_of_any_pool_miss_the_bound_that_the_others_give(bounds, most, tied):
    """Any row of an exchangeable pool may be the new one, so this is the guarantee, exactly."""
    rng = np.random.default_rng(1)
    for _ in range(10):
        y, wrong = world(rng, 20, most, tied)[0], world(rng, 20, 1, tied)[1]

        def rows(which, o=wrong):
            return HurdleForecast(o.probability[which], o.location[which], o.scale[which], NORMAL)

        found = np.concatenate([bounds(rows(~me), y[~me], rows(me), 0.2) for me in np.eye(20) > 0])
        assert np.sum(y < found if bounds is lower_bounds else y > found) <= 4


def test_a_true_outlook_gives_the_true_quantiles():
    rng = np.random.default_rng(2)
    (y, scored), (_, new) = world(rng, 200_000, 1), world(rng, 50, 1)
    found = upper_bounds(scored, y, new, 0.1)
    law = stats.lognorm(new.scale, scale=np.exp(new.location))
    tail = np.where(found > 0, new.probability * law.sf(found), 0.1)
    np.testing.assert_allclose(tail, 0.1, rtol=0.01)
    assert tail.max() == pytest.approx(0.1, rel=0.01)
    assert (new.probability[found == 0] <= 0.1).all()


@pytest.mark.parametrize("bounds", [upper_bounds, shortest_bounds])
def test_a_higher_level_never_gives_a_lower_bound_where_claims_are_rare(bounds):
    rng = np.random.default_rng(5)
    (y, scored), (_, new) = world(rng, 3000, 0.12), world(rng, 100, 0.12)
    found = [bounds(scored, y, new, a) for a in np.arange(1, 15) / 100]
    assert (np.diff(found, axis=0) <= 0).all()


def test_nil_claims_do_not_raise_the_expected_outcome():
    table = book(3000, 1)
    table.loc[::3, "y"] = 0
    model = cb.HurdleConformal(frequency=cb.Booster(n_jobs=1), n_folds=2, random_state=1, n_jobs=1)
    with pytest.warns(cb.ClaimbandWarning, match="[Nn]il claims"):
        model.fit(table, "y", counts="d")
    assert model.predict(table).mean() == pytest.approx(table.y.mean(), rel=0.05)


def test_shortest_is_as_short_as_a_search_over_every_bound():
    rng = np.random.default_rng(3)
    (y, scored), (_, new) = world(rng, 200_000, 0.6), world(rng, 2000, 0.6)
    found = shortest_bounds(scored, y, new, 0.1)
    law = stats.lognorm(new.scale, scale=np.exp(new.location))
    grid = np.linspace(0, 30, 601)[:, None]
    gains, reached = new.probability * law.cdf(grid), np.mean(new.probability * law.cdf(found))
    widths, covers = [], []
    for price in np.geomspace(5, 500, 80):
        best = np.argmax(price * gains - grid, axis=0)
        widths.append(grid[best].mean())
        covers.append(gains[best, np.arange(2000)].mean())
    assert found.mean() == pytest.approx(np.interp(reached, covers, widths), rel=0.01)


@cache
def _fitted():
    model = cb.HurdleConformal(n_folds=2, random_state=1, n_jobs=1)
    return model.fit(book(1000, 1, exposure=True), "y", counts="d", exposure="years")


def calibrated(shape="central", **options):
    model = copy.copy(_fitted()).set_params(shape=shape)
    return model.calibrate(book(800, 2, exposure=True), "y", **options)


@pytest.mark.parametrize("given", [None, "claim"])
@pytest.mark.parametrize("shape", SHAPES)
def test_each_group_is_covered(shape, given):
    model, runs = calibrated(shape), []
    for seed in range(30):
        table = book(2000, 100 + seed, exposure=True)
        table["y"] *= np.where(table.fuel == "electric", 3, 1)
        scored, new = table[:1000], table[1000:].query("y > 0" if given else "y >= 0")
        intervals = model.calibrate(scored, "y", groups="fuel").predict_interval(new, given=given)
        runs.append(covered(new.y, intervals).groupby(new.fuel, observed=True).mean())
    assert_mean_within(runs, 0.9, 0.96 if shape == "central" else 0.93)


def test_exposure_scales_a_frequency_boosters_claim_rate():
    counter = cb.Booster("lightgbm", "poisson", n_trees=30, n_jobs=1)
    model = cb.HurdleConformal(frequency=counter, n_folds=2, random_state=1, n_jobs=1)
    model.fit(book(600, 1, exposure=True), "y", counts="d", exposure="years")
    new = book(10, 3, exposure=True)
    once, twice = (model.predict_stages(new, exposure=k * new.years).probability for k in (1, 2))
    np.testing.assert_allclose(1 - twice, (1 - once) ** 2)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_model_predicts_the_same_alone_saved_and_pickled(shape, tmp_path):
    model, new = calibrated(shape, groups="fuel"), book(8, 3, exposure=True)
    expected = model.predict_interval(new, [0.1, 0.3])
    model.save(tmp_path / "model")
    for twin in (cb.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert_same(twin.predict_interval(new, [0.1, 0.3]), expected)
        assert str(twin) == str(model)
    alone = pd.concat(model.predict_interval(new[i : i + 1], [0.1, 0.3]) for i in range(8))
    assert_same(alone, expected)
    assert model.predict_interval(new[:0]).shape == (0, 3)


def test_a_probabilistic_severity_varies_the_width_and_needs_joblib(tmp_path):
    rng = np.random.default_rng(4)
    wild = rng.integers(0, 2, (3000, 1))
    y = (rng.random(3000) < 0.5) * rng.gamma(*np.where(wild.T, [[1], [100]], [[25], [4]]))
    sizes = cb.Booster("cyc_gbm", "gamma", learning_rate=0.2, patience=5, n_jobs=1)
    model = cb.HurdleConformal(severity=sizes, n_folds=2, random_state=1, n_jobs=1)
    model.fit(wild[:2000], y[:2000]).calibrate(wild[2000:], y[2000:])
    upper = model.predict_interval([[0], [1]], given="claim").upper
    assert upper[1] > 1.5 * upper[0]
    with pytest.raises(cb.ModelFileError, match="joblib"):
        model.save(tmp_path / "model")


@pytest.mark.parametrize("shape", SHAPES)
def test_too_few_rows_give_an_infinite_bound(shape):
    model = calibrated(shape).calibrate(book(5, 2, exposure=True), "y")
    with pytest.warns(cb.ClaimbandWarning, match="calibration scores"):
        found = model.predict_interval(book(3, 3, exposure=True))
    assert found[["lower", "upper"]].to_numpy().tolist() == [[0, np.inf]] * 3


def test_mistakes_are_refused():
    table = book(200, 1)
    with pytest.raises(cb.InputError, match="shape must be one of"):
        cb.HurdleConformal("narrow").fit(table, "y", counts="d")
    with pytest.raises(cb.InputError, match="gamma or lognormal Booster"):
        cb.HurdleConformal(severity=cb.Booster()).fit(table, "y", counts="d")
    with pytest.raises(cb.InputError, match="needs 10 claims"):
        cb.HurdleConformal().fit(table[:12], "y", counts="d")
    with pytest.raises(NotFittedError, match="calibrate"):
        calibrated().fit(table, "y", counts="d").predict_interval(table)


def test_mtpl_claimants_are_covered_when_asked_for():
    mtpl = load_portfolio("mtpl")
    model = cb.HurdleConformal(n_folds=2, random_state=42, n_jobs=1)
    model.fit(mtpl.rows(TRAINING)[:20_000], "y", counts="d").calibrate(mtpl.rows(CALIBRATION), "y")
    claimants = mtpl.rows(TEST).query("y > 0")
    assert covered(claimants.y, model.predict_interval(claimants)).mean() < 0.6
    assert_mean_within(covered(claimants.y, model.predict_interval(claimants, given="claim")), 0.9)

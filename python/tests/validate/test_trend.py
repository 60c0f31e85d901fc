import numpy as np
import pandas as pd
import pytest

import claimband as cb
from claimband.conformal.ranked import Ranked
from claimband.conformal.ranks import Level
from claimband.conformal.weights import raked
from claimband.validate.trend import year_estimates
from portfolios import RATED, rated


def years(rng, span, n, growth=1.08, **options):
    parts = (rated(rng, n, year, size=growth ** (year - 2020), **options) for year in span)
    return pd.concat(parts, ignore_index=True)


def above(model, new, **asked):
    new = new[new.paid > 0] if asked else new
    return np.mean(new.paid > model.predict_interval(new, side="upper", **asked).upper)


def test_the_right_trend_restores_claimants_and_the_total():
    rng = np.random.default_rng(0)
    past, new = years(rng, range(2018, 2021), 8000, rate=0.4), years(rng, [2024], 20_000, rate=0.4)
    plain = cb.tariff_model(past, "paid", **RATED)
    trended = cb.tariff_model(past, "paid", **RATED, period="year", trend=0.08, trended=False)
    assert above(plain, new, given="claim") > 0.14
    assert above(trended, new, given="claim") == pytest.approx(0.1, abs=0.02)
    assert plain.aggregate_distribution(new).cdf(new.paid.sum()) > 0.999
    assert 0.005 < trended.aggregate_distribution(new).cdf(new.paid.sum()) < 0.995


def test_an_index_dates_and_the_file(tmp_path):
    past = years(np.random.default_rng(1), range(2018, 2021), 1000)
    index = {year: 100 * 1.08 ** (year - 2015) for year in range(2018, 2023)}
    # A ceiling is a sum of money, which no trend moves, so only a bounded mean scales exactly.
    fit = {"learner": "glm", "period": "year", "tail": "bounded"}
    by_rate, by_index = (cb.claim_model(past, "paid", **fit, trend=t) for t in (0.08, index))
    assert "year" not in by_rate.fitted_.columns()
    new = past[:5].assign(year=2022)
    by_index.save(tmp_path / "m")
    expected = by_rate.predict_interval(new.assign(year=2020)) * 1.08**2
    for model in (by_rate, cb.load(tmp_path / "m")):
        np.testing.assert_allclose(model.predict_interval(new), expected, rtol=1e-6)
        dated = model.predict_interval(new.assign(year="2022-07-02"))
        np.testing.assert_allclose(dated, expected, rtol=1e-3)
    with pytest.warns(cb.ClaimbandWarning, match="are the training rows"):
        by_rate.calibrate(past)
    for year, message in (
        (2023, "lacks the years 2023"),
        (22, "far from 2020"),
        (2021.5, "a year"),
    ):
        with pytest.raises(cb.InputError, match=message):
            by_index.predict_interval(new.assign(year=year))
    for options, message in [
        ({"trend": 0.05}, "needs period"),
        ({**fit, "trend": 5}, "such as 0.05"),
        ({"half_life": 1, "learner": "glm"}, "fitted with period"),
        ({**fit, "shape": "shortest"}, "A trend needs shape"),
        ({**fit, "half_life": 1, "like": past}, "only one of"),
    ]:
        with pytest.raises(cb.InputError, match=message):
            cb.claim_model(past, "paid", **options)


@pytest.mark.parametrize("seed", range(10))
def test_the_weighted_threshold_is_that_of_tibshirani_et_al(seed):
    rng = np.random.default_rng(seed)
    scores, weights = rng.integers(0, 30, 60).astype(float), rng.random(60)
    for alpha in (0.02, 0.1, 0.5):
        enough = [
            s for s in scores if weights[scores <= s].sum() >= (1 - alpha) * (weights.sum() + 1)
        ]
        assert Ranked.of(scores, weights).threshold(Level(alpha)) == min(enough, default=np.inf)


def test_weights_restore_coverage_for_another_mix(tmp_path):
    rng = np.random.default_rng(2)
    model = cb.tariff_model(rated(rng, 400, rate=1, young=0), "paid", **RATED)
    scored, new = rated(rng, 20_000, rate=1, young=0.2), rated(rng, 20_000, rate=1, young=0.8)
    assert above(model.calibrate(scored), new) > 0.18
    true = np.where(scored.age == "young", 4, 0.25)
    for options in ({"weights": true}, {"like": new.drop(columns="paid")}):
        model.calibrate(scored, **options).save(tmp_path / "m")
        loaded = cb.load(tmp_path / "m")
        assert above(loaded, new) == pytest.approx(0.1, abs=0.015)
        assert loaded.predict_aggregate(new).expected.item() == pytest.approx(
            new.paid.sum(), rel=0.1
        )
        assert "effective sample: " in str(loaded)
    assert "only approximate" in loaded.guarantee()
    with pytest.warns(cb.ClaimbandWarning, match="effective sample of 100 of"):
        model.calibrate(scored, weights=np.arange(len(scored)) < 100)


def test_raking_matches_every_margin_and_age_halves():
    rng = np.random.default_rng(3)
    ours, theirs = (
        pd.DataFrame(rng.random((5000, 2)) < share, columns=["a", "b"]).astype("category")
        for share in (0.5, (0.2, 0.7))
    )
    found = np.average(ours.astype(float), 0, raked(ours, theirs))
    np.testing.assert_allclose(found, theirs.astype(float).mean(), atol=1e-3)
    rare = raked(
        ours.astype(float)[ours.a.astype(bool) | (ours.index % 9 == 0)], theirs.astype(float)
    )
    assert rare.max() > 10 * rare.min()  # A number with few values is matched value by value.
    model = cb.tariff_model(
        years(rng, [2018, 2020], 3000), "paid", **RATED, period="year", half_life=1
    )
    assert set(model.calibration_.scope.weights.values) == {0.25, 1}


def test_a_backtest_finds_the_trend_and_the_year_effect():
    rng = np.random.default_rng(4)
    book = years(rng, range(2011, 2021), 2500, rate=1)
    effects = np.exp(0.1 * np.resize([1, -1, -1, 1], 10))
    book["paid"] *= effects[book.year - 2011]
    result = cb.backtest(book, "paid", "year", tariff=RATED)
    trend, systemic = result.estimates.to_numpy()
    assert trend[1] < 0.08 < trend[2] < 0.12
    assert systemic[1] < 0.12 < systemic[2]
    last = book[book.year == 2020]
    options = {"period": "year", "holdout": 0, "calibration": 0.5}
    model = cb.tariff_model(book[book.year < 2020], "paid", **RATED, **options)
    assert result.periods.amount_ratio[2020] == pytest.approx(
        last.paid.sum() / model.predict(last).sum()
    )
    assert "above its range" in str(result)
    with pytest.warns(cb.ClaimbandWarning, match="looks undeveloped"):  # It was a good year.
        two = cb.backtest(book[book.year < 2013], "paid", "year", learner="glm")
    assert "(limits need three years)" in str(two)
    assert "year effect: needs three years" in str(two)


@pytest.mark.parametrize("count", [3, 5, 10])
def test_the_limits_of_the_trend_and_of_the_year_effect_cover(count):
    rng = np.random.default_rng(count)
    times = np.repeat(np.arange(count, dtype=float), 100)
    covered = []
    for _ in range(600):
        levels = 1.05 ** np.arange(count) * rng.lognormal(0, 0.1, count)
        y = np.repeat(levels, 100) * rng.gamma(25, 0.04, len(times))
        found = year_estimates(times, y, np.ones(len(y))).loc[["trend", "year effect"]]
        covered.append((found.low <= [0.05, 0.1]) & (found.high >= [0.05, 0.1]))
    assert (np.mean(covered, axis=0) >= 0.87).all()


@pytest.mark.filterwarnings("ignore::claimband.errors.ClaimbandWarning")
def test_a_year_with_no_range_is_not_inside_it(tmp_path):
    rng = np.random.default_rng(5)
    book = pd.concat([rated(rng, 250, 2019), rated(rng, 2000, 2020), rated(rng, 2000, 2021)])
    result = cb.backtest(book, "paid", "year", tariff=RATED, experience="calibration")
    result.save(tmp_path / "years")
    for each in (result, cb.load(tmp_path / "years")):
        assert each.periods.inside.isna().tolist() == [True, False]
        assert each.details.loc["year effect", "low"] == 0
    model = cb.tariff_model(book, "paid", **RATED)
    verdict = cb.validation_report(model, book, backtest=result).verdict
    assert "of 1 years" in " ".join(verdict)

"""Several factors, a protected attribute, and confidence: each where plain calibration fails."""

from fractions import Fraction
from math import comb

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import claimband as cb
from claimband.conformal.ranks import confident_rank
from portfolios import assert_same, book, fitted, glm_stages
from simulation import assert_mean_within, covered


def flat():
    """Intervals 1 ± r for everyone, so all that matters is how r is found."""
    return cb.TwoStageSplit.from_fitted(*[lambda rows: np.ones(len(rows))] * 2, counts="d")


def world(n, seed):
    """y − 1 is exponential, with a small mean that each of three overlapping factors triples."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.random((n, 3)) < [0.2, 0.3, 0.25], columns=["a", "b", "sex"])
    table["mean"] = 3.0 ** table.sum(axis=1)
    return table.assign(x=0, y=1 + rng.exponential(table["mean"]) / 10)


NEW = world(4000, 0)


def true_coverage(model, *columns):
    """In each level of each column, from the known distribution of each new row."""
    upper = model.predict_interval(NEW.drop(columns="sex")).upper
    chance = pd.Series(stats.expon.cdf(upper - 1, scale=NEW["mean"] / 10))
    return [share for c in columns for share in chance.groupby(NEW[c]).mean()] or [chance.mean()]


def runs(columns, n=400, repeats=150, **scope):
    models = (flat().calibrate(world(n, seed), "y", **scope) for seed in range(1, repeats + 1))
    return np.array([true_coverage(model, *columns) for model in models])


def test_each_level_of_each_factor_is_covered():
    assert runs("ab", repeats=20).mean(axis=0).min() < 0.8
    assert runs("ab", repeats=20, groups="a").mean(axis=0).min() < 0.82
    assert_mean_within(runs("ab", groups=["a", "b"]), 0.9)


def test_each_protected_level_is_covered_without_the_column():
    assert runs(["sex"], repeats=20).mean(axis=0).min() < 0.8
    found = runs(["sex"], protected="sex")
    assert_mean_within(found, 0.9)
    assert_mean_within(found[:, 1], 0.9, 0.92)  # The riskier level is covered no more than needed.


def test_this_very_calibration_covers_with_the_stated_probability():
    assert 0.35 < np.mean(runs([], repeats=100) >= 0.9) < 0.65
    assert_mean_within(runs([], repeats=300, confidence=0.9) >= 0.9, 0.9, 0.94)


def test_confidence_holds_in_all_levels_at_once():
    """Giving each of the two levels the whole 0.8 would cover both only 0.64 of the time."""
    assert (runs("a", repeats=60, groups="a") >= 0.9).all(axis=1).mean() < 0.5
    assert_mean_within((runs("a", 800, 400, groups="a", confidence=0.8) >= 0.9).all(axis=1), 0.8)
    found = runs(["a", "b", "sex"], 800, groups=["a", "b"], protected="sex", confidence=0.95)
    assert_mean_within((found >= 0.9).all(axis=1), 0.95)


def test_the_confident_rank_is_that_of_exact_binomial_sums():
    assert (confident_rank(1000, 0.1, 0.05), confident_rank(20_000, 0.1, 0.05)) == (916, 18_071)
    for alpha, delta in (("0.1", "0.05"), ("0.5", "0.5"), ("0.25", "0.001")):
        p, limit = 1 - Fraction(alpha), Fraction(delta)
        for n in range(70):
            mass = [comb(n, j) * p**j * (1 - p) ** (n - j) for j in range(n + 1)]
            least = next(k for k in range(1, n + 2) if sum(mass[k:]) <= limit)
            assert confident_rank(n, float(alpha), float(delta)) == least


def test_too_few_rows_for_the_confidence_name_the_number_needed():
    with pytest.warns(cb.ClaimbandWarning, match="at this confidence needs at least 29 .* are 28"):
        assert flat().calibrate(world(28, 1), "y", confidence=0.95).threshold() == np.inf
    assert flat().calibrate(world(29, 1), "y", confidence=0.95).threshold() < np.inf


def test_a_row_takes_the_largest_of_its_factors_thresholds():
    scored = world(500, 1)
    each = [flat().calibrate(scored, "y", groups=c).predict_interval(NEW).upper for c in "ab"]
    model = flat().calibrate(scored, "y", groups=["a", "b"])
    found = model.predict_interval(NEW)
    np.testing.assert_array_equal(found.upper, np.maximum(*each))
    assert_same(model.predict_interval(NEW[["x"]], groups=NEW[["b", "a"]]), found)
    assert_same(
        flat().calibrate(scored, "y", groups=scored[["a", "b"]]).predict_interval(NEW), found
    )
    radius = model.threshold(group={"a": True, "b": False})
    assert found.upper[NEW.a & ~NEW.b].iloc[0] == pytest.approx(1 + radius)


def test_a_list_with_a_label_for_each_row_is_not_taken_for_columns():
    scored = world(200, 1)
    model = flat().calibrate(scored, "y", groups=["a" if a else "b" for a in scored.a])
    assert model.groups_.labels == ("a", "b")
    assert model.predict_interval(NEW[:2], groups=["a", "b"]).upper.is_monotonic_decreasing


def test_a_small_protected_level_is_named():
    model = flat().calibrate(
        world(200, 1).assign(sex=["x"] * 3 + ["f"] * 197), "y", protected="sex"
    )
    with pytest.warns(cb.ClaimbandWarning, match="every upper bound is infinite.*'x'"):
        assert np.isinf(model.predict_interval(NEW).upper).all()


def test_a_protected_predictor_draws_a_warning():
    with pytest.warns(cb.ClaimbandWarning, match="'fuel' is a predictor"):
        fitted("glm", book(300, 1), book(100, 2)).calibrate(book(100, 2), protected="fuel")


@pytest.mark.parametrize(
    ("scope", "message"),
    [
        ({"groups": ["a", "c"]}, "column 'c', which the table lacks"),
        ({"groups": ["a", "sex"], "protected": "sex"}, "both protected and among the groups"),
        ({"protected": "y"}, "protected names the column 'y'"),
        ({"confidence": 95}, "such as 0.95, not 95"),
        ({"confidence": 0.05}, "at least 0.5"),
    ],
)
def test_mistakes_are_refused(scope, message):
    with pytest.raises(cb.InputError, match=message):
        flat().calibrate(world(50, 1), "y", **scope)


@pytest.mark.parametrize("method", [cb.TwoStageSplit, cb.TwoStageOOB])
def test_an_amount_gives_the_model_of_the_average_claim(method):
    def totals(table):
        return table.assign(paid=table.y * table.d).drop(columns="y")

    def make(form, **outcome):
        model = method(n_trees=40, random_state=1).fit(form(train), counts="d", **outcome)
        return model.calibrate(form(scored)) if method is cb.TwoStageSplit else model

    train, scored, new = (book(300, seed).round({"y": 0}) for seed in (1, 2, 3))
    model = make(totals, amount="paid")
    assert_same(model.predict_interval(new), make(lambda t: t, y="y").predict_interval(new))
    assert "outcome: the average claim, 'paid' / 'd'" in str(model)
    assert covered(new.y, model.predict_interval(new)).equals(model.p_values(totals(new)) > 0.1)


def test_a_model_knows_its_total_when_it_is_given_as_y(tmp_path):
    table = book(600, 1).eval("paid = y * d").drop(columns="y")
    model = cb.TwoStageSplit(**glm_stages())
    figures = cb.fit_and_test(model, table, counts="d", amount="paid")
    assert list(figures.n) == [120, 120]
    model.save(tmp_path / "m")
    later = book(200, 2).eval("paid = y * d")
    expected = model.calibrate(later.drop(columns="paid"), "y").scores_
    np.testing.assert_allclose(cb.load(tmp_path / "m").calibrate(later, "paid").scores_, expected)

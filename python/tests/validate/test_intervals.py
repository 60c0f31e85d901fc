"""`evaluate`, against figures worked by hand and R's binom.test."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import claimband as cb
from portfolios import assert_same, fitted, parts
from support import run_r

Y = np.array([0, 0, 10, 25, 2, 0])
BOUNDS = pd.DataFrame({"lower": [0, 1, 5, 5, 2, 0], "upper": [4, 3, 10, 20, 6, 0]})
FIGURES = ["n", "coverage", "mean_width", "interval_score", "claimants", "claimant_coverage"]


def test_figures_by_hand():
    table = cb.evaluate(Y, BOUNDS, alpha=0.4)[FIGURES]
    # Rows 1 and 3 miss by 1 and 5. The no-model bound is the 5th smallest outcome, 10.
    assert table.loc["model"].tolist() == pytest.approx([6, 4 / 6, 5, 5 + 5 * 6 / 6, 3, 2 / 3])
    assert table.loc["no model"].tolist() == pytest.approx([6, 5 / 6, 10, 22.5, 3, 2 / 3])


@pytest.mark.parametrize("kind", [list, pd.Series, pd.Categorical])
def test_groups_by_hand(kind):
    table = cb.evaluate(Y, BOUNDS, 0.4, by=kind(["b", "a", "b", "a", "b", np.nan]))
    assert table.index.names == ["group", "interval"]
    assert list(table.index.unique("group")) == ["(all)", "a", "b", "(missing)"]
    assert_same(cb.evaluate(Y, BOUNDS, 0.4), table.loc["(all)"])
    expected = [[2, 0, 8.5, 23.5, 1, 0], [3, 1, 13 / 3, 13 / 3, 2, 1], [1, 1, 0, 0, 0, np.nan]]
    np.testing.assert_allclose(table.xs("model", level="interval")[FIGURES][1:], expected)
    assert (table.xs("no model", level="interval")["mean_width"] == 10).all()


def test_numbered_groups_sort_by_value():
    table = cb.evaluate(Y, BOUNDS, 0.4, by=[10, 9, 10, 9, 2, 2])
    assert list(table.index.unique("group")) == ["(all)", "2", "9", "10"]


def test_counts_and_reference():
    table = cb.evaluate(Y, BOUNDS, 0.4, counts=[0, 1, 1, 2, 1, 0], reference=np.arange(99, 0, -1))
    assert table.loc["model", ["claimants", "claimant_coverage"]].tolist() == [4, 0.5]
    assert table.loc["no model", "mean_width"] == 60


def test_confidence_limits_equal_binom_test():
    cases = [(0, 12, 0.95), (12, 12, 0.95), (1, 10, 0.9), (90, 100, 0.99), (36_600, 40_682, 0.95)]
    hits, n, level = np.array(cases).T
    code = """
    limits <- function(x, n, l) binom.test(x, n, conf.level = l)$conf.int
    give(limits = mapply(limits, x, n, l))
    """
    expected = run_r(code, x=hits, n=n, l=level)["limits"].reshape(-1, 2)
    for (x, size, confidence), limits in zip(cases, expected, strict=True):
        bounds = {"lower": np.zeros(size), "upper": 2.0 * (np.arange(size) < x)}
        row = cb.evaluate(np.ones(size), bounds, 0.1, confidence=confidence).loc["model"]
        np.testing.assert_allclose(row[["coverage_low", "coverage_high"]], limits, rtol=1e-10)


def test_alpha_comes_from_the_intervals():
    train, calibration, new = parts()
    intervals = fitted("glm", train, calibration).predict_interval(new, 0.3)
    assert_same(
        cb.evaluate(new["y"], intervals),
        cb.evaluate(new["y"], dict(intervals), 0.3, baseline="central"),
    )
    with pytest.raises(cb.InputError, match="made for alpha = 0.3, not 0.1"):
        cb.evaluate(new["y"], intervals, 0.1)


def test_infinite_bounds_cover_at_infinite_cost():
    row = cb.evaluate(Y, BOUNDS.assign(lower=0, upper=np.inf), 0.4).loc["model"]
    assert row[["coverage", "mean_width", "interval_score"]].tolist() == [1, np.inf, np.inf]


def test_too_few_outcomes_affect_only_the_baseline():
    with pytest.warns(cb.ClaimbandWarning, match="no-model interval needs at least 9 outcomes"):
        assert cb.evaluate(Y, BOUNDS, 0.1)["mean_width"].tolist() == [5, np.inf]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": Y[:5]}, "5 values but the table has 6 rows"),
        ({"y": -Y}, "y is negative in rows 2, 3, 4"),
        ({"y": pd.Series(Y)[::-1]}, "another order"),
        ({"intervals": BOUNDS[["lower"]]}, "lack columns: 'upper'"),
        ({"intervals": BOUNDS[:0]}, "no intervals"),
        ({"intervals": BOUNDS.assign(upper=np.nan)}, "upper is missing"),
        ({"intervals": BOUNDS.assign(upper=4)}, "lower is above upper in rows 2, 3"),
        ({"counts": [0, 0, 0, 1, 1, 0]}, "without a claim in row 2"),
        ({"reference": [1, np.nan]}, "reference is missing"),
        ({"confidence": 95}, "confidence must be"),
        ({"alpha": 0}, "alpha must be"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(cb.InputError, match=message):
        cb.evaluate(**{"y": Y, "intervals": BOUNDS, "alpha": 0.4} | change)


def test_intervals_given_a_claim_are_judged_on_claimants():
    train, calibration, new = parts()
    intervals = fitted("glm", train, calibration).predict_interval(new, 0.3, given="claim")
    paid = new.y > 0
    bare = dict(intervals[paid])
    expected = cb.evaluate(new.y[paid], bare, 0.3, baseline="central")
    assert_same(cb.evaluate(new.y, intervals), expected)
    assert_same(
        cb.evaluate(new.y, dict(intervals), 0.3, baseline="central", given="claim"), expected
    )
    assert f"of {paid.sum()} claimants fell inside" in str(cb.evaluate(new.y, intervals))


@pytest.mark.parametrize(("side", "ranks"), [("both", (4, 37)), ("upper", (0, 33))])
def test_no_model_has_the_shape_of_the_intervals(side, ranks):
    train, calibration, new = parts()
    intervals = fitted("glm", train, calibration).predict_interval(new, 0.2, side=side)
    found = cb.evaluate(new.y, intervals, reference=np.arange(1, 41))
    assert found.mean_width["no model"] == ranks[1] - ranks[0]


def test_each_of_several_levels_is_judged():
    train, calibration, new = parts()
    model = fitted("glm", train, calibration)
    both = model.predict_interval(new, [0.3, 0.2])
    for alpha in (0.3, 0.2):
        alone = cb.evaluate(new.y, model.predict_interval(new, alpha))
        assert_same(cb.evaluate(new.y, both, alpha), alone)
        assert_same(alone, cb.evaluate(new.y, both).loc[alpha])


def test_an_assumed_or_reversed_level_draws_a_warning():
    train, calibration, new = parts()
    with pytest.warns(cb.ClaimbandWarning, match="For 95% to go right, give alpha = 0.05"):
        intervals = fitted("glm", train, calibration).predict_interval(new, 0.95)
    with pytest.warns(cb.ClaimbandWarning, match="alpha = 0.1 is assumed"):
        cb.evaluate(new.y, dict(intervals))


def test_the_gain_has_the_standard_error_of_a_paired_test():
    rng = np.random.default_rng(1)
    size = rng.uniform(100, 1000, 500)
    y, upper = rng.exponential(size), 2.3 * size
    plain = np.sort(y)[450]
    own, base = (bound + 20 * np.maximum(y - bound, 0) for bound in (upper, plain))
    said = cb.evaluate(y, {"lower": 0 * y, "upper": upper}, 0.1).verdict[1]
    gain, error = 1 - own.mean() / base.mean(), stats.sem(own - base) / base.mean()
    assert f"That is {gain:.1%} better, with a standard error of {error:.1%}." in said

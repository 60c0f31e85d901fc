import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

import claimband as cb
from test_fixtures import each, table

lenient = pytest.mark.filterwarnings("ignore::claimband.ClaimbandWarning")


@each("model_free", "brute force")
def test_closed_form_is_full_conformal(case):
    model, new = cb.ModelFreeBound().fit(table(case["train"]), "y"), table(case["new"])
    for alpha, bounds in zip(case["alphas"], case["upper"], strict=True):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            upper = model.predict_interval(new, alpha)["upper"]
        assert upper.tolist() == pytest.approx([float(b or 0) for b in bounds], abs=1e-12)
        assert all(upper >= [float(b or 0) for b in bounds])
        said = " ".join(str(w.message) for w in caught)
        assert ("infinite" in said, "below zero" in said) == ("Inf" in bounds, None in bounds)
    for y, expected in zip(case["y"], case["plausibility"], strict=True):
        assert model.plausibility(new, y).tolist() == expected


def test_plausibility_crosses_alpha_at_the_last_bit_of_the_bound():
    rng = np.random.default_rng(1)
    model = cb.ModelFreeBound().fit(rng.normal(size=(99, 3)), rng.gamma(2, size=99))
    new = rng.normal(size=(500, 3)) * 10
    upper = model.predict_interval(new, 0.1)["upper"]
    assert (model.plausibility(new, upper) == 0.11).all()
    assert (model.plausibility(new, np.nextafter(upper, np.inf)) == 0.1).all()


def test_ties_at_the_bound_are_covered():
    rng = np.random.default_rng(2)
    for x, y in zip(rng.normal(size=(200, 9)) * 1e4, rng.gamma(1, size=200), strict=True):
        for outcome in (0.0, y):
            model = cb.ModelFreeBound().fit(np.tile(x, (9, 1)), np.full(9, outcome))
            assert outcome <= model.predict_interval([x[::-1]], 0.1)["upper"][0] < outcome + 1e-9


@lenient
def test_coverage_is_neither_less_nor_more_than_the_rank_gives():
    # At n = 9 and α = 0.2 the rank is 8. The paper's rank, 9, would cover 90%.
    rng, covered, trials = np.random.default_rng(3), 0, 1000
    for _ in range(trials):
        X = rng.gamma(2, size=(10, 1))
        y = X[:, 0] + rng.pareto(2, 10)
        covered += (
            y[9] <= cb.ModelFreeBound().fit(X[:9], y[:9]).predict_interval(X[9:], 0.2).upper[0]
        )
    assert abs(covered / trials - 0.8) < 3.5 * np.sqrt(0.16 / trials)


def test_too_few_rows_give_infinity_not_the_maximum():
    def upper(n):
        model = cb.ModelFreeBound().fit(np.empty((n, 0)), np.arange(n))
        return model.predict_interval(pd.DataFrame({"any": [1]}))["upper"][0]

    assert upper(199) == 198
    with pytest.warns(cb.ClaimbandWarning, match="at least 199"):
        assert upper(198) == np.inf


def test_guarantee_is_withdrawn_when_a_median_was_learned():
    X = pd.DataFrame({"a": [1.0, 2.0, np.nan]})
    assert "\nGuaranteed:" in str(cb.ModelFreeBound().fit(X[:2], [1, 2]))
    assert cb.ModelFreeBound().fit(X, [1, 2, 3]).guarantee().startswith("Approximate")


def test_pickles_but_has_no_model_file(tmp_path):
    X = pd.DataFrame({"a": list("uvu"), "y": [1, 5, 3]}, index=[7, 8, 9])
    model = cb.ModelFreeBound().fit(X, "y")
    found = pickle.loads(pickle.dumps(model)).predict_interval(X, 0.25)
    assert found["upper"].to_dict() == pytest.approx({7: 5 - 1 / 3, 8: 5, 9: 5 - 1 / 3})
    with pytest.raises(cb.ModelFileError, match="needs no model file"):
        model.save(tmp_path / "m.claimband")


@pytest.mark.parametrize(
    ("X", "y", "message"),
    [
        ([[1], [2]], [1, -1], "y is negative in row 1"),
        ([[1], [2]], [np.nan, 1], "y is missing in row 0"),
        ([[1], [2]], [1], "1 values but the table has 2"),
        ([[1], [np.inf]], [1, 1], "infinite in row 1"),
        ([[1e308, 1e308]], [1], "too large"),
        (np.empty((0, 1)), [], "no rows"),
    ],
)
def test_bad_training_rows(X, y, message):
    with pytest.raises(cb.InputError, match=message):
        cb.ModelFreeBound().fit(X, y)


def test_bad_requests():
    with pytest.raises(NotFittedError):
        cb.ModelFreeBound().predict_interval([[1]])
    model = cb.ModelFreeBound().fit({"a": [1, 2]}, [1, 2])
    with pytest.raises(cb.InputError, match="alpha must be"):
        model.predict_interval({"a": [1]}, 99.5)
    with pytest.raises(cb.InputError, match="lacks columns"):
        model.predict_interval({"b": [1]})
    with pytest.raises(cb.InputError, match="y is missing"):
        model.plausibility({"a": [1]}, np.nan)

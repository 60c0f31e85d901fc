"""The measures of predicted means, and their plots."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn import inspection
from sklearn.tree import DecisionTreeRegressor

from claimband.distributions import Poisson
from claimband.errors import ClaimbandWarning, InputError
from claimband.validate import measures as ev
from claimband.validate.measures import plots

RNG = np.random.default_rng(1)
RISK = RNG.gamma(2, 0.5, 400)
Y = RNG.poisson(RISK)
MODELS = {"true": RISK, "coarse": np.ceil(RISK), "flat": np.ones(400)}


def test_balance():
    assert ev.balance([1, 3], [2, 3]) == pytest.approx(0.25)
    assert ev.balance([1, 3], [2, 3], [3, 1]) == pytest.approx(0.5)


def test_calibration_curve_bins_rates_by_exposure():
    curve = ev.calibration_curve([3, 0, 1, 0], [4, 0.5, 1, 0], [2, 1, 1, 0], bins=2)
    expected = {"predicted": [0.75, 2], "observed": [0.5, 1.5], "exposure": [2, 2], "rows": [2, 1]}
    assert curve.to_dict("list") == expected
    assert len(ev.calibration_curve(Y, 0.1 * RISK, RISK)) == 1
    assert ev.calibration_curve(Y, RISK)["rows"].tolist() == [40] * 10
    with pytest.warns(ClaimbandWarning, match="leaves out row 0"):
        ev.calibration_curve([1, 1], [0, 1], [0, 1])


def test_autocalibration_statistic_is_the_widest_gap():
    means = MODELS["coarse"]
    gaps = [Y[means <= m].sum() / Y.sum() - means[means <= m].sum() / means.sum() for m in means]
    found = ev.autocalibration_test(Y, means, random_state=1)
    assert found.statistic == pytest.approx(20 * np.abs(gaps).max())
    assert found == pytest.approx(ev.autocalibration_test(Y, 3 * means, random_state=1))
    assert ev.autocalibration_test(Y, MODELS["flat"]) == (0, 1)


def test_autocalibration_size_and_power():
    rng, right, wrong = np.random.default_rng(2), [], []
    for seed in range(300):
        risk = rng.gamma(2, 0.15, 1000)
        y = rng.poisson(risk)
        right.append(ev.autocalibration_test(y, risk, 99, seed).p_value)
        if seed < 40:
            wrong.append(ev.autocalibration_test(y, risk**0.5, 99, seed).p_value)
    for level in (0.05, 0.5):
        error = np.sqrt(level * (1 - level) / 300)
        assert np.mean(np.array(right) <= level) == pytest.approx(level, abs=3 * error)
    assert np.mean(np.array(wrong) <= 0.05) > 0.9


def test_murphy_area_is_half_the_squared_error():
    scores = ev.murphy_diagram(Y, MODELS, np.arange(0.001, 15, 0.002))
    expected = [np.mean((Y - means) ** 2) / 2 for means in MODELS.values()]
    assert_allclose(scores.sum() * 0.002, expected, rtol=1e-3)
    assert ev.murphy_diagram([3], {"a": [1]}, [0, 1, 2, 3])["a"].tolist() == [0, 2, 1, 0]


def test_gini_is_its_sum_over_pairs():
    matrix = ev.gini_matrix(Y, MODELS)
    for base, premium in MODELS.items():
        for challenger, other in MODELS.items():
            sign = np.sign(np.subtract.outer(other / premium, other / premium))
            expected = Y @ sign @ premium / (Y.sum() * premium.sum())
            assert matrix.loc[base, challenger] == pytest.approx(expected, abs=1e-12)
    assert not ev.gini_matrix(Y, {"a": RISK, "b": 1.1 * RISK}).to_numpy().any()


def test_minimax_ignores_the_diagonal():
    matrix = pd.DataFrame([[0, -1, -1], [-2, 0, -3], [5, -9, 0]], list("abc"), list("abc"))
    assert ev.minimax_choice(matrix) == "b"
    with pytest.raises(InputError, match="same models"):
        ev.minimax_choice(matrix[["b", "a", "c"]])


@pytest.mark.parametrize("wrap", [np.array, pd.DataFrame])
def test_partial_dependence_is_scikit_learns(wrap):
    X = wrap(np.c_[RISK, np.arange(400) % 7])
    model = DecisionTreeRegressor(max_depth=5, random_state=1).fit(X, Y)
    theirs = inspection.partial_dependence(model, X, [0], kind="both", grid_resolution=8)
    grid = theirs["grid_values"][0]
    assert_allclose(ev.partial_dependence(model, X, 0, grid), theirs["average"][0])
    ice = ev.partial_dependence(model, X, 0, grid, individual=True)
    assert_allclose(ice, theirs["individual"][0])


class Tariff:
    def predict(self, X, exposure=1.0):
        return X["age"].to_numpy() * (1 + X["zone"].cat.codes.to_numpy()) * exposure


def test_partial_dependence_on_factors_and_whole_numbers():
    X = pd.DataFrame({"age": [20, 40], "zone": pd.Categorical(["a", "z"], ["z", "a"])}, [7, 7])
    before = X.copy()
    found = ev.partial_dependence(Tariff(), X, "zone", exposure=np.array([1, 0.5]))
    assert list(found.items()) == [("z", 20), ("a", 40)]
    assert ev.partial_dependence(Tariff(), X, "zone", ["a"]).tolist() == [60]
    assert ev.partial_dependence(Tariff(), X, "age", [0.5]).tolist() == [0.75]
    pd.testing.assert_frame_equal(X, before)
    for column, grid, message in ("zone", ["b"], "no level 'b'"), ("x", None, "no column"):
        with pytest.raises(InputError, match=message):
            ev.partial_dependence(Tariff(), X, column, grid)


@pytest.mark.parametrize(("means", "message"), [([1, np.nan], "missing"), ([1], "1 values")])
def test_bad_predictions(means, message):
    for measure in (ev.balance, ev.calibration_curve, ev.autocalibration_test):
        with pytest.raises(InputError, match=message):
            measure([1, 2], means)
    for measure in (ev.murphy_diagram, ev.gini_matrix):
        with pytest.raises(InputError, match=message):
            measure([1, 2], {"a": means})


def test_plots_draw_the_measures():
    axes = Figure().subplots(5)
    line = plots.plot_calibration(Y, MODELS, ax=axes[0]).lines[0]
    assert_allclose(line.get_xydata(), ev.calibration_curve(Y, RISK)[["predicted", "observed"]])
    scores = ev.murphy_diagram(Y, MODELS)
    line = plots.plot_murphy(Y, MODELS, base="flat", ax=axes[1]).lines[0]
    assert_allclose(line.get_ydata(), scores["true"] - scores["flat"])
    line = plots.plot_lorenz(Y, MODELS, "coarse", ax=axes[2]).lines[0]
    assert line.get_label() == f"true ({ev.gini_matrix(Y, MODELS).loc['coarse', 'true']:.1%})"
    lines = plots.plot_dpit(Y, {"a": Poisson(RISK), "b": Poisson(3 * RISK)}, ax=axes[3]).lines
    assert np.abs(lines[0].get_ydata()).max() < 0.1 < np.abs(lines[1].get_ydata()).max()
    ice = pd.DataFrame([[1, 2], [3, 6]], columns=[30, 20])
    line = plots.plot_partial_dependence(ice, ax=axes[4]).lines[-1]
    assert line.get_xydata().tolist() == [[20, 4], [30, 2]]


def test_the_measures_do_not_import_matplotlib():
    code = "import sys, claimband.validate.measures; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import mean_poisson_deviance

import claimband as cb
from portfolios import PREDICTORS, book

QUICK = {"booster_options": {"n_trees": 40, "learning_rate": 0.2}, "n_jobs": 1}


def stepped(n=4000):
    """Counts whose rate jumps where two predictors meet, which no additive model can learn."""
    rng = np.random.default_rng(1)
    X, exposure = rng.random((n, 2)), rng.uniform(0.5, 1, n)
    return X, rng.poisson(exposure * np.where((X > 0.5).sum(axis=1) == 1, 2, 0.3)), exposure


def test_models_are_ranked_by_their_figures_on_rows_they_did_not_see():
    X, y, exposure = stepped()
    found = cb.compare(X, y, exposure=exposure, algorithms="lightgbm", **QUICK)
    assert (found.table.index[0], found.choice, len(found.y)) == ("lightgbm", "lightgbm", 600)
    assert set(found.table.index) == {"glm", "spline", "lightgbm"}
    train, test = np.setdiff1d(np.arange(len(y)), found.test_rows), found.test_rows
    glm = cb.GLM("poisson").fit(X[train], y[train], exposure=exposure[train])
    means = glm.predict(X[test], exposure=exposure[test])
    constant = exposure[test] * y[test].sum() / exposure[test].sum()
    deviance, null = (mean_poisson_deviance(y[test], m) for m in (means, constant))
    expected = [deviance, 1 - deviance / null, means.sum() / y[test].sum() - 1]
    row = found.table.loc["glm", ["deviance", "pseudo_r2", "balance"]]
    np.testing.assert_allclose(row, expected, atol=1e-7)


def test_an_algorithm_that_cannot_run_is_named_with_the_reason():
    X, y, _ = stepped(600)
    found = cb.compare(X, y, algorithms=["pgbm"], **QUICK)
    assert list(found.skipped) == ["pgbm"]
    assert "Not compared, pgbm: pgbm does not fit the poisson" in repr(found)


def test_sizes_get_interval_coverage_and_four_plots():
    claimants = book(3000, 1).query("d > 0")
    found = cb.compare(claimants[[*PREDICTORS, "y"]], "y", "gamma", algorithms="xgboost", **QUICK)
    for name, forecast in found.forecasts.items():
        shape = 1 / forecast.dispersion
        low, high = stats.gamma.interval(0.75, shape, scale=forecast.mean() / shape)
        assert found.table.loc[name, "coverage_75"] == np.mean((low <= found.y) & (found.y <= high))
    assert [len(ax.get_legend().get_texts()) for ax in found.plot().axes] == [3] * 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithms": ["lgbm"]}, "algorithm must be one of"),
        ({"test_share": 1}, "test_share must be between"),
        ({"booster_options": {"depth": 3}}, "A booster option must be one of"),
        ({"distribution": "gamma"}, "needs positive outcomes"),
    ],
)
def test_mistakes_are_refused_before_any_fit(options, message):
    with pytest.raises(cb.InputError, match=message):
        cb.compare(*stepped(300)[:2], **options)

import numpy as np
import pytest
from lightgbm import LGBMRegressor
from sklearn.base import clone
from xgboost import XGBRegressor

import claimband as cb
from portfolios import PREDICTORS, assert_same, fitted, parts
from support import LOAD_PACKAGE, run_r

# Both libraries refuse this name.
TRAIN, CALIBRATION, NEW = (p.rename(columns={"power": "power [kW]"}) for p in parts(exposure=True))


def boosters(algorithm):
    quick = {"n_trees": 15, "learning_rate": 0.2, "n_jobs": 1}
    return {
        "frequency": cb.Booster(algorithm, recalibrate=True, rebalance=True, **quick),
        "severity": cb.Booster(algorithm, "lognormal", patience=None, **quick),
        "spread": cb.Booster(algorithm, "gamma", params={"max_bin": 31}, **quick),
    }


STAGES = {
    **{name: boosters(name) for name in ("lightgbm", "dart", "xgboost")},
    "LGBMRegressor": {"severity": LGBMRegressor(n_estimators=15, min_child_samples=5, verbose=-1)},
    "XGBRegressor": {"severity": XGBRegressor(n_estimators=15, max_depth=2)},
}


@pytest.mark.parametrize("name", STAGES)
def test_a_boosted_model_comes_back_whole(name, tmp_path):
    model = fitted("split", TRAIN, CALIBRATION, exposure="years", **STAGES[name])
    expected = model.predict_interval(NEW)
    assert expected["prediction"].nunique() > 3
    for _ in range(2):
        model.save(tmp_path / "model")
        model = cb.load(tmp_path / "model")
        assert_same(model.predict_interval(NEW), expected)
    again = clone(model).fit(TRAIN, "y", counts="d", exposure="years").calibrate(CALIBRATION, "y")
    assert_same(again.predict_interval(NEW), expected)


def test_other_boosters_point_to_joblib(tmp_path):
    model = fitted("split", TRAIN, CALIBRATION, severity=cb.Booster("gbm", "gamma", n_trees=3))
    with pytest.raises(cb.ModelFileError, match="gbm, has no portable form.*joblib"):
        model.save(tmp_path / "model")


def test_lightgbm_fitted_elsewhere_points_to_joblib(tmp_path):
    train, calibration, _ = parts()
    stage = LGBMRegressor(n_estimators=3, verbose=-1).fit(train[PREDICTORS], np.sqrt(train["y"]))
    with pytest.warns(cb.ClaimbandWarning, match="No stage reads a claim count|stages predict"):
        model = cb.TwoStageSplit.from_fitted(stage, stage, counts=None).calibrate(calibration, "y")
    with pytest.raises(cb.ModelFileError, match="once fitted elsewhere.*joblib"):
        model.save(tmp_path / "model")


@pytest.mark.parametrize("name", ["LGBMRegressor", "XGBRegressor"])
def test_r_predicts_from_the_libraries_own_regressors(name, tmp_path):
    model = fitted("split", TRAIN, CALIBRATION, exposure="years", **STAGES[name])
    model.save(tmp_path / "model")
    script = f'{LOAD_PACKAGE}give(upper = predict(load_model("{tmp_path}/model"), new)$upper)'
    found = run_r(script, new=NEW)["upper"]
    np.testing.assert_allclose(found, model.predict_interval(NEW)["upper"], rtol=1e-6)


def test_r_says_that_it_cannot_run_linear_trees(tmp_path):
    severity = clone(STAGES["LGBMRegressor"]["severity"]).set_params(linear_tree=True)
    fitted("split", TRAIN, CALIBRATION, severity=severity).save(tmp_path / "model")
    load = (
        f'tryCatch(load_model("{tmp_path}/model"), claimband_model_file_error = conditionMessage)'
    )
    assert "only claimband for Python" in run_r(f"{LOAD_PACKAGE}give(said = {load})")["said"][0]

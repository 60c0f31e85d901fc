"""Other people's regressors as stages, fitted here or elsewhere."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMRegressor
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.ensemble import ExtraTreesRegressor, RandomForestRegressor
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import GammaRegressor, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import claimband as cb
from portfolios import PREDICTORS, assert_same, fitted, parts

TRAIN, CALIBRATION, NEW = parts()
PAID = TRAIN[TRAIN["d"] > 0]
X, XD = ["age", "power"], ["age", "d", "power"]
BOOSTER = LGBMRegressor(n_estimators=10, min_child_samples=5, n_jobs=1, verbose=-1)
BY_NAME = make_pipeline(
    make_column_transformer((OneHotEncoder(), ["fuel"]), remainder="passthrough"), Ridge()
)


def dummies(table):
    return pd.get_dummies(table, dtype=float)


def on_log_scale(model):
    return TransformedTargetRegressor(model, func=np.log, inverse_func=np.exp)


@pytest.mark.parametrize(
    ("regressor", "form"),
    [
        (Ridge(), dummies),
        (KNeighborsRegressor(), dummies),
        (make_pipeline(StandardScaler(), GammaRegressor()), dummies),
        (BY_NAME, pd.DataFrame),
        (on_log_scale(BY_NAME), pd.DataFrame),
        (GridSearchCV(BY_NAME, {"ridge__alpha": [1, 10]}, cv=2), pd.DataFrame),
        (BOOSTER, pd.DataFrame),
        (on_log_scale(BOOSTER), pd.DataFrame),
    ],
)
def test_a_stage_predicts_as_the_regressor_does_alone(regressor, form):
    model = fitted("split", TRAIN, CALIBRATION, severity=regressor)
    alone = clone(regressor).fit(form(PAID[[*PREDICTORS, "d"]]), PAID["y"])
    new = NEW[PREDICTORS].assign(d=model.predict_stages(NEW)["frequency"])
    copy = pickle.loads(pickle.dumps(model))
    found = copy.predict_interval(NEW.astype({"fuel": str}))["prediction"]
    np.testing.assert_allclose(found, alone.predict(form(new)), rtol=1e-9)


@pytest.mark.parametrize("booster", [BOOSTER, make_pipeline(BOOSTER), on_log_scale(BOOSTER)])
def test_lightgbm_takes_any_column_name(booster):
    odd = [t.rename(columns={"age": "age: [years]"}) for t in (TRAIN, CALIBRATION, NEW)]
    expected = fitted("split", TRAIN, CALIBRATION, severity=booster).predict_interval(NEW)
    assert_same(fitted("split", *odd[:2], severity=booster).predict_interval(odd[2]), expected)


def test_the_seed_reaches_a_nested_stage():
    forest = make_pipeline(StandardScaler(), RandomForestRegressor(5))
    a, b, c = (
        fitted("glm", TRAIN, CALIBRATION, spread=forest, random_state=seed).scores_
        for seed in (1, 1, 2)
    )
    assert a.tolist() == b.tolist() != c.tolist()


@pytest.mark.parametrize("stage", [Ridge, "forest"])
def test_a_stage_must_be_a_regressor(stage):
    with pytest.raises(cb.InputError, match="severity must be a scikit-learn regressor"):
        fitted("split", TRAIN, CALIBRATION, severity=stage)


@pytest.mark.parametrize(
    "stage", [Ridge(), BOOSTER, ExtraTreesRegressor(), FrozenEstimator(cb.Forest())]
)
def test_out_of_bag_needs_a_bagged_forest(stage):
    with pytest.raises(cb.InputError, match="forest with bootstrap samples for spread"):
        fitted("oob", TRAIN, None, spread=stage)


def test_rows_never_out_of_bag_are_refused():
    forest = RandomForestRegressor(3, random_state=0)
    samples = clone(forest).fit(TRAIN[X], TRAIN["d"]).estimators_samples_
    always = sorted(set.intersection(*map(set, samples)))
    rows = f"rows {', '.join(map(str, always[:5]))} and {len(always) - 5} more. Grow more trees"
    with pytest.raises(cb.InputError, match=re.escape(rows)):
        fitted("oob", TRAIN, None, frequency=forest)
    with pytest.raises(cb.InputError, match="No tree of the frequency forest leaves out"):
        fitted("oob", TRAIN, None, n_trees=3)


def own_models(regressor=None, form=pd.DataFrame):
    regressor = cb.GLM("gamma") if regressor is None else regressor
    mu = cb.GLM("poisson").fit(form(TRAIN[X]), TRAIN["d"])
    psi = clone(regressor).fit(form(PAID[XD]), PAID["y"])
    sigma = clone(regressor).fit(form(PAID[XD]), np.abs(PAID["y"] - psi.predict(form(PAID[XD]))))
    return mu, psi, sigma


def scores_by_hand(mu, psi, sigma, form=pd.DataFrame):
    rows = form(CALIBRATION[XD].assign(d=mu.predict(form(CALIBRATION[X]))))
    return np.sort(np.abs(CALIBRATION["y"] - psi.predict(rows)) / sigma.predict(rows))


@pytest.mark.parametrize("form", [pd.DataFrame, np.asarray])
@pytest.mark.parametrize(
    "regressor", [None, BOOSTER, RandomForestRegressor(5, min_samples_leaf=5, random_state=0)]
)
def test_fitted_models_are_scored_at_the_predicted_count(regressor, form):
    models = own_models(regressor, form)
    expected = scores_by_hand(*models, form)
    before = [m.predict(form(NEW[XD])).tolist() for m in models[1:]]
    stages = dict(
        zip(["frequency", "severity", "spread"], map(FrozenEstimator, models), strict=True)
    )
    frozen = cb.TwoStageSplit(**stages).fit(TRAIN[[*XD, "y"]], "y", counts="d")
    for model in (cb.TwoStageSplit.from_fitted(*models, counts="d"), frozen):
        for counts in (CALIBRATION["d"], 99):
            model.calibrate(CALIBRATION[[*XD, "y"]].assign(d=counts), "y")
            np.testing.assert_allclose(model.scores_, expected, rtol=1e-12)
        assert_same(model.predict_interval(NEW[X]), model.predict_interval(NEW))
        assert type(model.severity_) is type(models[1])
    assert [m.predict(form(NEW[XD])).tolist() for m in models[1:]] == before


def test_without_a_spread_model_width_follows_severity():
    mu, psi, _ = own_models()
    model = cb.TwoStageSplit.from_fitted(mu, psi, counts="d").calibrate(CALIBRATION, "y")
    np.testing.assert_allclose(model.scores_, scores_by_hand(mu, psi, psi), rtol=1e-12)


def test_lightgbm_respelling_the_count_does_not_let_it_leak():
    def spaced(table):
        return table.rename(columns={"d": "n claims"})

    models = own_models(BOOSTER, spaced)
    model = cb.TwoStageSplit.from_fitted(*models, counts="n claims")
    model.calibrate(spaced(CALIBRATION), "y")
    np.testing.assert_allclose(model.scores_, scores_by_hand(*models, spaced), rtol=1e-12)


def test_observed_counts_cannot_slip_in():
    mu, psi, _ = own_models()
    adopt = cb.TwoStageSplit.from_fitted
    with pytest.raises(cb.InputError, match="has a predictor 'nclaims'"):
        adopt(mu, psi, counts="nclaims")
    with pytest.raises(cb.InputError, match="frequency model has the count"):
        adopt(psi, psi, counts="d").calibrate(CALIBRATION, "y")
    with pytest.warns(cb.ClaimbandWarning, match="use tariff_model"):
        uncounted = adopt(mu, psi, counts=None)
    with pytest.warns(cb.ClaimbandWarning, match="'d' gives the outcome away"):
        uncounted.calibrate(CALIBRATION, "y")
    mu, psi, _ = own_models(form=lambda t: t.rename(columns={"d": "n_claims"}))
    with pytest.raises(cb.InputError, match="has a predictor 'n claims'"):
        adopt(mu, psi, counts="n claims").calibrate(CALIBRATION.assign(n_claims=1), "y")


def test_a_fitted_frequency_model_keeps_its_offset():
    train, calibration, new = parts(exposure=True)
    psi = own_models()[1]
    for mu, form in (
        (cb.GLM().fit(train[X], train["d"], exposure=train["years"]), pd.DataFrame),
        (cb.GLM().fit(train[X].to_numpy(), train["d"], exposure=train["years"]), np.asarray),
    ):
        model = cb.TwoStageSplit.from_fitted(mu, psi, counts="d", exposure="years")
        model.calibrate(calibration[[*X, "years"]], calibration["y"])
        expected = mu.predict(form(new[X]), exposure=new["years"])
        np.testing.assert_array_equal(model.predict_stages(new)["frequency"], expected)
        with pytest.raises(cb.InputError, match="fitted with exposure"):
            cb.TwoStageSplit.from_fitted(mu, psi, counts="d").calibrate(calibration, "y")


def test_exposure_is_not_mistaken_for_an_unnamed_count():
    train, calibration, _ = parts(exposure=True)
    mu = Ridge().fit(train[[*X, "years"]].to_numpy(), train["d"])
    psi = Ridge().fit(PAID[[*X, "d"]].to_numpy(), PAID["y"])
    model = cb.TwoStageSplit.from_fitted(mu, psi, counts="d", exposure="years")
    with pytest.raises(cb.InputError, match="either the exposure or the claim count"):
        model.calibrate(calibration[[*X, "years"]], calibration["y"])


def test_an_array_must_keep_its_width_after_calibration():
    model = cb.TwoStageSplit.from_fitted(*own_models(form=np.asarray), counts="x1")
    model.calibrate(CALIBRATION[XD].to_numpy(), CALIBRATION["y"])
    with pytest.raises(cb.InputError, match="4 columns, but had 3"):
        model.predict_interval(NEW[["y", *XD]].to_numpy())


def test_from_fitted_says_what_it_lacks():
    mu, psi, _ = own_models()
    with pytest.raises(cb.InputError, match="frequency must be a fitted regressor"):
        cb.TwoStageSplit.from_fitted(None, psi, counts="d")
    model = cb.TwoStageSplit.from_fitted(mu, psi, counts="d")
    assert "not calibrated" in str(model)
    with pytest.raises(NotFittedError, match="calibrate"):
        model.predict_interval(NEW)


def test_a_frozen_stage_may_not_read_a_count_that_was_passed_as_an_array():
    severity = FrozenEstimator(cb.GLM("gamma").fit(PAID[["power", "d"]], PAID["y"]))
    model = cb.TwoStageSplit(severity=severity, n_trees=5)
    with (
        pytest.warns(cb.ClaimbandWarning, match="gives the outcome away"),
        pytest.raises(cb.InputError, match="Pass counts='d'"),
    ):
        model.fit(TRAIN, "y", counts=TRAIN["d"].to_numpy())

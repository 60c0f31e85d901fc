"""`tariff_model`: each library's own predictions, and coverage around any tariff."""

from functools import cache

import catboost
import glum
import lightgbm
import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
import xgboost
from sklearn.base import clone
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import claimband as cb
from portfolios import assert_same
from simulation import assert_mean_within, covered


def world(n, seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"age": rng.uniform(18, 80, n), "years": rng.uniform(0.05, 1, n)})
    table["area"] = pd.Categorical(rng.choice(list("ABC"), n))
    table["band"] = pd.Categorical(rng.choice([1, 2, 10], n))
    rate = np.exp(0.3 - table.age / 50 + 0.6 * (table.area == "C") + 0.4 * (table.band == 10))
    d, size = rng.poisson(rate * table.years), 20 * table.age
    return table.assign(rate=rate, size=size, d=d, paid=rng.gamma(2 * d, size / 2))


PAST, BOOK, NEW, X = world(1500, 1), world(4000, 2), world(40, 3), ["band", "age", "area"]
RATES, WEIGHTS, POISSON = PAST.d / PAST.years, PAST.years, sm.families.Poisson()
LGB = {"objective": "poisson", "verbose": -1, "num_leaves": 4, "num_threads": 1}
XGB = {"objective": "count:poisson", "max_depth": 2, "nthread": 1}
CAT = {"iterations": 40, "depth": 2, "verbose": 0, "allow_writing_files": False, "thread_count": 1}


def matrix(table, *more, **options):
    return xgboost.DMatrix(table[X], *more, enable_categorical=True, **options)


def pipeline():
    steps = (OneHotEncoder(handle_unknown="ignore"), ["area", "band"]), (StandardScaler(), ["age"])
    model = make_pipeline(make_column_transformer(*steps), PoissonRegressor(alpha=1e-4))
    return model.fit(PAST, RATES, poissonregressor__sample_weight=WEIGHTS)


def rates(model):
    return model.fit(PAST[X], RATES, sample_weight=WEIGHTS)


MODELS = {
    "pipeline": pipeline,
    "statsmodels": lambda: smf.glm(
        "d ~ area * np.log(age) + C(band) + I(age > 60)", PAST, family=POISSON, exposure=PAST.years
    ).fit(),
    "glum": lambda: rates(glum.GeneralizedLinearRegressor(family="poisson", alpha=1e-4)),
    "glum formula": lambda: glum.GeneralizedLinearRegressor(
        family="poisson", formula="d ~ area * np.log(age) + band", drop_first=True
    ).fit(PAST, offset=np.log(PAST.years)),
    "lightgbm": lambda: rates(lightgbm.LGBMRegressor(n_estimators=20, **LGB)),
    "native lightgbm": lambda: lightgbm.train(
        LGB, lightgbm.Dataset(PAST[X], RATES, weight=WEIGHTS)
    ),
    "xgboost": lambda: rates(xgboost.XGBRegressor(n_estimators=20, enable_categorical=True, **XGB)),
    "native xgboost": lambda: xgboost.train(XGB, matrix(PAST, RATES, weight=WEIGHTS), 20),
    "catboost": lambda: rates(catboost.CatBoostRegressor(cat_features=["band", "area"], **CAT)),
}


@cache
def tariff(name):
    model, per = MODELS[name](), None if name == "statsmodels" else "exposure"
    options = {"severity": "size", "exposure": "years", "per": per}
    return model, cb.tariff_model(BOOK, "paid", frequency=model, **options)


@pytest.mark.parametrize("name", MODELS)
def test_the_models_own_predictions_are_used_whatever_the_table(name):
    model, fit = tariff(name)
    expected = model.predict(matrix(NEW) if name == "native xgboost" else NEW[X]) * NEW.years
    plain = NEW.astype({"area": str, "band": int})
    backwards = NEW.assign(area=NEW.area.cat.reorder_categories(list("CBA")))
    tables = [NEW, backwards, plain.iloc[:, ::-1].assign(notes="x"), pl.from_pandas(plain)]
    for table in [*tables, NEW.astype({"band": float}), plain.astype({"band": str})]:
        np.testing.assert_allclose(fit.predict_stages(table).tariff_frequency, expected, rtol=1e-7)
    ratio = fit.predict_interval(NEW).prediction / (expected * NEW["size"])
    np.testing.assert_allclose(ratio, fit.fitted_.premium_factor, rtol=1e-7)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("area", "Z", "'area' has the unseen level 'Z' in row 7"),
        ("age", np.nan, "'age' is missing in row 7"),
    ],
)
def test_an_unseen_level_or_a_gap_is_named_by_column_and_row(name, column, value, message):
    table = NEW.astype({"area": str})
    table.loc[7, column] = value
    with pytest.raises((cb.InputError, cb.ClaimbandWarning), match=message):
        tariff(name)[1].predict_interval(table)


def test_a_failure_inside_a_model_is_traced():
    bounded = smf.glm(
        "d ~ bs(age, df=4, lower_bound=17, upper_bound=81)", PAST, family=POISSON
    ).fit()
    fit = cb.tariff_model(BOOK, "paid", frequency=bounded, severity="size")
    with pytest.raises(cb.InputError, match="'age' has '99.0' in row 23, which the frequency"):
        fit.predict_interval(NEW.assign(age=NEW.age.mask(NEW.index == 23, 99)))
    with pytest.raises(cb.ModelFileError, match=r"the term 'bs\(age.*in a column"):
        fit.save("unused")


@pytest.mark.parametrize("name", ["statsmodels", "glum", "glum formula"])
def test_a_glm_is_saved_as_data(name, tmp_path):
    fit, far = tariff(name)[1], NEW.assign(age=NEW.age * 3)
    fit.save(tmp_path / "m")
    loaded = cb.load(tmp_path / "m")
    pd.testing.assert_frame_equal(
        loaded.predict_interval(far), fit.predict_interval(far), rtol=1e-11
    )
    with pytest.raises(
        cb.InputError, match="'area' has a level that the fitted model lacks in rows"
    ):
        loaded.predict_interval(NEW.assign(area="Z"))


def test_columns_functions_and_models_agree_and_a_later_refit_changes_nothing(tmp_path):
    model = sm.GLM(PAST.paid / PAST.years, sm.add_constant(PAST[["age"]]), POISSON).fit()
    ridge = Ridge().fit(PAST[["age"]], PAST.paid / PAST.years)

    def quote(table):
        return model.predict(sm.add_constant(table[["age"]], has_constant="add"))

    book, new = (table.assign(quote=quote(table)) for table in (BOOK, NEW))
    options = {"exposure": "years", "per": "exposure"}
    fits = [
        cb.tariff_model(book, "paid", premium=p, **options) for p in ("quote", quote, model, ridge)
    ]
    for index in (0, 2):
        fits[index].save(tmp_path / "m")
        fits.insert(3, cb.load(tmp_path / "m"))
    for fit in fits[1:-1]:
        pd.testing.assert_frame_equal(fit.predict_interval(new), fits[0].predict_interval(new))
    before = fits[-1].predict_interval(NEW)
    ridge.fit(PAST[["age"]], PAST.paid * 10)
    assert_same(fits[-1].predict_interval(NEW), before)


@pytest.mark.parametrize("given", [None, "claim"])
@pytest.mark.parametrize(
    "wrong", [{"frequency": "back", "severity": "noise"}, {"premium": "noise"}]
)
def test_a_wrong_tariff_still_covers(wrong, given):
    runs = []
    for seed in range(30):
        table = world(3500, 10 + seed).eval("back = 0.3 / rate")
        table["noise"] = np.random.default_rng(seed).lognormal(5.8, 1, len(table))
        fit = cb.tariff_model(table[:1500], "paid", holdout=0, shape="upper", **wrong)
        new = table[1500:].query("paid > 0" if given else "paid >= 0")
        runs.append(covered(new.paid, fit.predict_interval(new, given=given)).mean())
    assert_mean_within(runs, 0.9, 0.93)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"per": "policy"}, "give per='exposure'"),
        ({"frequency": "count"}, "give per='policy'"),
        ({"frequency": "size", "severity": "rate"}, "not swapped"),
        ({"severity": lambda t: np.log(t["size"])}, "units and scale"),
    ],
)
def test_a_mismatch_with_the_outcomes_is_caught(options, message):
    right = {"frequency": "rate", "severity": "size", "exposure": "years", "per": "exposure"}
    with pytest.warns(cb.ClaimbandWarning, match=message):
        cb.tariff_model(world(20_000, 4).eval("count = rate * years"), "paid", **right | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frequency": "rate"}, "frequency and severity, or else premium"),
        ({"premium": "rate", "exposure": "years"}, "Say what the premium is for"),
        ({"premium": "rate", "per": "exposure"}, "needs each policy's exposure"),
        ({"premium": "paid"}, "reads the outcome"),
        ({"premium": "quote"}, "lacks columns .* 'quote'"),
        ({"premium": lambda t: t.age - 50}, "premium prediction is negative in rows"),
        ({"premium": Ridge().fit([[0]], [1])}, "unnamed columns"),
        ({"premium": LogisticRegression().fit(PAST[["age"]], PAST.d > 0)}, "is a classifier"),
        ({"premium": lightgbm.LGBMRegressor()}, "must be fitted"),
    ],
)
def test_mistakes_are_refused(options, message):
    with pytest.raises(cb.InputError, match=message):
        cb.tariff_model(BOOK, "paid", **options)


def test_the_tariffs_own_rows_draw_a_warning():
    with pytest.warns(cb.ClaimbandWarning, match="on these very rows"):
        cb.tariff_model(
            PAST, "paid", frequency=tariff("statsmodels")[0], severity="size", exposure="years"
        )


AVERAGES = BOOK.assign(y=BOOK.paid / BOOK.d.clip(lower=1)).drop(columns=["paid", "rate", "size"])
SIZES = cb.GLM("gamma").fit(AVERAGES.query("d > 0")[["age", "d", "y"]], "y")
adopt = cb.TwoStageSplit.from_fitted


def test_two_stage_models_take_the_same_fitted_models_and_say_what_they_ignore():
    counts = tariff("statsmodels")[0]
    model = clone(adopt(counts, SIZES, counts="d", exposure="years")).calibrate(AVERAGES, "y")
    expected = counts.predict(NEW, exposure=NEW.years)
    np.testing.assert_allclose(model.predict_stages(NEW).frequency, expected)
    with pytest.warns(cb.ClaimbandWarning, match="No stage reads the exposure"):
        adopt(pipeline(), SIZES, counts="d", exposure="years").calibrate(AVERAGES, "y")
    with pytest.warns(cb.ClaimbandWarning, match="use tariff_model"):
        adopt(counts, Ridge().fit(PAST[["age"]], PAST["size"]), counts=None, exposure="years")
    with pytest.warns(cb.ClaimbandWarning, match="Check their order"):
        adopt(lambda t: 20 * t.age, lambda t: 1 + 0 * t.d, counts="d").calibrate(AVERAGES, "y")


def test_a_stage_that_would_lose_a_factor_says_so():
    def fit(*step):
        stage = make_pipeline(make_column_transformer(step, ("passthrough", ["age"])), Ridge())
        cb.TwoStageSplit(severity=stage, n_trees=5).fit(AVERAGES, "y", counts="d")

    with pytest.warns(cb.ClaimbandWarning, match="pipeline drops '(area|band)'"):
        fit(OneHotEncoder(), make_column_selector(dtype_include="object"))
    with pytest.raises(cb.InputError, match="knows no level of 'band'"):
        fit(OneHotEncoder(categories=[[1, 2, 10]], handle_unknown="ignore"), ["band"])
    stage = catboost.CatBoostRegressor(cat_features=["area"])
    with pytest.raises(cb.InputError, match="leave cat_features out"):
        cb.TwoStageSplit(severity=stage).fit(AVERAGES, "y", counts="d")


def test_training_rows_are_recognised_in_any_order_and_in_part_but_twins_are_not():
    model = cb.TwoStageSplit(n_trees=5).fit(AVERAGES[:2000], "y", counts="d")
    for rows in (AVERAGES[:2000].sort_values("age"), AVERAGES[1800:]):
        with pytest.warns(cb.ClaimbandWarning, match="are the training rows"):
            model.calibrate(rows)
    coarse = AVERAGES[["area", "band", "d"]].assign(y=np.ceil(AVERAGES.y / 20))
    cb.TwoStageSplit(n_trees=5).fit(coarse[:1000], "y", counts="d").calibrate(coarse[1000:])

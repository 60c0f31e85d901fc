"""Fit models across libraries, families, links, offsets and terms, and judge how each is read.

The reference is always the library's own ``predict``, given the offset by hand. The tests run a few
of these cases, and benchmarks/tariff_reading.py all. R's are in tests/testthat/helper-cross.R.
"""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product

import catboost
import glum
import lightgbm
import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
import xgboost
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import PoissonRegressor, Ridge, TweedieRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    OneHotEncoder,
    SplineTransformer,
    StandardScaler,
)
from statsmodels.gam.api import BSplines, GLMGam

import claimband as cb

TOLERANCE = 1e-9
BATCH = "alone and among others"
SCALE = "not on the scale of the outcome"
NO_COLUMN = "matches no column"


def world(n, seed, areas):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "age": rng.uniform(18, 80, n),
            "area": pd.Categorical(rng.choice(areas, n), areas),
            "band": rng.choice([1, 2, 10], n),
            "code": rng.choice(["1", "3", "10"], n),
            "years": rng.uniform(0.4, 1, n),
            "bonus": rng.choice([0.8, 1.0, 1.25], n),
            "load": rng.uniform(0, 1e-7, n),
        }
    )
    rate = np.exp(1 - table.age / 150 + 0.2 * (table.area == "city")) * table.bonus
    counts = rng.poisson(rate * table.years)
    paid = rng.gamma(8 * counts, (100 + table.age) / 8)
    return table.assign(
        log_years=np.log(table.years),
        gappy=table.age.mask(rng.random(n) < 0.1),
        count=rate * table.years,
        size=100 + table.age,
        d=counts,
        paid=paid,
        mean=paid / np.maximum(counts, 1),
    )


# The book lacks a level, and the new table has its levels in another order, and wider ages.
PAST = world(600, 1, ["town", "isle", "city", "farm"])
BOOK = world(400, 2, ["city", "farm", "town"])
NEW = world(40, 3, ["farm", "city", "isle", "town"]).assign(age=np.linspace(12, 88, 40))
CLAIMS = PAST[PAST.d > 0]


@dataclass(frozen=True)
class Case:
    library: str
    name: str
    role: str
    fit: Callable
    """Returns the model, and the function that gives its own response for a table."""
    has_exposure: bool = False
    refusal: str | None = None
    """Words of the refusal, if it is right to refuse this model."""


def as_trained(table):
    return table.assign(area=table.area.cat.reorder_categories(PAST.area.cat.categories))


def youth(age):
    return np.exp(-age / 30)


TERMS = {
    "age + area": None,
    "area * np.log(age) + C(band)": None,
    "C(area, Sum) + I(age ** 2)": None,
    "C(band, Treatment(2)) + np.minimum(age, 60)": None,
    "I(age > 60) + np.where(area == 'isle', 1, 0)": None,
    "center(age) + code": None,
    "bs(age, df=4, lower_bound=10, upper_bound=90)": None,
    "I(code > '2')": None,
    "I(area.cat.codes)": None,
    "youth(age)": None,
    "np.where(np.isnan(gappy), 45, gappy)": None,
    "I(age - age.mean())": BATCH,
    "I(age.rank(pct=True))": BATCH,
    "np.minimum(age, age.quantile(0.95))": BATCH,
}
GLUM_TERMS = ["age + area", "area * np.log(age) + C(band)", "center(age) + code", "poly(age, 2)"]

# Each gives the arguments for a table, whether they apply the exposure, and any refusal.
ANY_LINK_OFFSETS = {
    "none": (lambda t: {}, False, None),
    "a column": (lambda t: {"offset": t.load}, False, None),
}
LOG_OFFSETS = {
    "none": (lambda t: {}, False, None),
    "exposure": (lambda t: {"exposure": t.years}, True, None),
    "log exposure": (lambda t: {"offset": np.log(t.years)}, True, None),
    "log bonus": (lambda t: {"offset": np.log(t.bonus)}, False, None),
    "both": (lambda t: {"exposure": t.years, "offset": np.log(t.bonus)}, True, None),
    "product": (lambda t: {"exposure": t.years * t.bonus}, True, None),
    "a curve": (lambda t: {"exposure": t.years, "offset": np.sin(t.age) / 9}, True, NO_COLUMN),
}
SEVERITY_OFFSETS = {name: LOG_OFFSETS[name] for name in ("none", "log bonus")}

families = sm.families
links = sm.families.links
# Each has a role, an outcome, a family and its offsets.
GLM_FAMILIES = {
    "poisson, log": ("frequency", "d", families.Poisson(), LOG_OFFSETS),
    "poisson, sqrt": ("frequency", "d", families.Poisson(links.Sqrt()), ANY_LINK_OFFSETS),
    "poisson, identity": ("frequency", "d", families.Poisson(links.Identity()), ANY_LINK_OFFSETS),
    "negative binomial": ("frequency", "d", families.NegativeBinomial(alpha=0.1), LOG_OFFSETS),
    "binomial, logit": ("frequency", "I(1 * (d > 0))", families.Binomial(), ANY_LINK_OFFSETS),
    "binomial, probit": (
        "frequency",
        "np.minimum(d, 1)",
        families.Binomial(links.Probit()),
        ANY_LINK_OFFSETS,
    ),
    "tweedie, log": ("premium", "paid", families.Tweedie(var_power=1.5), LOG_OFFSETS),
    "gamma, log": ("severity", "I(paid / d)", families.Gamma(links.Log()), SEVERITY_OFFSETS),
    "gamma, inverse": ("severity", "mean", families.Gamma(), ANY_LINK_OFFSETS),
    "inverse gaussian": ("severity", "mean", families.InverseGaussian(), ANY_LINK_OFFSETS),
}
OUTCOMES = {
    "mean": None,
    "np.minimum(mean, 200)": None,
    "np.maximum(mean - 20, 0)": None,
    "mean.clip(upper=250)": None,
    "np.log(mean)": SCALE,
    "I(mean ** 0.5)": SCALE,
    "I(1 / mean)": SCALE,
    "np.arcsinh(mean)": SCALE,
    "logged": SCALE,
}


def rows_for(role):
    return CLAIMS if role == "severity" else PAST


def fit_formula(make, formula, role, given, slim=False, **options):
    rows = rows_for(role).assign(logged=lambda t: np.log1p(t["mean"]))
    model = make(formula, data=rows, **given(rows))
    fitted = model.fit(**options)
    if slim:
        fitted.remove_data()
    return fitted, lambda t: fitted.predict(as_trained(t), **given(t))


def glm_cases():
    for (name, (role, outcome, family, offsets)), terms in product(GLM_FAMILIES.items(), TERMS):
        for offset, (given, has_exposure, refusal) in offsets.items():
            make = partial(smf.glm, family=family)
            fit = partial(fit_formula, make, f"{outcome} ~ {terms}", role, given)
            title = f"glm; {name}; {terms}; offset {offset}"
            yield Case("statsmodels", title, role, fit, has_exposure, refusal or TERMS[terms])


def other_statsmodels_cases():
    poisson = families.Poisson()
    makers = {
        "poisson": (smf.poisson, {"disp": 0}),
        "negativebinomial": (smf.negativebinomial, {"disp": 0}),
        "gee": (partial(smf.gee, groups="band", family=poisson), {}),
        "without its data": (partial(smf.glm, family=poisson), {"slim": True}),
    }
    for offset, (given, has_exposure, refusal) in LOG_OFFSETS.items():
        for (name, (make, options)), terms in product(makers.items(), list(TERMS)[:2]):
            fit = partial(fit_formula, make, f"d ~ {terms}", "frequency", given, **options)
            title = f"{name}; {terms}; offset {offset}"
            yield Case("statsmodels", title, "frequency", fit, has_exposure, refusal)
        fit = partial(fit_gam, given)
        yield Case("statsmodels", f"gam; offset {offset}", "frequency", fit, has_exposure, refusal)
        # With no formula, it keeps no column to which an offset could be traced.
        refusal = NO_COLUMN if "offset" in given(PAST) else None
        if offset not in ("log bonus", "product"):  # Those cannot be told from an exposure.
            fit = partial(fit_matrix, given)
            title = f"no formula; offset {offset}"
            yield Case("statsmodels", title, "frequency", fit, has_exposure, refusal)
    for outcome, refusal in OUTCOMES.items():
        fit = partial(fit_formula, smf.ols, f"{outcome} ~ age + area", "severity", lambda t: {})
        yield Case("statsmodels", f"ols; outcome {outcome}", "severity", fit, False, refusal)


def fit_gam(given):
    bounds = [{"lower_bound": 10, "upper_bound": 90}]
    basis = BSplines(PAST[["age"]], df=[5], degree=[3], knot_kwds=bounds)
    options = {"smoother": basis, "family": families.Poisson(), "alpha": [1.0], **given(PAST)}
    fitted = GLMGam.from_formula("d ~ area", PAST, **options).fit()
    return fitted, lambda t: fitted.predict(as_trained(t), exog_smooth=t[["age"]], **given(t))


def fit_matrix(given):
    def design(table):
        return sm.add_constant(table[["age", "band"]], prepend=False)

    fitted = sm.GLM(PAST.d, design(PAST), families.Poisson(), **given(PAST)).fit()
    return fitted, lambda t: fitted.predict(design(t), **given(t))


TARGETS = {"frequency": PAST.d / PAST.years, "premium": PAST.paid / PAST.years}
TARGETS["severity"] = CLAIMS["mean"]
COLUMNS = ["band", "age", "area"]


def fit_estimator(make, role):
    model = make().fit(rows_for(role)[COLUMNS], TARGETS[role])
    return model, lambda t: model.predict(as_trained(t)[COLUMNS])


def fit_glum(formula, role, **options):
    model = glum.GeneralizedLinearRegressor(formula=formula, drop_first=True, **options)
    model.fit(rows_for(role))
    return model, lambda t: model.predict(as_trained(t))


def glum_cases():
    choices = [
        ("frequency", "d", "poisson", "log"),
        ("frequency", "d", "negative.binomial", "log"),
        ("premium", "paid", "tweedie (1.5)", "log"),
        ("severity", "mean", "gamma", "log"),
        ("severity", "mean", "normal", "identity"),
    ]
    for role, outcome, family, link in choices:
        make = partial(glum.GeneralizedLinearRegressor, family=family, link=link, alpha=1e-3)
        yield Case("glum", f"{family}; columns", role, partial(fit_estimator, make, role))
        for terms in GLUM_TERMS:
            fit = partial(fit_glum, f"{outcome} ~ {terms}", role, family=family, link=link)
            yield Case("glum", f"{family}; {terms}", role, fit)
    fit = partial(fit_glum, "np.log(mean) ~ age", "severity")
    yield Case("glum", "outcome np.log(mean)", "severity", fit, refusal=SCALE)


def centred(table):
    return table - table.mean()


def scikit_learn_cases():
    steps = {
        "scaled": (StandardScaler, None),
        "splines": (SplineTransformer, None),
        "a function": (partial(FunctionTransformer, youth), None),
        "centred on the batch": (partial(FunctionTransformer, centred), BATCH),
    }
    finals = {
        "poisson": ("frequency", partial(PoissonRegressor, alpha=1e-3)),
        "tweedie": ("premium", partial(TweedieRegressor, power=1.5, alpha=1e-3)),
        "logs undone": (
            "severity",
            partial(TransformedTargetRegressor, Ridge(), func=np.log, inverse_func=np.exp),
        ),
        "forest": ("premium", partial(RandomForestRegressor, 5, max_depth=3, random_state=1)),
        "boosted": ("frequency", partial(HistGradientBoostingRegressor, "poisson", max_iter=5)),
    }

    def pipeline(step, final):
        parts = (OneHotEncoder(sparse_output=False), ["area", "band"]), (step(), ["age"])
        return make_pipeline(make_column_transformer(*parts), final())

    for (one, (step, refusal)), (two, (role, final)) in product(steps.items(), finals.items()):
        fit = partial(fit_estimator, partial(pipeline, step, final), role)
        yield Case("scikit-learn", f"{two}; {one}", role, fit, refusal=refusal)


def booster_cases():
    light = partial(lightgbm.LGBMRegressor, n_estimators=5, verbose=-1, n_jobs=1)
    extreme = partial(xgboost.XGBRegressor, n_estimators=5, enable_categorical=True, n_jobs=1)
    cat = {"iterations": 5, "verbose": 0, "allow_writing_files": False, "cat_features": ["area"]}
    objectives = {
        "frequency": ("poisson", "count:poisson", "Poisson"),
        "premium": ("tweedie", "reg:tweedie", "Tweedie:variance_power=1.5"),
        "severity": ("gamma", "reg:gamma", "RMSE"),
    }
    for role, (first, second, loss) in objectives.items():
        makers = [
            ("LightGBM", first, partial(light, objective=first), None),
            ("XGBoost", second, partial(extreme, objective=second), None),
            (
                "CatBoost",
                loss,
                partial(catboost.CatBoostRegressor, loss_function=loss, **cat),
                None,
            ),
            (
                "CatBoost",
                f"plain; {loss}",
                partial(catboost.CatBoost, cat | {"loss_function": loss}),
                None if loss == "RMSE" else SCALE,
            ),
        ]
        for library, name, make, refusal in makers:
            yield Case(library, name, role, partial(fit_estimator, make, role), refusal=refusal)


def cases():
    makers = glm_cases, other_statsmodels_cases, glum_cases, scikit_learn_cases, booster_cases
    return [case for make in makers for case in make()]


def tariff_around(case, model):
    options = {"exposure": "years", "holdout": 0, "tail": "bounded", case.role: model}
    if case.role == "severity":
        return cb.tariff_model(BOOK, "paid", frequency="count", per="policy", **options)
    severity = "size" if case.role == "frequency" else None
    per = None if case.has_exposure else "exposure"
    return cb.tariff_model(BOOK, "paid", severity=severity, per=per, **options)


def judge(case, path):
    """Returns "saved", "live" if only saving is refused, or "refused". A misreading raises."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model, own = case.fit()
        try:
            tariff = tariff_around(case, model)
        except cb.InputError as error:
            if case.refusal and case.refusal in str(error):
                return "refused"
            raise
        assert case.refusal is None, "It should have been refused."
        is_rate = case.role != "severity" and not case.has_exposure
        expected = np.asarray(own(NEW), dtype=float) * (NEW.years if is_rate else 1)

        def check(reading):
            for table in (NEW, NEW.astype({"area": str})):
                found = reading.predict_stages(table)[f"tariff_{case.role}"]
                np.testing.assert_allclose(found, expected, rtol=TOLERANCE)

        check(tariff)
        try:
            tariff.save(path)
        except cb.ModelFileError as error:
            if re.search("cannot be kept|once fitted elsewhere", str(error)):
                return "live"
            raise
        check(cb.load(path))
        return "saved"

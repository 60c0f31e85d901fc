import pickle
import tracemalloc
import warnings
from contextlib import nullcontext
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest
import rdata
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils.estimator_checks import parametrize_with_checks

from claimband.errors import ClaimbandWarning, InputError
from claimband.files.portfolios import data_file
from claimband.learners.glm import GLM
from support import run_r

RTOL = 1e-9

R_FIT = """
report <- function(key, formula, family, train, new, control = list()) {
  family <- if (family == "gamma") Gamma("log") else poisson()
  weights <- train$w
  train$w <- NULL
  fit <- try(do.call(glm, list(formula, family, train, weights, control = control)), silent = TRUE)
  results <- if (inherits(fit, "try-error")) list(failed = 1) else list(
    coefficients = coef(fit), names = names(coef(fit)), fitted = fitted(fit),
    new = predict(fit, new, type = "response"), covariance = vcov(fit),
    dispersion = summary(fit)$dispersion, deviance = deviance(fit), n_iter = fit$iter,
    converged = fit$converged, design = head(model.matrix(fit), 50)
  )
  do.call(give, setNames(results, paste0(key, ".", names(results))))
}
"""


@dataclass
class Case:
    """A table with outcome y and, if present, weights w, exposure e and offset o."""

    family: str
    train: pd.DataFrame
    options: dict = field(default_factory=dict)
    warning: str | None = None
    new: pd.DataFrame | None = None

    def __post_init__(self):
        if self.new is None:
            rng = np.random.default_rng(0)
            rows = {k: v.iloc[rng.permutation(len(v))].array for k, v in self.train.items()}
            self.new = pd.DataFrame(rows)

    def fit(self):
        roles = {"sample_weight": "w", "exposure": "e", "offset": "o"}
        given = {role: name for role, name in roles.items() if name in self.train}
        return GLM(self.family, **self.options).fit(self.train, "y", **given)

    def r_call(self, key):
        terms = [f"`{name}`" for name in self.train if name not in ("y", "w", "e", "o")]
        offsets = {"e": "offset(log(e))", "o": "offset(o)"}
        terms += [term for name, term in offsets.items() if name in self.train]
        control = ", ".join(
            f"{k.replace('max_iter', 'maxit')} = {v}" for k, v in self.options.items()
        )
        formula = " + ".join(["y ~ 1", *terms])
        return f'report("{key}", {formula}, "{self.family}", {key}, {key}_new, list({control}))'


def fit_in_r(cases):
    tables = {k: case.train for k, case in cases.items()}
    tables |= {f"{k}_new": case.new for k, case in cases.items()}
    flat = run_r(R_FIT + "\n".join(case.r_call(k) for k, case in cases.items()), **tables)
    results = {key: {} for key in cases}
    for name, value in flat.items():
        key, part = name.split(".")
        results[key][part] = value
    return results


def assert_equals_r(case, expected):
    with pytest.warns(ClaimbandWarning, match=case.warning) if case.warning else nullcontext():
        model = case.fit()
    assert model.coefficients_.index.tolist() == expected["names"]
    assert (model.n_iter_, model.converged_) == (expected["n_iter"], expected["converged"])
    assert_allclose(model.coefficients_, expected["coefficients"], rtol=RTOL)
    assert_array_equal(np.r_[model.intercept_, model.coef_], model.coefficients_)
    assert_allclose(model.predict(case.train), expected["fitted"], rtol=RTOL)
    assert_allclose(model.predict(case.new), expected["new"], rtol=RTOL)
    assert_allclose(model.dispersion_, expected["dispersion"], rtol=RTOL)
    assert_allclose(model.deviance_, expected["deviance"], rtol=RTOL, atol=1e-12)
    design = model.design_matrix(case.train.head(50))
    assert_allclose(design.ravel("F"), expected["design"], atol=RTOL, rtol=0)
    # A covariance can be zero, so it is measured against its two standard errors.
    covariance = expected["covariance"].reshape(model.covariance_.shape)
    covariance = np.where(np.isnan(covariance), np.nan, covariance)  # R's NA traps when divided.
    scale = np.outer(*[np.sqrt(np.nan_to_num(np.diag(covariance), nan=1))] * 2)
    assert_allclose(model.covariance_ / scale, covariance / scale, atol=RTOL, rtol=0)


def portfolio(family, n=600):
    rng = np.random.default_rng(1)
    age, power, zone = rng.uniform(18, 80, n), rng.normal(size=n), rng.integers(0, 4, n)
    mean = np.exp(0.5 - 0.01 * age + 0.3 * power + 0.2 * zone)
    return pd.DataFrame(
        {
            "age": age,
            "zone": pd.Categorical.from_codes(zone, ["west", "east", "north", "centre"]),
            "power": power,
            "y": rng.poisson(mean) if family == "poisson" else rng.gamma(1.5, 900 * mean),
        }
    )


def cases_for(family):
    base = portfolio(family)
    n, rng = len(base), np.random.default_rng(2)
    e, o, w = rng.uniform(0.1, 1, n), rng.normal(0, 0.2, n), rng.uniform(0.5, 3, n)

    def bands(count):
        return pd.Categorical(rng.integers(0, count, n), ordered=True)

    def case(table, warning=None, **options):
        return Case(family, table, options, warning)

    aliased = base.assign(
        months=12 * base.age - base.power, flat=3.0, nothing=0.0, area=base.zone, last=e
    )
    unused = base.zone.cat.set_categories(["moon", "west", "east", "sea", "north", "centre"])
    names = {"age": "driver age", "zone": "2nd", "power": "in"}
    cases = {
        "plain": case(base),
        "several_blocks": case(portfolio(family, 4099)),
        "intercept_only": case(base[["y"]]),
        "intercept_and_exposure": case(base[["y"]].assign(e=e)),
        "exposure": case(base.assign(e=e)),
        "offset": case(base.assign(o=o)),
        "everything": case(base.assign(e=e, o=o, w=w)),
        "zero_weights": case(base.assign(w=np.floor(w))),
        "weightless_level": case(base.assign(w=w * (base.zone != "east")), "'zoneeast'"),
        "ordered": case(base.assign(two=bands(2), seven=bands(7))),
        "ordered_aliased": case(base.assign(rank=base.zone.cat.as_ordered()), "'rank.L'"),
        "unused_levels": case(base.assign(zone=unused)),
        "unused_ordered_levels": case(base.assign(zone=unused.cat.as_ordered())),
        "aliased": case(aliased, "'months', 'flat', 'nothing', 'areaeast'"),
        "aliased_by_tolerance": case(
            base.assign(near=base.power + 1e-8 * o), "'near'", epsilon=1e-4
        ),
        "fewer_rows_than_columns": case(base[["age", "power", "y"]].head(2) + 1, "'power'"),
        "loose": case(base, epsilon=1e-4, max_iter=100),
        "unconverged": case(base, "did not converge in 2 iterations", max_iter=2),
        "badly_scaled": case(
            base.assign(age=base.age * 1e12, power=base.power * 1e-14, t=2020 + e)
        ),
        "quoted_names": case(base.rename(columns=names).assign(**{"_a": e, ".b": o, "c.1": w})),
    }
    return {f"{family}_{name}": value for name, value in cases.items()}


def special_cases():
    counts = portfolio("poisson")
    # The weightless row's mean is finite after the first step and overflows after the second.
    x = np.r_[np.linspace(0, 1, 12), 120]
    y = [0, 0, 0, 0, 0, 0, 1, 0, 2, 1, 4, 6, 1]
    far_row = pd.DataFrame({"x": x, "y": y, "w": np.r_[np.ones(12), 0]})
    return {
        "level_without_claims": Case(
            "poisson", counts.assign(y=counts.y * (counts.zone != "east"))
        ),
        "fractional_counts": Case("poisson", counts.assign(y=counts.y / 3)),
        "halved_steps": Case("poisson", far_row, {"max_iter": 10, "epsilon": 1e-3}, "cut short"),
        "vanishing_mean": Case(
            "poisson", far_row.assign(x=np.r_[x[:-1], -50]), warning="numerically zero in row 12"
        ),
    }


CASES = cases_for("poisson") | cases_for("gamma") | special_cases()
DIVERGENT = Case("gamma", pd.DataFrame({"x": [0.0, 1, 2, 3], "y": [1e-9, 1e6, 1e-9, 1]}))
MANY_BANDS = {
    f"bands{count}": Case(
        "gamma",
        portfolio("gamma").assign(band=pd.Categorical(np.arange(600) % count, ordered=True)),
    )
    for count in (22, 23, 60)
}


@pytest.fixture(scope="module")
def from_r():
    return fit_in_r(CASES | MANY_BANDS | {"divergent": DIVERGENT})


@pytest.fixture
def policies():
    table = portfolio("poisson")
    return table.drop(columns="y"), table.y, np.linspace(0.1, 1, len(table))


@pytest.mark.parametrize("name", CASES)
def test_fit_equals_r(from_r, name):
    assert_equals_r(CASES[name], from_r[name])


def test_divergence_is_refused_where_r_fails(from_r):
    assert "failed" in from_r["divergent"]
    with pytest.raises(InputError, match="The GLM diverged at iteration"):
        DIVERGENT.fit()


@pytest.mark.parametrize("name", MANY_BANDS)
def test_many_ordered_levels_warn_exactly_when_contrasts_leave_r(from_r, name):
    case, expected = MANY_BANDS[name], from_r[name]
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = case.fit()
    same = np.allclose(model.design_matrix(case.train.head(50)).ravel("F"), expected["design"])
    assert same != any("polynomial contrasts" in str(w.message) for w in caught)
    assert_allclose(model.predict(case.new), expected["new"], rtol=RTOL)


def mtpl_tables():
    with warnings.catch_warnings(action="ignore"):
        table = rdata.read_rds(data_file("mtpl"))
    table = table.rename(columns=str).drop(columns=["id", "claim", "amount"])
    counts = table.drop(columns="average").rename(columns={"nclaims": "y", "expo": "e"})
    amounts = table[table.nclaims > 0].rename(columns={"average": "y"})
    return counts, amounts


def crop_tables():
    table = pd.read_csv(data_file("crop")).query("n_apolices > 0")
    common = table.tipo_solo.isin(table.tipo_solo.value_counts().index[:20])
    table["tipo_solo"] = table.tipo_solo.where(common, "Other").astype("category")
    total = table.pop("sum_indenizacao_total")
    table = table.drop(columns="sum_total_premios")
    counts = table.rename(columns={"n_sinistros": "y", "n_apolices": "e"})
    return counts, table.assign(y=total / table.n_sinistros).query("y > 0")


@pytest.mark.parametrize("load", [mtpl_tables, crop_tables])
def test_published_data_equal_r(load):
    counts, amounts = load()
    cases = {
        "frequency": Case("poisson", counts, new=counts.tail(500)),
        "severity": Case("gamma", amounts, {"epsilon": 1e-4, "max_iter": 100}),
    }
    for name, expected in fit_in_r(cases).items():
        assert_equals_r(cases[name], expected)


def test_one_factor_gives_each_level_its_claims_over_its_exposure(policies):
    X, y, exposure = policies
    model = GLM(epsilon=1e-12).fit(X[["zone"]], y, exposure=exposure)
    totals = X.assign(y=y, e=exposure).groupby("zone", observed=True)[["y", "e"]].sum()
    assert_allclose(np.exp(model.intercept_ + model.effects_[0]), totals.y / totals.e, rtol=RTOL)


@pytest.mark.parametrize("name", ["gamma_everything", "poisson_ordered"])
def test_a_row_predicts_the_same_alone_restored_or_pickled(name):
    model, new = CASES[name].fit(), CASES[name].new.head(40)
    batch = model.predict(new)
    assert_array_equal([model.predict(new.iloc[[i]])[0] for i in range(len(new))], batch)
    assert_array_equal(model.predict(new.iloc[:, ::-1]), batch)
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(new), batch)
    restored = GLM()
    for attribute in ("schema_", "intercept_", "effects_", "exposure_", "offset_"):
        setattr(restored, attribute, getattr(model, attribute))
    assert_array_equal(restored.predict(new), batch)


def test_a_named_column_acts_as_its_array_and_is_no_predictor(policies):
    X, y, exposure = policies
    table = X.assign(years=exposure, weight=1 / exposure)
    named = GLM().fit(table, y, "weight", exposure="years")
    unnamed = GLM().fit(X, y, 1 / exposure, exposure=exposure)
    assert (named.exposure_, unnamed.exposure_, named.offset_) == ("years", True, None)
    assert named.schema_.names == list(X)
    assert list(named.feature_names_in_) == list(table)
    assert_array_equal(named.predict(table), unnamed.predict(X, exposure=exposure))
    assert_allclose(named.predict(table, exposure=2 * exposure), 2 * named.predict(table))
    with pytest.raises(InputError, match="names the column 'years', which the table lacks"):
        named.predict(X)


@pytest.mark.parametrize("role", ["exposure", "offset"])
def test_predict_needs_what_fit_had_and_no_more(policies, role):
    X, y, values = policies
    with pytest.raises(InputError, match=f"pass {role}= to predict"):
        GLM().fit(X, y, **{role: values}).predict(X)
    with pytest.raises(InputError, match=f"fitted without an {role}"):
        GLM().fit(X, y).predict(X, **{role: values})


@pytest.mark.parametrize("family", ["poisson", "gamma"])
def test_zero_exposure_is_left_out_and_predicts_zero(family):
    table = portfolio(family).assign(e=1.0)
    table.loc[[3, 8], ["e", "y"]] = [[0, 0], [0, 5]]
    with pytest.warns(ClaimbandWarning, match=r"exposure \('e'\) is zero in rows 3, 8"):
        model = Case(family, table).fit()
    assert_array_equal(model.coefficients_, Case(family, table.drop([3, 8])).fit().coefficients_)
    assert_array_equal(np.flatnonzero(model.predict(table) == 0), [3, 8])


def test_gaps_and_unseen_levels_follow_the_schema(policies):
    X, y, _ = policies
    X = X.assign(age=X.age.mask(X.index < 30), zone=X.zone.mask(X.index > 560), only="one")
    model = GLM().fit(X, y)
    assert [effect.size for effect in model.effects_] == [1, 1, 5, 1, 1]
    assert {"age_missing", "zone(missing)"} < set(model.coefficients_.index)
    assert_allclose(model.predict(X), np.exp(model.design_matrix(X) @ model.coefficients_.values))
    with pytest.warns(ClaimbandWarning, match="not seen in training: 'moon'"):
        unseen = model.predict(X.assign(zone="moon"))
    assert_array_equal(unseen, model.predict(X.assign(zone=X.zone.mode()[0])))


def test_refitting_on_an_array_forgets_the_names(policies):
    X, y, exposure = policies
    model = GLM().fit(X, y, exposure=exposure).fit(X[["age"]].to_numpy(), y)
    assert not hasattr(model, "feature_names_in_")
    assert (model.n_features_in_, model.exposure_) == (1, None)
    assert_array_equal(model.predict(X[["age"]]), clone(model).fit(X[["age"]], y).predict(X))
    with pytest.raises(NotFittedError):
        clone(model).design_matrix(X)


def test_fitting_never_holds_the_model_matrix():
    rows, levels = 40_000, 100
    X = pd.DataFrame({"postcode": pd.Categorical(np.arange(rows) % levels)})
    y = np.random.default_rng(0).gamma(9, size=rows)
    GLM("gamma").fit(X.head(300), y[:300])  # Compiling must not count.
    tracemalloc.start()
    try:
        GLM("gamma").fit(X, y)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * rows * levels / 2


@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        ({"family": "tweedie"}, {}, "family must be one of 'poisson', 'gamma'"),
        ({"epsilon": 0}, {}, "epsilon must be a positive number"),
        ({"epsilon": np.nan}, {}, "epsilon must be a positive number"),
        ({"max_iter": 0}, {}, "max_iter must be a whole number"),
        ({"family": "gamma"}, {}, "y is zero in row b"),
        ({}, {"y": [1, 1, -1]}, "y is negative in row c"),
        ({}, {"y": [np.nan, 1, 1]}, "y is missing in row a"),
        ({}, {"y": None}, "y is required"),
        ({}, {"exposure": [1, -1, 1]}, "exposure is negative in row b"),
        ({}, {"offset": [0, -np.inf, 0]}, "offset is infinite in row b"),
        ({}, {"sample_weight": [1, -1, 1]}, "sample_weight is negative in row b"),
        ({}, {"sample_weight": [1, 0, 0], "exposure": [0, 1, 1]}, "none can be fitted"),
        ({}, {"X": np.ones((3, 1)), "exposure": "x0"}, "no column names"),
        ({}, {"X": np.ones((0, 1)), "y": []}, "no rows"),
        (
            {},
            {"X": {"id": [f"p{i}" for i in range(10_001)]}, "y": np.ones(10_001)},
            "10000 of them for column 'id'",
        ),
    ],
)
def test_bad_input_is_refused(options, arguments, message):
    valid = {"X": pd.DataFrame({"x": [1.0, 2, 4]}, index=list("abc")), "y": [1, 0, 2]}
    with pytest.raises(InputError, match=message):
        GLM(**options).fit(**valid | arguments)


INAPPLICABLE = {
    "check_estimators_empty_data_messages": "no predictors means an intercept-only model",
    "check_supervised_y_2d": "a one-column y is accepted without a warning",
    "check_requires_y_none": "refused in claimband's words",
    "check_n_features_in_after_fitting": "refused in claimband's words",
}


@pytest.mark.filterwarnings("ignore::claimband.errors.ClaimbandWarning")
@parametrize_with_checks([GLM(), GLM("gamma")], expected_failed_checks=lambda _: INAPPLICABLE)
def test_scikit_learn_conventions(estimator, check):
    check(estimator)

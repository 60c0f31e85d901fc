"""A tariff saved in one language predicts the same in the other, also far out of range."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import claimband as cb
from portfolios import book
from support import LOAD_PACKAGE, assert_same_intervals, run_r

SIZES = (
    'glm(y ~ pmin(power, 2.5) + ifelse(fuel == "diesel", 1, 0), Gamma("log"), past[past$y > 0, ])'
)
TARIFFS = {
    "splines": """frequency = glm(d ~ splines::ns(age, 4) * fuel + splines::bs(power, df = 5) +
        offset(log(years)), poisson, past)""",
    "bands": """frequency = glm(d ~ cut(age, bands, right = FALSE) + poly(power, 3) + scale(age) +
        ordered(zone) + I(fuel %in% c("petrol", "electric")):I(power^2) + I(age > 70), poisson,
        past, offset = log(years))""",
    "gam": """frequency = mgcv::gam(d ~ s(age) + s(power, by = fuel, bs = "cr", k = 4) + fuel +
        s(log(age), by = power, bs = "ps", k = 6) + offset(log(years)), poisson, past)""",
    "bam": """premium = bam(paid ~ s(age, k = 5) + s(power) + fuel + offset(log(years)), tw(),
        past)""",
    "codes": """frequency = mgcv::gam(d ~ as.numeric(fuel):age + I(as.character(fuel) > "e") +
        s(fuel, bs = "re") + offset(log(years)), poisson, past)""",
    "nb": 'frequency = MASS::glm.nb(d ~ . - y - paid - years, past), per = "policy"',
}


def tables():
    table = book(6200, 1, exposure=True).eval("paid = y * d")
    table["zone"] = np.resize([1.0, 2.0, 3.0, 1e5], len(table))
    new = table[6000:].assign(age=np.linspace(2, 130, 200), power=np.linspace(3.6, 0.4, 200))
    return {"past": table[:3000], "book": table[3000:6000], "new": new}


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    folder, script = (
        tmp_path_factory.mktemp("tariffs"),
        f"{LOAD_PACKAGE}library(mgcv)\nbands <- c(0, 25, 60, Inf)\n",
    )
    for name, tariff in TARIFFS.items():
        severity = "" if "premium" in tariff else f", severity = {SIZES}"
        script += f"""
        fit <- tariff_model(book, "paid", {tariff}{severity}, exposure = "years")
        loaded <- load_model(save_model(fit, "{folder.as_posix()}/{name}"))
        give({name} = unlist(predict(fit, new)), {name}_loaded = unlist(predict(loaded, new)),
             {name}_premium = predict_stages(fit, new)$tariff_premium)
        """
    return folder, run_r(script, **tables())


@pytest.mark.parametrize("name", TARIFFS)
def test_python_predicts_from_a_tariff_fitted_in_r(from_r, name):
    (folder, found), new = from_r, tables()["new"]
    model = cb.load(folder / name)
    np.testing.assert_allclose(
        model.predict_stages(new).tariff_premium, found[f"{name}_premium"], rtol=1e-9
    )
    assert_same_intervals(model.predict_interval(new), found[name])
    assert_same_intervals(model.predict_interval(new), found[f"{name}_loaded"])
    assert (folder / name).stat().st_size < 2e6


def test_r_predicts_from_statsmodels_and_fits_the_same_model_around_columns(tmp_path):
    rows = tables()
    past = rows.pop("past")
    formula = "d ~ fuel * np.log(age) + C(zone) + np.minimum(power, 2)"
    given = {"exposure": past.years, "offset": np.log(past.power)}
    counts = smf.glm(formula, past, family=sm.families.Poisson(), **given).fit()
    rows = {
        name: t.assign(rate=counts.predict(t, offset=np.log(t.power)), size=130 * t.power)
        for name, t in rows.items()
    }
    options = {"severity": "size", "exposure": "years"}
    model = cb.tariff_model(rows["book"], "paid", frequency=counts, **options)
    model.save(tmp_path / "m")
    premium = cb.tariff_model(
        rows["book"], "paid", premium="size", exposure="years", per="exposure"
    )
    found = run_r(
        f"""{LOAD_PACKAGE}
        around <- function(...) tariff_model(book, "paid", ..., exposure = "years",
                                             per = "exposure")
        give(loaded = unlist(predict(load_model("{tmp_path.as_posix()}/m"), new)),
             own = unlist(predict(around(frequency = "rate", severity = "size"), new)),
             premium = unlist(predict(around(premium = "size"), new)))
        """,
        **rows,
    )
    for name, expected in (("loaded", model), ("own", model), ("premium", premium)):
        assert_same_intervals(expected.predict_interval(rows["new"]), found[name])

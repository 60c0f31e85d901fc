"""A tariff is read as its own library reads it, or refused."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import claimband as cb
import tariff_cross as cross
from claimband.storage import learners
from tariff_cross import BOOK, CLAIMS, NEW, PAST, as_trained

POISSON = sm.families.Poisson()
# A prime, so that the cases chosen fall on different terms and offsets.
STRIDE = 43


def around(book=BOOK, **options):
    quick = {"exposure": "years", "holdout": 0, "tail": "bounded"}
    return cb.tariff_model(book, "paid", **quick | options)


def frequencies(model, table=NEW):
    return model.predict_stages(table)["tariff_frequency"]


@pytest.mark.parametrize("case", cross.cases()[::-STRIDE], ids=lambda c: f"{c.library}; {c.name}")
def test_a_model_gives_its_librarys_response_or_is_refused_by_name(case, tmp_path):
    assert (cross.judge(case, tmp_path / "m") == "refused") == (case.refusal is not None)


@pytest.mark.parametrize("per", [None, "policy", "exposure"])
@pytest.mark.parametrize("column", ["years", "log_years", "days"])
def test_an_offset_of_exposure_counts_once_whatever_per_says(column, per):
    past, book, new = (table.assign(days=365 * table.years) for table in (PAST, BOOK, NEW))
    fitted = smf.glm("d ~ age", past[["d", "age", column]], family=POISSON, offset=past.log_years)
    fitted = fitted.fit()
    model = around(book, frequency=fitted, severity="size", per=per)
    np.testing.assert_allclose(frequencies(model, new), fitted.predict(new, offset=new.log_years))


def test_an_offset_that_cannot_be_traced_is_the_exposure_only_on_the_users_word():
    fitted = sm.GLM(PAST.d, sm.add_constant(PAST[["age"]]), POISSON, offset=PAST.log_years).fit()
    with pytest.warns(cb.ClaimbandWarning, match="taken for the log of the exposure"):
        model = around(frequency=fitted, severity="size", per="exposure")
    expected = fitted.predict(sm.add_constant(NEW[["age"]]), offset=NEW.log_years)
    np.testing.assert_allclose(frequencies(model), expected)
    with pytest.raises(cb.InputError, match="matches no column"):
        around(frequency=fitted, severity="size", per="policy")


@pytest.mark.parametrize("given", [{"exposure": CLAIMS.d}, {"offset": np.log(CLAIMS.d)}])
def test_a_severity_fitted_to_totals_is_read_for_one_claim(given):
    gamma = sm.families.Gamma(sm.families.links.Log())
    fitted = smf.glm("paid ~ age", CLAIMS, family=gamma, **given).fit()
    model = around(frequency="count", severity=fitted, per="policy")
    np.testing.assert_allclose(model.predict_stages(NEW).tariff_severity, fitted.predict(NEW))


@pytest.mark.parametrize(
    ("rate", "found"),
    [
        (lambda t: 2 * t.years, "is in proportion to exposure"),
        (lambda t: 2 * np.exp(t.log_years), "is in proportion to exposure"),
        (lambda t: 2 * t.years**0.7, "follows exposure to the power 0.70"),
    ],
)
@pytest.mark.parametrize("book", [BOOK, BOOK.assign(years=1.0, log_years=0.0)])
def test_a_function_is_probed_for_exposure(rate, found, book):
    assert f"which {found}" in str(around(book, frequency=rate, severity="size"))
    with pytest.raises(cb.InputError, match=f"applies exposure itself: its prediction {found}"):
        around(book, frequency=rate, severity="size", per="exposure")


def test_a_model_with_no_predictors_is_read_and_saved(tmp_path):
    fitted = smf.glm("d ~ 1", PAST, family=POISSON, exposure=PAST.years).fit()
    around(frequency=fitted, severity="size").save(tmp_path / "m")
    expected = PAST.d.sum() / PAST.years.sum() * NEW.years
    np.testing.assert_allclose(frequencies(cb.load(tmp_path / "m")), expected)


def test_exposure_counts_neither_never_nor_twice():
    with pytest.raises(cb.InputError, match="Say what .* follows exposure to the power -0"):
        around(frequency=lambda t: 2.5 - t.years, severity="size")
    with pytest.raises(cb.InputError, match="severity is in proportion to exposure"):
        around(frequency=lambda t: 2 * t.years, severity=lambda t: t["size"] * t.years)
    model = around(frequency=lambda t: 2.5 - t.years, severity="size", per="exposure")
    np.testing.assert_allclose(frequencies(model), (2.5 - NEW.years) * NEW.years)


def test_a_change_to_the_rate_of_any_one_level_is_noticed():
    book = BOOK.assign(area=BOOK.area.astype(str))
    book.loc[:5, "area"] = [f"rare {i}" for i in range(6)]  # Some fall outside the training rows.
    rates = dict.fromkeys(book.area, 300.0)
    model = around(book, premium=lambda t: t.area.map(rates), per="exposure")
    before = model.predict_interval(book[10:13])
    for level in rates:
        rates[level] = 150.0
        with pytest.raises(cb.InputError, match="has changed .* of 300 is now 150"):
            model.predict_interval(book[10:13])
        rates[level] = 300.0
    assert model.predict_interval(book[10:13]).equals(before)


def test_a_formula_that_reads_something_changed_is_refused_before_and_after_calibration():
    limits = [60]
    fitted = smf.glm("d ~ np.minimum(age, limits[0])", PAST, family=POISSON).fit()
    model = around(frequency=fitted, severity="size", per="exposure")
    limits[0] = 40
    with pytest.raises(cb.InputError, match="has changed since it was calibrated"):
        model.predict_interval(NEW)
    with pytest.raises(cb.InputError, match="does not give its own fitted values"):
        around(frequency=fitted, severity="size", per="exposure")


def test_a_saved_form_is_checked_on_a_level_that_the_book_lacks(tmp_path):
    def log(values):  # It has the name of an operation that the file knows.
        return np.log(values) + (values == 7)

    past = PAST.assign(band=PAST.band.mask(PAST.index < 30, 7))
    fitted = smf.glm("d ~ C(band) + log(band):age", past, family=POISSON).fit()
    model = around(frequency=fitted, severity="size", per="exposure")
    with pytest.raises(cb.ModelFileError, match="a term of 'band' cannot be kept"):
        model.save(tmp_path / "m")


def test_a_file_that_would_not_load_does_not_replace_the_last(tmp_path, monkeypatch):
    model = around(frequency="count", severity="size", per="policy")
    (tmp_path / "m").write_text("the last")
    monkeypatch.delitem(learners._DECODERS, "terms")
    with pytest.raises(cb.ModelFileError, match="its file would not load"):
        model.save(tmp_path / "m")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["the last"]


def test_a_two_stage_model_has_the_same_checks():
    book = BOOK[["age", "area", "bonus", "years", "d", "mean"]]
    fitted = smf.glm("d ~ area", PAST, family=POISSON, offset=np.log(PAST.bonus)).fit()
    sizes = smf.ols("mean ~ age + d", CLAIMS).fit()
    model = cb.TwoStageSplit.from_fitted(fitted, sizes, counts="d").calibrate(book, "mean")
    expected = fitted.predict(as_trained(NEW), offset=np.log(NEW.bonus))
    np.testing.assert_allclose(model.predict_stages(NEW).frequency, expected)
    ranked = cb.TwoStageSplit.from_fitted(lambda t: t.age.rank(), sizes, counts="d")
    with pytest.raises(cb.InputError, match="alone and among others"):
        ranked.calibrate(book, "mean")

"""The input rules and estimator conventions that both methods share."""

import pickle

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge

import claimband as cb
from portfolios import PREDICTORS, assert_same, fitted, glm_stages, parts

TRAIN, CALIBRATION, NEW = parts(exposure=True)
CLAIMANT = int(np.argmax(TRAIN["d"] > 0))
CLAIM_FREE = int(np.argmax(TRAIN["d"] == 0))
both_methods = pytest.mark.parametrize("method", ["split", "oob"])


def changed(column, row, value, table=TRAIN):
    table = table.astype({column: float})
    table.loc[row, column] = value
    return table


@pytest.fixture(scope="module", params=["split", "glm", "oob"])
def model(request):
    return fitted(request.param, TRAIN, CALIBRATION, exposure="years")


@both_methods
@pytest.mark.parametrize(
    ("column", "row", "value", "problem"),
    [
        ("y", CLAIMANT, np.nan, "y is missing"),
        ("y", CLAIMANT, -1, "y is negative"),
        ("y", CLAIMANT, np.inf, "y is infinite"),
        ("y", CLAIM_FREE, 10, "y is above zero without a claim"),
        ("d", 5, np.nan, "'d'. is missing"),
        ("d", 5, -1, "'d'. is negative"),
        ("d", 5, np.inf, "'d'. is infinite"),
        ("d", 5, 1.5, "'d'. is not a whole number"),
        ("years", 5, -0.5, "'years'. is negative"),
        ("years", 5, np.nan, "'years'. is missing"),
        ("age", 5, np.inf, "'age' is infinite"),
    ],
)
def test_refusals_name_column_and_row(method, column, row, value, problem):
    table = changed(column, row, value).rename(index=lambda i: f"P{i}")
    with pytest.raises(cb.InputError, match=rf"{problem} in row P{row}\."):
        fitted(method, table, CALIBRATION, exposure="years")


@both_methods
def test_refusals_of_the_whole_table(method):
    with pytest.raises(cb.InputError, match="No training row has a claim"):
        fitted(method, TRAIN.assign(d=0, y=0), CALIBRATION)
    with pytest.raises(cb.InputError, match="rows 0, 1, 2, 3, 4 and 295 more"):
        fitted(method, TRAIN.assign(y=np.nan), CALIBRATION)
    with pytest.raises(cb.InputError, match="must be different columns"):
        fitted(method, TRAIN, CALIBRATION, exposure="d")
    with pytest.raises(cb.InputError, match="recipe must be one of"):
        fitted(method, TRAIN, CALIBRATION, recipe="script")


@pytest.mark.parametrize("value", [np.nan, -1, np.inf])
def test_calibration_outcomes_are_checked(value):
    with pytest.raises(cb.InputError, match=r"y is \w+ in row 3"):
        fitted("glm", TRAIN, changed("y", 3, value, CALIBRATION))


@both_methods
@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (lambda t: t.assign(amount=t["y"] * t["d"]), "'amount' gives the outcome away"),
        (lambda t: t.assign(id=t.index), "'id' looks like an identifier"),
        (lambda t: changed("y", CLAIMANT, 0, t), f"Nil claims .* row {CLAIMANT}"),
        (lambda t: changed("years", 4, 0, t), "Zero exposure in row 4"),
    ],
)
def test_oddities_warn_and_go_on(method, extra, message):
    with pytest.warns(cb.ClaimbandWarning, match=message):
        model = fitted(method, extra(TRAIN), extra(CALIBRATION), exposure="years")
    assert np.isfinite(model.predict_interval(extra(NEW))).all(axis=None)


def test_a_nil_claim_counts_towards_frequency_only():
    table = changed("y", CLAIMANT, 0)
    means = {"frequency": DummyRegressor(), "severity": DummyRegressor()}
    with pytest.warns(cb.ClaimbandWarning, match="Nil claims"):
        stages = fitted("split", table, CALIBRATION, **means).predict_stages(NEW)
    np.testing.assert_allclose(stages["frequency"], table["d"].mean())
    np.testing.assert_allclose(stages["severity"], table["y"][table["y"] > 0].mean())


def test_a_spread_of_zero_is_floored():
    with pytest.warns(cb.ClaimbandWarning, match="spread model predicts zero or less"):
        model = fitted(
            "glm", TRAIN, CALIBRATION, spread=DummyRegressor(strategy="constant", constant=-1)
        )
    residuals = np.sort(np.abs(CALIBRATION["y"] - model.predict(CALIBRATION)))
    intervals = model.predict_interval(NEW)
    np.testing.assert_allclose(intervals["upper"] - intervals["prediction"], residuals[109])


def test_calibrating_on_the_training_rows_warns():
    with pytest.warns(cb.ClaimbandWarning, match="calibration rows are the training rows"):
        fitted("glm", TRAIN, TRAIN)


def test_unseen_level_takes_the_commonest(model):
    with pytest.warns(cb.ClaimbandWarning, match="'fuel' .* 'steam'") as caught:
        found = model.predict_interval(NEW.assign(fuel="steam"))
    assert [warning.filename for warning in caught] == [__file__]
    assert_same(found, model.predict_interval(NEW.assign(fuel="petrol")))


@both_methods
def test_gaps_equal_filling_them_by_hand(method):
    def gaps(table):
        gap = table.index % 5 == 0
        return table.assign(power=table["power"].mask(gap), fuel=table["fuel"].mask(gap[::-1]))

    def filled(table):
        table = gaps(table)
        table.insert(4, "gap", table["power"].isna() * 1.0)
        fuel = table["fuel"].cat.add_categories("none").fillna("none")
        return table.assign(power=table["power"].fillna(gaps(TRAIN)["power"].median()), fuel=fuel)

    found, expected = (
        fitted(method, form(TRAIN), form(CALIBRATION)).predict_interval(form(NEW))
        for form in (gaps, filled)
    )
    assert_same(found, expected)


@pytest.mark.parametrize("method", ["split", "glm", "oob"])
def test_names_and_arrays_agree(method):
    named = fitted(method, TRAIN, CALIBRATION, exposure="years")
    model = clone(named).fit(
        TRAIN[PREDICTORS], list(TRAIN["y"]), counts=TRAIN["d"], exposure=TRAIN["years"].to_numpy()
    )
    if method != "oob":
        model.calibrate(CALIBRATION[PREDICTORS], CALIBRATION["y"], exposure=CALIBRATION["years"])
    found = model.predict_interval(NEW[PREDICTORS], exposure=NEW["years"])
    assert_same(found, named.predict_interval(NEW))
    with pytest.raises(cb.InputError, match="fitted with exposure"):
        model.predict_interval(NEW[PREDICTORS])


def test_exposure_is_an_offset_for_a_glm():
    train = changed("years", CLAIMANT, 0)
    with pytest.warns(cb.ClaimbandWarning, match="Zero exposure"):
        model = fitted("glm", train[["fuel", "d", "y", "years"]], CALIBRATION, exposure="years")
    # With one factor the fitted rate is each level's claims over its exposure.
    totals = train.drop(index=CLAIMANT).groupby("fuel", observed=True)[["d", "years"]].sum()
    new = changed("years", 0, 0, NEW)
    expected = (totals["d"] / totals["years"])[new["fuel"]].to_numpy() * new["years"]
    np.testing.assert_allclose(model.predict_stages(new)["frequency"], expected, rtol=1e-7)


@both_methods
def test_exposure_is_a_predictor_for_forests(method):
    plain = fitted(method, TRAIN, CALIBRATION)
    exposed = fitted(method, TRAIN, CALIBRATION, exposure="years")
    assert_same(exposed.predict_interval(NEW), plain.predict_interval(NEW))
    with pytest.raises(cb.InputError, match="fitted without exposure"):
        plain.predict_interval(NEW, exposure="years")


def test_a_row_alone_equals_the_row_in_a_batch(model):
    new = NEW[:8].astype({"fuel": str}).set_axis(list("aabcdefg"))
    alone = pd.concat(model.predict_interval(new.iloc[[i]]) for i in range(len(new)))
    assert_same(alone, model.predict_interval(new))
    assert list(alone.index) == list("aabcdefg")
    assert model.predict_interval(new[:0]).shape == (0, 3)


def test_column_order_and_outcome_columns_do_not_matter(model):
    expected = model.predict_interval(NEW)
    assert_same(model.predict_interval(NEW[NEW.columns[::-1]].assign(d=9, y=-1)), expected)
    assert_same(model.predict_interval(NEW.drop(columns=["d", "y"])), expected)
    with pytest.raises(cb.InputError, match="lacks columns .*'age'"):
        model.predict_interval(NEW.drop(columns="age"))


def test_unnamed_columns_are_never_silently_shifted():
    x = pd.DataFrame(TRAIN[["age", "power", "years"]].to_numpy())
    model = cb.TwoStageOOB(n_trees=40, random_state=1).fit(x, TRAIN["y"], counts=TRAIN["d"])
    assert_same(model.predict_interval(x.to_numpy()), model.predict_interval(x))
    with pytest.raises(cb.InputError, match="lacks columns"):
        model.predict_interval(x.iloc[:, ::-1])
    with pytest.raises(cb.InputError, match="4 columns, but had 3"):
        model.predict_interval(np.c_[x, x[0]])


@both_methods
@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_polars_and_arrow_tables(method, convert):
    train, calibration, new = (convert(t.astype({"fuel": str})) for t in (TRAIN, CALIBRATION, NEW))
    found = fitted(method, train, calibration, exposure="years").predict_interval(new)
    assert_same(found, fitted(method, TRAIN, CALIBRATION, exposure="years").predict_interval(NEW))


def test_clone_is_unfitted_and_refits_to_the_same(model):
    copy = clone(model)
    assert repr(copy.get_params()) == repr(model.get_params())
    with pytest.raises(NotFittedError):
        copy.predict_interval(NEW)
    copy.set_params(n_jobs=2).fit(TRAIN, "y", counts="d", exposure="years")
    np.testing.assert_array_equal(copy.predict(NEW), model.predict_interval(NEW)["prediction"])


def test_pickle_and_joblib(model, tmp_path):
    joblib.dump(model, tmp_path / "model")
    for copy in (pickle.loads(pickle.dumps(model)), joblib.load(tmp_path / "model")):
        assert_same(copy.predict_interval(NEW), model.predict_interval(NEW))


@both_methods
def test_the_callers_objects_are_unchanged(method):
    tables = [table.copy() for table in (TRAIN, CALIBRATION, NEW)]
    stages = {"frequency": cb.Forest(40), "spread": cb.Forest(40)}
    stages |= {"severity": Ridge()} if method == "split" else {}
    before = pickle.dumps(stages)
    model = fitted(method, *tables[:2], exposure="years", **stages)
    model.predict_interval(tables[2], exposure=np.ones(len(NEW)))
    assert pickle.dumps(stages) == before
    for table, original in zip(tables, (TRAIN, CALIBRATION, NEW), strict=True):
        assert_same(table, original)


def test_refitting_drops_the_calibration():
    model = fitted("glm", TRAIN, CALIBRATION).fit(TRAIN[:200], "y", counts="d")
    with pytest.raises(NotFittedError, match="calibrate"):
        model.predict_interval(NEW)
    assert "not calibrated" in str(model)
    with pytest.raises(NotFittedError, match="call fit"):
        cb.TwoStageSplit(**glm_stages()).calibrate(CALIBRATION, "y")


@pytest.mark.parametrize(
    ("method", "recipe", "claim"),
    [
        ("split", "paper", "with probability at least 1 - alpha, on average"),
        ("split", "scripts", "at least 1 - alpha - 1/(2(n + 1))"),
        ("oob", "paper", "no finite-sample theorem"),
    ],
)
def test_print_states_the_guarantee(method, recipe, claim):
    text = " ".join(str(fitted(method, TRAIN, CALIBRATION, recipe=recipe)).split())
    assert claim in text
    assert ("Guaranteed:" in text) == (method == "split")
    assert "Not guaranteed: coverage for one policy" in text
    assert f"300 policies, {(TRAIN['d'] > 0).sum()} with claims" in text

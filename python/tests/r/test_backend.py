import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge

import claimband as cb
from portfolios import PREDICTORS, QUESTIONS, assert_same, book, fitted, parts

BACKENDS = ("python", "r")


def assert_close(left, right):
    pd.testing.assert_frame_equal(left, right, rtol=1e-9, atol=0)


@pytest.mark.parametrize("recipe", ["paper", "scripts"])
@pytest.mark.parametrize("method", ["split", "glm", "oob"])
def test_r_gives_pythons_numbers(method, recipe):
    train, calibration, new = parts(exposure=True)
    new.index = [f"p{i}" for i in range(len(new))]
    python, r = (
        fitted(method, train, calibration, exposure="years", recipe=recipe, backend=backend)
        for backend in BACKENDS
    )
    assert "backend: R" in str(r)
    assert_close(r.predict_interval(new, 0.2), python.predict_interval(new, 0.2))
    assert_close(r.predict_stages(new), python.predict_stages(new))
    assert r.predict_interval(new, 0.2).attrs["alpha"] == 0.2
    assert r.threshold(0.3) == pytest.approx(python.threshold(0.3), rel=1e-9)
    np.testing.assert_allclose(r.scores_, python.scores_, rtol=1e-9)


def test_arrays_serve_as_well_as_names(tmp_path):
    train, calibration, new = parts(exposure=True)
    results = []
    for backend in BACKENDS:
        model = cb.TwoStageSplit(n_trees=20, random_state=3, backend=backend)
        X = [part[["age", "power"]].to_numpy() for part in (train, calibration, new)]
        model.fit(X[0], train["y"], counts=list(train["d"]), exposure=train["years"])
        model.calibrate(X[1], calibration["y"], exposure=calibration["years"])
        results.append(model.predict_interval(X[2], exposure=new["years"]))
        model.save(tmp_path / "m")
        for reader in (model, cb.load(tmp_path / "m")):
            with pytest.raises(cb.InputError, match="has 3 columns, but had 2"):
                reader.predict_interval(np.ones((2, 3)), exposure=[1, 1])
    assert_close(*results)


@pytest.mark.parametrize("recipe", ["paper", "scripts"])
@pytest.mark.parametrize("used", [0, 5, 623])
def test_a_stream_is_drawn_from_where_it_stands(used, recipe):
    train, calibration, new = parts()
    results, following = [], []
    for backend in BACKENDS:
        stream = cb.RStream(11)
        stream.runif(used)
        options = {"random_state": stream, "recipe": recipe, "backend": backend}
        results.append(fitted("split", train, calibration, **options).predict_interval(new))
        following.append(stream.runif(1))
    assert_close(*results)
    assert following[0] == following[1]


def test_a_stage_keeps_its_own_options():
    train, calibration, new = parts()
    stages = {
        "frequency": cb.Forest(9, mtry=3, min_node_size=20, random_state=cb.RStream(4)),
        "severity": cb.r.RandomForest(10, log_target=True),
        "spread": cb.GLM("gamma", epsilon=1e-2),
    }
    python, r = (fitted("split", train, calibration, backend=b, **stages) for b in BACKENDS)
    assert_close(r.predict_interval(new), python.predict_interval(new))


def test_every_kind_of_column_crosses():
    def dressed(table):
        i = np.arange(len(table))
        return table.assign(
            age=table["age"].where(i % 7 > 0),
            town=np.array(["Liège", "aalst", "Zele", "NA", "", None], dtype=object)[i % 6],
            band=pd.Categorical.from_codes(i % 4 - 1, ["low", "mid", "high", "x"], ordered=True),
            garage=pd.array([True, False, None, True, True])[i % 5],
            doors=pd.array([3, 5, None], dtype="Int64")[i % 3],
            start=pd.Timestamp("2020-01-01") + pd.to_timedelta(i % 11 * 30, unit="h"),
        ).rename(columns={"power": "puissance réelle", "y": "coût moyen"})

    train, calibration, new = map(dressed, parts())
    new = new.iloc[:, ::-1].assign(notes=[[1]] * len(new))
    python, r = (
        cb.TwoStageSplit(n_trees=30, random_state=1, backend=backend)
        .fit(train, "coût moyen", counts="d")
        .calibrate(calibration, "coût moyen")
        for backend in BACKENDS
    )
    assert_close(r.predict_interval(new), python.predict_interval(new))
    assert_same(r.predict_interval(new[3:4]), r.predict_interval(new)[3:4])
    assert r.predict_interval(new[:0]).shape == (0, 3)


@pytest.mark.parametrize("method", ["split", "glm", "oob"])
def test_a_model_pickles_and_saves(method, tmp_path):
    train, calibration, new = parts(exposure=True)
    model = fitted(method, train, calibration, exposure="years", backend="r")
    expected = model.predict_interval(new)
    assert_same(pickle.loads(pickle.dumps(model)).predict_interval(new), expected)
    model.save(tmp_path / "m.claimband")
    loaded = cb.load(tmp_path / "m.claimband")
    assert loaded.backend == "python"
    assert_close(loaded.predict_interval(new), expected)


def test_a_model_shows_its_stages():
    train, calibration, _ = parts()
    python, r = (fitted("glm", train, calibration, backend=backend) for backend in BACKENDS)
    assert str(r).replace("  backend: R\n", "") == str(python) != str(r)
    np.testing.assert_allclose(r.severity_.coef_, python.severity_.coef_, rtol=1e-9)


@pytest.mark.parametrize(("first", "second"), [("r", "r"), ("r", "python"), ("python", "r")])
def test_refitting_drops_the_old_fit(first, second):
    train, calibration, new = parts()
    model = fitted("glm", calibration, train, backend=first).set_params(backend=second)
    model.fit(train, "y", counts="d")
    assert not hasattr(model, "scores_")
    with pytest.raises(NotFittedError, match="calibrate"):
        model.predict_interval(new)
    assert_close(model.predict_stages(new), fitted("glm", train, calibration).predict_stages(new))


@pytest.mark.parametrize("labels", [range(300), range(10**10, 10**10 + 300), ["é", "b"] * 150])
def test_errors_name_the_rows_of_the_index(labels):
    train = parts()[0].astype({"d": float}).set_axis(list(labels))
    train.iloc[[0, 2], 1] = 1.5
    with pytest.raises(cb.InputError, match=f"whole number in rows {labels[0]}, {labels[2]}\\."):
        cb.TwoStageOOB(backend="r").fit(train, "y", counts="d")


def test_warnings_arrive_as_claimband_warnings():
    train, calibration, new = parts()
    model = fitted("glm", train, calibration, backend="r")
    with pytest.warns(cb.ClaimbandWarning, match="not seen in training: 'hydrogène'") as caught:
        model.predict_interval(new.assign(fuel="hydrogène"))
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"severity": Ridge()}, "severity model, Ridge, has no counterpart in R"),
        ({"spread": cb.Forest(cpp_library="libc++")}, "cpp_library"),
        ({"n_trees": 0}, "n_trees must be a whole number"),
        ({"backend": "R"}, "backend must be one of 'python', 'r'"),
    ],
)
def test_what_r_cannot_run_is_refused(options, message):
    train = parts()[0]
    model = cb.TwoStageSplit(**{"backend": "r"} | options)
    with pytest.raises(cb.InputError, match=message):
        model.fit(train[PREDICTORS], train["y"], counts=train["d"])


@pytest.mark.parametrize("method", ["split", "oob"])
def test_every_question_by_group(method):
    train, calibration, new = book(600, 1), book(500, 2), book(30, 3)

    def on(backend):
        options = {"n_trees": 40, "random_state": 7, "backend": backend}
        if method == "oob":
            return cb.TwoStageOOB(**options).fit(train, "y", counts="d", groups="fuel")
        model = cb.TwoStageSplit(**options).fit(train, "y", counts="d")
        return model.calibrate(calibration, "y", groups="fuel")

    in_r, here = on("r"), on("python")
    for asked in QUESTIONS:
        found, expected = (m.predict_interval(new, [0.2, 0.3], **asked) for m in (in_r, here))
        pd.testing.assert_frame_equal(found, expected, rtol=1e-9)
    assert in_r.threshold(group="diesel") == pytest.approx(here.threshold(group="diesel"))
    assert in_r.guarantee() == here.guarantee()

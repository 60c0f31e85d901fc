"""A claim model whose R formula has terms gives the same figures in Python, and from a file."""

import numpy as np
import pandas as pd
import pytest

import claimband as cb
from claimband.cli import main
from support import LOAD_PACKAGE, assert_same_intervals, run_r

FIT = """
book <- read.csv(file.path(Sys.getenv("FOLDER"), "book.csv"), na.strings = "")
fit <- claim_model(
  paid ~ log(value) + I(sqrt(age - 10) < 4) + cut(age, c(0, 40, 99)) + factor(doors) +
    I(sqrt(age) * (zone == "city")) + offset(log(years)),
  book, learner = "glm", subset = age > 19
)
save_model(fit, file.path(Sys.getenv("FOLDER"), "model"))
give(bounds = as.matrix(predict(fit, book)), printed = capture.output(fit))
"""


@pytest.fixture(scope="module")
def fitted_in_r(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formula")
    rng = np.random.default_rng(1)
    n = 1500
    book = pd.DataFrame(
        {
            "age": rng.integers(18, 80, n),
            "value": np.where(rng.random(n) < 0.1, np.nan, rng.integers(1000, 90_000, n)),
            "zone": rng.choice(["city", "town", None], n),
            "doors": rng.choice([2, 4, 100_000], n),
            "years": rng.integers(1, 5, n) / 4,
        }
    )
    book["paid"] = (rng.random(n) < book["years"] * 10 / book["age"]) * rng.gamma(2, 500, n).round()
    book.to_csv(folder / "book.csv", index=False)
    return folder, book, run_r(LOAD_PACKAGE + FIT, env={"FOLDER": str(folder)})


def test_python_works_out_the_terms_and_saves_them_again(fitted_in_r):
    folder, book, in_r = fitted_in_r
    cb.load(folder / "model").save(folder / "again")
    model = cb.load(folder / "again")
    assert_same_intervals(model.predict_interval(book), in_r["bounds"])
    assert list(model.feature_names_in_) == ["value", "age", "doors", "zone", "years"]
    assert "  fitted only where: age > 19" in set(in_r["printed"]) & set(str(model).splitlines())
    assert "held out" in cb.validation_report(model, book[book["age"] > 19]).record["Rows"]
    with pytest.raises(cb.InputError, match=r"'log\(value\)' is not a finite number in rows 0, 1"):
        model.predict_interval(book.assign(value=-1))
    with pytest.raises(cb.InputError, match="tests something that has no value in rows 0, 1"):
        model.predict_interval(book.assign(age=5))
    with pytest.raises(cb.InputError, match="did not keep drop"):
        model.fit(book)


def test_the_command_line_reads_the_columns_behind_the_terms(fitted_in_r):
    folder, _, in_r = fitted_in_r
    model, book, bounds = (str(folder / name) for name in ("model", "book.csv", "bounds.csv"))
    with pytest.raises(SystemExit, match="0"):
        main(["predict", model, book, "-o", bounds])
    assert_same_intervals(pd.read_csv(bounds)[["prediction", "lower", "upper"]], in_r["bounds"])

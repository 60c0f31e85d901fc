"""Other versions of libraries, and other systems, as far as they can be played here."""

import lightgbm
import numpy as np
import pandas as pd
import pytest
import xgboost

import claimband as cb
from claimband.cli import main
from claimband.files import write_table
from claimband.learners.boosting import algorithms
from claimband.r import requirements
from claimband.storage.archive import read_archive, write_archive
from portfolios import RATED, book, fitted, rated
from support import LOAD_PACKAGE, assert_same_intervals, run_r


def boosted():
    severity = xgboost.XGBRegressor(n_estimators=5, objective="reg:gamma")
    stages = {"frequency": lightgbm.LGBMRegressor(n_estimators=5, verbose=-1), "severity": severity}
    return fitted("split", book(300, 1), book(100, 2), **stages)


def test_a_library_that_predicts_otherwise_is_found_out_at_load(tmp_path, monkeypatch):
    boosted().save(tmp_path / "m")
    predict = xgboost.XGBRegressor.predict
    monkeypatch.setattr(xgboost.XGBRegressor, "predict", lambda *both: predict(*both) / 2)
    with pytest.raises(
        cb.ModelFileError, match="when it was saved is .* here. Install the version"
    ):
        cb.load(tmp_path / "m")


def test_each_kind_of_model_has_probes_that_both_languages_check(tmp_path):
    table = book(400, 1).assign(start=pd.date_range("2020", periods=40).repeat(10))
    models = [
        boosted(),
        fitted("oob", book(300, 1), None),
        cb.claim_model(table, "y", drop="d"),
        cb.tariff_model(rated(np.random.default_rng(1), 2000), "paid", **RATED),
    ]
    for i, model in enumerate(models):
        model.save(tmp_path / f"{i}")
        record = read_archive(tmp_path / f"{i}")
        record["probes"]["forecast"][0] *= 1.01
        write_archive(record, tmp_path / f"{i}.moved")
        with pytest.raises(cb.ModelFileError, match="when it was saved"):
            cb.load(tmp_path / f"{i}.moved")
    code = f"""{LOAD_PACKAGE}paths <- file.path("{tmp_path.as_posix()}", 0:3)
    for (path in paths) save_model(load_model(path), paste0(path, ".r"))
    refusal <- function(path) tryCatch(load_model(path), claimband_error = conditionMessage)
    give(said = sapply(paste0(paths, ".moved"), refusal))"""
    assert ["when it was saved" in said for said in run_r(code)["said"]] == [True] * 4
    for i, model in enumerate(models[:2]):
        assert_same_intervals(
            cb.load(tmp_path / f"{i}.r").predict_interval(table), model.predict_interval(table)
        )
    for i in range(4):
        own, from_r = (read_archive(tmp_path / f"{i}{end}")["probes"] for end in ("", ".r"))
        np.testing.assert_allclose(from_r["forecast"], own["forecast"], rtol=1e-6)


@pytest.mark.parametrize("version", ["3.0.5", "3.1.0"])
def test_an_old_xgboost_is_refused(tmp_path, monkeypatch, version):
    boosted().save(tmp_path / "m")
    monkeypatch.setattr(xgboost, "__version__", version)
    with pytest.raises(cb.MissingDependencyError, match=f"XGBoost {version} silently.*>=3.1.1"):
        cb.load(tmp_path / "m")
    monkeypatch.setattr(xgboost, "__version__", "3.1.1")
    cb.load(tmp_path / "m")


def test_a_missing_openmp_library_is_one_line(monkeypatch):
    def fail(name):
        raise OSError("dlopen(lib_lightgbm.dylib): Library not loaded: @rpath/libomp.dylib")

    monkeypatch.setattr(algorithms, "import_module", fail)
    with pytest.raises(cb.MissingDependencyError, match="OpenMP library: brew install libomp$"):
        cb.claim_model(book(300, 1), "y", drop="d", learner="lightgbm")


def test_on_windows_rpy2_is_asked_where_r_is(monkeypatch):
    situation = pytest.importorskip("rpy2.situation")
    home, which = situation.get_r_home(), requirements.shutil.which
    monkeypatch.delenv("R_HOME", raising=False)
    monkeypatch.setattr(situation, "get_r_home", lambda: home)
    monkeypatch.setattr(requirements, "sys", type("Windows", (), {"platform": "win32"}))
    monkeypatch.setattr(
        requirements.shutil, "which", lambda name, path=None: path and which(name, path=path)
    )
    assert requirements.find_r().program.startswith(home)


@pytest.mark.parametrize("method", [{"n_trees": 10}, None], ids=["two-stage", "claim model"])
def test_cpp_library_gives_the_forests_of_a_mac(method, monkeypatch):
    def bounds(**options):
        table = book(400, 1)
        if method is None:
            return cb.claim_model(table, "y", drop="d", **options).predict_interval(table).upper
        return (
            fitted("split", table, book(100, 2), **method, **options).predict_interval(table).upper
        )

    asked, other = (bounds(cpp_library=name) for name in ("libc++", "libstdc++"))
    monkeypatch.setattr(
        "claimband.learners.forest.estimator.sys", type("Mac", (), {"platform": "darwin"})
    )
    assert asked.equals(bounds())
    assert not asked.equals(other)


def test_a_path_may_start_at_the_home_folder(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    table = book(400, 1)
    write_table(table, "~/book.csv")
    assert len(cb.read_table("~/book.csv")) == len(table)
    cb.claim_model(table, "y", drop="d", learner="glm").save("~/model")
    cb.validation_report(cb.load("~/model"), table, path="~/report.html")
    with pytest.raises(SystemExit, match="0"):
        main(["report", "~/model", "~/book.csv", "--output=~/again.html"])
    written = {"book.csv", "model", "report.html", "again.html"}
    assert {path.name for path in tmp_path.iterdir()} == written

"""Each language reads one CSV with its usual reader and fits alone; R never sees a Python."""

import os
import shutil
import warnings
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd
import pytest
import xgboost

import claimband as cb
from claimband.storage.archive import read_archive
from portfolios import book
from support import LOAD_PACKAGE, ROOT, run_r, unavailable

R_ANSWERS = """
answers <- function(fit, new) {
  d <- predict_distribution(fit, new)
  found <- c(unlist(predict(fit, new)[1:3]), unlist(predict(fit, new, given = "claim")[1:3]),
             mean(d), cdf(d, 500),
             exceedance(d, 1000), quantile(d, 0.97), layer_cost(d, 300, 2000))
  stopifnot(!"reticulate" %in% loadedNamespaces(), !nzchar(Sys.which(c("python", "python3"))))
  found
}
"""


def answers(model, new):
    with warnings.catch_warnings(action="ignore"):
        d = model.predict_distribution(new)
        bounds = [model.predict_interval(new, given=given).T for given in (None, "claim")]
        figures = [d.mean(), d.cdf(500), d.exceedance(1000), d.quantile(0.97)]
        return np.vstack([*bounds, *figures, d.layer_cost(300, 2000)]).ravel()


@pytest.fixture(scope="module")
def no_python(tmp_path_factory):
    """A search path with every program of this machine's but Python."""
    if os.name == "nt":
        unavailable("R on Windows cannot be run through a link")
    folder = tmp_path_factory.mktemp("bin")
    for home in {Path(shutil.which(name)).parent for name in ("Rscript", "sed")}:
        for program in home.iterdir():
            if not program.name.startswith("py") and not (folder / program.name).is_symlink():
                (folder / program.name).symlink_to(program)
    return {"PATH": str(folder), "RETICULATE_PYTHON": ""}


def real(name):
    def read(name):
        return cb.load_data(name)

    if name == "pg17":
        keys, claims = ["id_client", "id_vehicle"], read("pg17trainclaim")
        paid = claims.groupby(keys, observed=True).claim_amount.sum().clip(lower=0).rename("paid")
        table = read("pg17trainpol")[:15_000].join(paid, on=keys).fillna({"paid": 0})
        return table.drop(columns=[*keys, "id_policy"]), None
    paid, exposure, *outcomes = {
        "ausprivauto0405": ("ClaimAmount", "Exposure", "ClaimOcc", "ClaimNb"),
        "freMPL1": ("ClaimAmount", "Exposure", "ClaimInd"),
        "swautoins": ("Payment", "Insured", "Claims"),
    }[name]
    table = read(name)
    return table.assign(paid=table.pop(paid).clip(lower=0)).drop(columns=outcomes), exposure


@pytest.mark.parametrize("name", ["ausprivauto0405", "freMPL1", "swautoins", "pg17"])
def test_the_languages_fit_the_same_model(name, no_python, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        table, exposure = real(name)
    table.to_csv(tmp_path / "book.csv", index=False)
    table, models = pd.read_csv(tmp_path / "book.csv", low_memory=False), {}
    script = (
        f'{LOAD_PACKAGE}{R_ANSWERS}at <- function(name) file.path("{tmp_path.as_posix()}", name)\n'
    )
    script += 'book <- read.csv(at("book.csv"))\n'
    for learner in ("forest", "glm"):
        with warnings.catch_warnings(action="ignore"):
            models[learner] = cb.claim_model(table, "paid", exposure=exposure, learner=learner)
        script += f"""
        fit <- claim_model(paid ~ ., book, {f"'{exposure}'" if exposure else "NULL"}, "{learner}")
        save_model(fit, at("{learner}"))
        give({learner} = answers(fit, head(book, 5000)))
        give({learner}_facts = c(tail(model_facts(fit), 5), attr(fit$held_out, "verdict")))
        """
    found = run_r(script, no_python)
    for learner, model in models.items():
        np.testing.assert_allclose(found[learner], answers(model, table[:5000]), rtol=1e-9)
        assert found[f"{learner}_facts"] == model.facts()[-5:] + model.held_out_.verdict
        # read.csv keeps "" and "None" as levels, which are pandas' missing values.
        as_r = pd.read_csv(
            tmp_path / "book.csv", keep_default_na=False, na_values=["NA"], low_memory=False
        )
        as_r = table.assign(**as_r[table.select_dtypes(exclude="number").columns])[:5000]
        np.testing.assert_allclose(
            answers(cb.load(tmp_path / learner), as_r), found[learner], rtol=1e-9
        )


def boosters(*names, **options):
    pairs = zip(("frequency", "severity"), names, strict=True)
    return {role: cb.Booster(*name.split(), n_trees=25, **options) for role, name in pairs}


HURDLES = {
    "default": {},
    "lightgbm": boosters(
        "lightgbm poisson", "lightgbm lognormal", recalibrate=True, rebalance=True
    ),
    "xgboost": boosters("xgboost negative_binomial", "xgboost gamma"),
    "dart": boosters("dart poisson", "dart gamma") | {"shape": "shortest"},
    "learned": {"learner": "lightgbm"},
    "forest": {"learner": "forest", "shape": "shortest"},
    "regressors": {
        "frequency": lightgbm.LGBMRegressor(n_estimators=9, verbose=-1, n_jobs=1),
        "severity": xgboost.XGBRegressor(n_estimators=9, objective="reg:gamma", n_jobs=1),
    },
}


def test_r_alone_predicts_from_every_hurdle_file_and_saves_it_whole(no_python, tmp_path):
    table = book(1500, 1, exposure=True)
    table["zone"] = pd.Categorical([f"z{int(age) // 2}" for age in table.pop("age")])
    script, models = LOAD_PACKAGE + R_ANSWERS, {}
    for name, options in HURDLES.items():
        model = cb.HurdleConformal(n_folds=2, random_state=1, n_jobs=1, **options)
        model.fit(table[:900], "y", counts="d", exposure="years").calibrate(table[900:1400])
        model.save(tmp_path / name)
        models[name], path = model, (tmp_path / name).as_posix()
        script += f"""
        fit <- load_model("{path}")
        save_model(fit, "{path}_again")
        give({name} = answers(fit, new))
        """
    kept = (ROOT / "fixtures/models/v1").as_posix()
    script += f"""
    rows <- read.csv("{kept}/rows.csv", encoding = "UTF-8", na.strings = "")
    rows$start <- as.Date(rows$start)
    give(v1 = unlist(predict(load_model("{kept}/hurdle.claimband"), rows)))
    """
    found = run_r(script, no_python, new=table[1400:])
    np.testing.assert_allclose(found["v1"], pd.read_csv(f"{kept}/hurdle.csv").T.stack(), rtol=1e-9)
    for name, model in models.items():
        expected = answers(model, table[1400:])
        np.testing.assert_allclose(found[name], expected, rtol=1e-9, err_msg=name)
        records = [read_archive(tmp_path / n) for n in (name, f"{name}_again")]
        # Each language makes its own forecast of the probes.
        np.testing.assert_allclose(*(each["probes"].pop("forecast") for each in records), rtol=1e-9)
        np.testing.assert_equal(*records)

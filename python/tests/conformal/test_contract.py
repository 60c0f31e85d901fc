"""What every interval model does alike, and what the manual's table says that each takes."""

import copy
import re
from functools import cache

import lightgbm
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import claimband as cb
from portfolios import assert_same, book, glm_stages
from simulation import covered
from support import ROOT

TRAIN, SCORED, NEW = (
    book(n, seed).assign(owner=np.resize(["a", "b"], n), old=lambda t: t.age > 50)
    for n, seed in ((700, 1), (1500, 2), (60, 3))
)
X = ["age", "fuel", "power"]
ROWS = TRAIN[[*X, "d", "y"]]


def boosted(**options):
    trees = lightgbm.LGBMRegressor(num_leaves=3, n_estimators=20, verbose=-1, n_jobs=1)
    return cb.LoBoostCP(trees.fit(TRAIN[X], TRAIN.y), cell_size=300, **options)


def hurdle(**options):
    model = cb.HurdleConformal(n_folds=2, random_state=1, n_jobs=1, **options)
    return model.fit(ROWS, "y", counts="d")


MODELS = {
    "split": lambda: cb.TwoStageSplit(**glm_stages()).fit(ROWS, "y", counts="d"),
    "oob": lambda: cb.TwoStageOOB(n_trees=40, random_state=1, n_jobs=1),
    "hurdle": hurdle,
    "hurdle shortest": lambda: hurdle(shape="shortest"),
    "hurdle of forests": lambda: hurdle(learner="forest"),
    "prefix": boosted,
    "overlap": lambda: boosted(locality="overlap"),
    "model-free": lambda: cb.ModelFreeBound().fit(TRAIN[[*X, "y"]], "y"),
    "bootstrap": lambda: cb.GammaBootstrap(frequency=cb.GLM(), n_draws=200, random_state=1).fit(
        ROWS, "y", counts="d"
    ),
}
CONFORMAL = list(MODELS)[:-2]
ROW_OF = {
    "split": "`TwoStageSplit`",
    "oob": "`TwoStageOOB`",
    "hurdle": "`HurdleConformal`",
    "prefix": "`LoBoostCP`, prefix",
    "overlap": "`LoBoostCP`, overlap",
    "model-free": "`ModelFreeBound`",
    "bootstrap": "`GammaBootstrap`",
}
SCOPE = {"groups": ["fuel", "old"], "protected": "owner", "confidence": 0.9}


@cache
def _made(name):
    return MODELS[name]()


def ready(name, **scope):
    model = copy.copy(_made(name))
    if name == "oob":
        table = SCORED.drop(columns=[] if "protected" in scope else "owner")
        return model.fit(table, "y", counts="d", **scope)
    return model.calibrate(SCORED, "y", **scope) if scope or name in CONFORMAL else model


@pytest.mark.parametrize("name", MODELS)
def test_intervals_keep_the_index_nest_and_do_not_depend_on_the_batch(name):
    model, new = ready(name), NEW.set_axis([f"p{i}" for i in range(len(NEW))])
    one, both = model.predict_interval(new, 0.2), model.predict_interval(new, [0.2, 0.05])
    assert list(one.columns[:3]) == ["prediction", "lower", "upper"]
    assert one.index.equals(new.index)
    assert one.attrs["alpha"] == 0.2
    assert (both["lower_0.2"].equals(one.lower), both["upper_0.2"].equals(one.upper)) == (True,) * 2
    assert ((both["lower_0.05"] <= one.lower) & (one.upper <= both["upper_0.05"])).all()
    assert_same(model.predict_interval(new[7:9], 0.2), one[7:9])
    assert len(model.predict_interval(new[:0], 0.2)) == 0


@pytest.mark.parametrize("name", MODELS)
def test_a_model_prints_summarises_and_plots(name):
    model = ready(name)
    assert re.search(r"\n  outcome: .+\n  prediction: .+\n", str(model))
    assert model.guarantee().split()[0] in str(model)
    assert len(model.summary()) > 1
    ax = model.plot(NEW, "y", 0.2, n=5, ax=Figure().subplots())
    bars = np.array(ax.collections[0].get_segments())[:, :, 1]
    np.testing.assert_allclose(bars, model.predict_interval(NEW[:5], 0.2)[["lower", "upper"]])
    assert sorted(y for line in ax.lines for y in line.get_ydata()) == sorted(NEW.y[:5])


@pytest.mark.parametrize("asked", [{}, {"side": "upper"}, {"given": "claim"}])
@pytest.mark.parametrize("name", CONFORMAL)
def test_an_outcome_is_inside_just_when_its_p_value_is_above_alpha(name, asked):
    new = book(300, 4).assign(old=lambda t: t.age > 50)
    for scope in ({}, *([SCOPE] if name != "overlap" else [])):
        model = ready(name, **scope)
        p = model.p_values(new, "y", **asked)
        for alpha in (0.213, 0.417):
            inside = covered(new.y, model.predict_interval(new, alpha, **asked))
            pd.testing.assert_series_equal(p > alpha, inside, check_names=False)
        assert 0 < inside.sum() < len(new)


def attempts(name, folder):
    def saved():
        ready(name).save(folder / "m")
        assert_same(cb.load(folder / "m").predict_interval(NEW), ready(name).predict_interval(NEW))

    return {
        "`given`": lambda: ready(name).predict_interval(NEW, given="claim"),
        "`side`": lambda: ready(name).predict_interval(NEW, side="upper"),
        "`target`": lambda: ready(name).predict_interval(NEW, target="total"),
        "`p_values`": lambda: ready(name).p_values(NEW, "y"),
        "Model file": saved,
        **{
            f"`{option}`": lambda o=option: ready(name, **{o: SCOPE[o]}).predict_interval(NEW, 0.3)
            for option in SCOPE
        },
    }


@pytest.mark.parametrize("name", ROW_OF)
def test_the_manuals_table_of_options_is_true(name, tmp_path):
    lines = (ROOT / "docs" / "guarantees.md").read_text("utf-8").splitlines()
    header, row = (
        [cell.strip() for cell in next(x for x in lines if x.startswith(f"| {start} |")).split("|")]
        for start in ("Model", ROW_OF[name])
    )
    for option, attempt in attempts(name, tmp_path).items():
        if row[header.index(option)] == "yes":
            attempt()
        else:
            with pytest.raises((cb.ClaimbandError, TypeError, AttributeError)):
                attempt()


@pytest.mark.parametrize("name", ["split", "oob", "hurdle", "hurdle of forests"])
def test_every_guarantee_is_stated_and_survives_the_file(name, tmp_path):
    model = ready(name, **SCOPE)
    model.save(tmp_path / "m")
    loaded, new = cb.load(tmp_path / "m"), NEW.drop(columns="owner")
    assert_same(loaded.predict_interval(new, 0.2), model.predict_interval(new, 0.2))
    assert str(loaded) == str(model)
    for words in ("each level of 'fuel' and 'old'", "protected 'owner'", "at least 0.9 this very"):
        assert words in model.guarantee()

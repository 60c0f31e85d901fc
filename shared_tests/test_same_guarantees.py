"""Several factors, a protected attribute and confidence: alike in R, Python and files."""

import sys

import numpy as np
import pandas as pd
import pytest

import claimband as cb
from portfolios import book, example
from support import LOAD_PACKAGE, assert_same_intervals, run_r

SCOPE = {"groups": ["fuel", "old"], "protected": "owner", "confidence": 0.9}
CALLS = {
    "split": "two_stage_split(~ . - old, train, 'd', n_trees = 20, seed = 1, amount = 'paid', {})",
    "central": "hurdle_conformal(~ . - old, train, 'd', seed = 1, amount = 'paid', {})",
    "shortest": "hurdle_conformal(~ . - old, train, 'd', seed = 1, amount = 'paid', "
    "shape = 'shortest', {})",
}


@pytest.mark.parametrize("name", CALLS)
def test_the_languages_agree(name, tmp_path):
    table = book(2700, 1).eval("paid = y * d").drop(columns="y")
    table = table.assign(old=1.0 * (table.age > 50), owner=np.resize([1.0, 2.0], len(table)))
    train, scored, new = table[:600], table[600:2600], table[2600:].drop(columns="owner")
    model = cb.TwoStageSplit(n_trees=20) if name == "split" else cb.HurdleConformal(name)
    model.set_params(random_state=1).fit(
        train.drop(columns=["old", "owner"]), counts="d", amount="paid"
    )
    model.calibrate(scored, **SCOPE).save(tmp_path / "python")
    scope = "calibration = scored, groups = c('fuel', 'old'), protected = 'owner', confidence = 0.9"
    found = run_r(
        f"""{LOAD_PACKAGE}
        fit <- {CALLS[name].format(scope)}
        save_model(fit, "{tmp_path.as_posix()}/r")
        loaded <- load_model("{tmp_path.as_posix()}/python")
        give(own = unlist(predict(fit, new, 0.2)), loaded = unlist(predict(loaded, new, 0.2)),
             p = p_values(fit, new), said = guarantee(loaded), facts = model_facts(fit))
        """,
        {"RETICULATE_PYTHON": sys.executable},
        train=train,
        scored=scored,
        new=new,
    )
    expected = model.predict_interval(new, 0.2)
    for theirs in (
        found["own"],
        found["loaded"],
        cb.load(tmp_path / "r").predict_interval(new, 0.2),
    ):
        assert_same_intervals(expected, theirs)
    np.testing.assert_allclose(found["p"], model.p_values(new), rtol=1e-9)
    assert found["said"] == model.guarantee().splitlines()
    assert "outcome: the average claim, 'paid' / 'd'" in found["facts"]


def test_holders_in_subsets_a_falling_index_and_labelled_batches():
    book = example(2500)[0][["holder", "year", "area", "claim_amount"]].assign(premium=200.0)
    book = book.astype({"area": "category"}).assign(holder=pd.factorize(book.holder)[0])
    found = run_r(
        LOAD_PACKAGE
        + """
        fit <- tariff_model(book, "claim_amount", premium = "premium", holder = "holder",
                            groups = "area", cap = 3000, period = "year", trend = -0.1)
        new <- transform(book[1:30, ], year = 2027)
        watch <- monitor(fit, new[1:2, ], label = "May")
        watch <- monitor(fit, new[1:2, ], "claim_amount", previous = watch, label = "May")
        for (i in 1:2) {
          watch <- suppressWarnings(monitor(fit, new[3, ], "claim_amount", previous = watch))
        }
        give(bounds = unlist(predict(fit, new, 0.3, given = "claim")),
             said = capture.output(fit)[-1],
             history = unlist(watch$history), fed = watch$fed)
        """,
        book=book,
    )
    options = {"holder": "holder", "groups": "area", "cap": 3000, "period": "year", "trend": -0.1}
    model = cb.tariff_model(book, "claim_amount", premium="premium", trended=False, **options)
    new = book[:30].assign(year=2027)
    assert_same_intervals(model.predict_interval(new, 0.3, given="claim"), found["bounds"])
    assert found["said"] == str(model).splitlines()[1:]
    watch = cb.monitor(model, new[:2], label="May")
    watch = cb.monitor(model, new[:2], "claim_amount", previous=watch, label="May")
    watch = cb.monitor(model, new[2:3], "claim_amount", previous=watch)
    with pytest.warns(cb.ClaimbandWarning, match="could be chance"):
        watch = cb.monitor(model, new[2:3], "claim_amount", previous=watch)
    assert found["fed"] == list(watch.fed)
    np.testing.assert_allclose(
        found["history"], np.concatenate([*watch.history.values()]), atol=1e-9
    )

"""Several factors, a protected attribute and confidence: alike in R, Python and files."""

import sys

import numpy as np
import pytest

import claimband as cb
from portfolios import book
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

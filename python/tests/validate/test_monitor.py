from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import kstest

import claimband as cb
from claimband.validate.monitor.evidence import log_wealth, normal_scores
from portfolios import RATED, rated


@pytest.fixture(scope="module")
def model():
    rng = np.random.default_rng(0)
    return cb.tariff_model(rated(rng, 5000), "paid", **RATED).calibrate(rated(rng, 20_000))


def test_scores_of_tiny_tables_are_independent_standard_normals():
    rng, runs = np.random.default_rng(1), 3000
    hits = rng.binomial([[6], [3], [4]], 0.2, (3, runs))
    tables = np.stack([hits, [[6], [3], [4]] - hits], axis=1)
    first = normal_scores(tables[0], tables[1], rng.random(runs))
    second = normal_scores(tables[0] + tables[1], tables[2], rng.random(runs))
    for scores in (first, second, (first + second) / np.sqrt(2)):
        assert kstest(scores, "norm").pvalue > 0.001


def test_the_evidence_has_mean_one():
    rng = np.random.default_rng(2)
    histories = (np.c_[2 * rng.normal(size=3), [4] * 3] for _ in range(3000))
    assert np.mean([np.exp(log_wealth(h)[0]) for h in histories]) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    ("change", "named", "words"),
    [
        ({}, [], "No alarm"),
        ({"frequency": 1.3}, ["frequency"], "Claims are more frequent"),
        ({"size": 0.6}, ["size"], "Claims are smaller"),
        ({"young": 0.33}, ["mix"], "The mix is riskier"),
    ],
)
def test_a_change_is_caught_and_named(model, change, named, words):
    rng, watch = np.random.default_rng(3), None
    for _ in range(6):
        watch = cb.monitor(model, rated(rng, 3000, **change), "paid", previous=watch)
    assert watch.findings.index[watch.findings.alarm].tolist() == named
    assert watch.alarm == bool(named)
    assert words in str(watch)


def test_order_repeats_late_outcomes_and_the_file(model, tmp_path):
    rng = np.random.default_rng(4)
    batch = rated(rng, 2000)
    whole = cb.monitor(model, batch, "paid")
    cb.monitor(model, batch.drop(columns="paid")).save(tmp_path / "state")
    early = cb.load(tmp_path / "state")
    assert "size: not checked yet" in str(early)
    later = cb.monitor(model, batch.sort_values("paid"), "paid", previous=early)
    np.testing.assert_allclose(later.findings.astype(float), whole.findings.astype(float))
    with pytest.warns(cb.ClaimbandWarning, match="fed before"):
        assert cb.monitor(model, batch[::-1], "paid", previous=later) is later
    other = cb.tariff_model(past := rated(rng, 2000), "paid", **RATED)
    with pytest.raises(cb.InputError, match="another calibration"):
        cb.monitor(other, batch, "paid", previous=later)
    with pytest.raises(cb.InputError, match="give later policies"):
        cb.monitor(other, past, "paid")


def two_classes(rng, n):
    premium = rng.choice([60.0, 100.0], n)
    claims = (rng.random(n) < premium / 2000) * rng.gamma(2, 1000, n)
    return pd.DataFrame({"premium": premium, "paid": claims})


@pytest.mark.filterwarnings("ignore:This batch equals an earlier one")
def test_small_batches_that_look_alike_are_all_counted():
    rng = np.random.default_rng(5)
    model = cb.tariff_model(two_classes(rng, 20_000), "paid", premium="premium", holdout=0)
    watch = None
    for _ in range(120):
        watch = cb.monitor(model, two_classes(rng, 20), "paid", previous=watch)
    assert watch.findings.batches.tolist() == [120] * 3
    assert not watch.alarm
    # Equal batches must not share the draws that break their ties.
    scores = watch.history["mix"][::2]
    assert len(set(np.sign(scores))) == 2
    assert len(set(watch.history["frequency"][::2])) == 120


def test_labels_tell_batches_apart(model, tmp_path):
    batch = rated(np.random.default_rng(6), 3).assign(paid=0.0)
    watch = cb.monitor(model, batch, label="May")
    watch = cb.monitor(model, batch, "paid", previous=watch, label="May")
    cb.monitor(model, batch, "paid", previous=watch, label="June").save(tmp_path / "state")
    watch = cb.load(tmp_path / "state")
    assert watch.findings.batches.tolist() == [2, 2, 2]
    with pytest.warns(cb.ClaimbandWarning, match="fed before"):
        assert cb.monitor(model, batch, "paid", previous=watch, label="May") is watch
    with pytest.raises(cb.InputError, match="'May' was fed with other rows"):
        cb.monitor(model, batch.assign(paid=9.0), "paid", previous=watch, label="May")


def test_the_stake_does_not_depend_on_a_rows_own_chance(model):
    """Within a stratum that chance foretells the claim, so a stake that used it would drift."""
    row = rated(np.random.default_rng(7), 1).assign(paid=0.0)
    stakes = [cb.monitor(model, row.assign(rate=r), "paid").history["frequency"][1] for r in (1, 3)]
    assert stakes[0] == stakes[1]


def test_another_model_of_the_same_outcomes_is_refused():
    past = rated(np.random.default_rng(8), 4000).assign(old=200.0, new=lambda t: 2000 * t.rate)
    old, new = (cb.tariff_model(past, "paid", premium=name) for name in ("old", "new"))
    batch = rated(np.random.default_rng(9), 500).assign(old=200.0, new=200.0)
    watch = cb.monitor(old, batch, "paid")
    for each in (watch, replace(watch, signature=None)):  # The second is as 0.2.0 saved it.
        assert each.watches(old)
        with pytest.raises(cb.InputError, match="another calibration, model"):
            cb.monitor(new, batch, previous=each)
        with pytest.raises(cb.InputError, match="another model"):
            cb.validation_report(new, batch, monitor=each)

import numpy as np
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

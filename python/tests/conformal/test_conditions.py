"""Groups, claimants, one-sided bounds, totals and several levels, on the two-stage methods."""

import math
from functools import cache

import numpy as np
import pytest

import claimband as cb
from portfolios import QUESTIONS, assert_same, book, fitted
from simulation import assert_mean_within, covered

TRAIN, CALIBRATION, NEW = book(400, 1), book(600, 2), book(60, 3)


@cache
def grouped():
    return fitted("glm", TRAIN, CALIBRATION).calibrate(CALIBRATION, "y", groups="fuel")


def outcome(table, target):
    return table.y * table.d if target == "total" else table.y


@pytest.mark.parametrize("asked", QUESTIONS, ids=str)
def test_bounds_follow_the_definition(asked):
    def centre_and_spread(table):
        stages = grouped().predict_stages(table)
        claims = stages.frequency.clip(lower=1) if asked["target"] == "total" else 1
        return stages.severity * claims, stages.spread * claims

    centre, spread = centre_and_spread(CALIBRATION)
    scores = (outcome(CALIBRATION, asked["target"]) - centre) / spread
    scores = scores.abs() if asked["side"] == "both" else scores
    scores = scores[CALIBRATION.y > 0] if asked["given"] else scores
    found = grouped().predict_interval(NEW, 0.25, **asked)
    for fuel, rows in NEW.groupby("fuel", observed=True):
        own = sorted(scores[CALIBRATION.fuel == fuel])
        radius = own[math.ceil(0.75 * (len(own) + 1)) - 1]
        centre, spread = centre_and_spread(rows)
        lower = (centre - radius * spread).clip(lower=0) * (asked["side"] == "both")
        expected = np.column_stack([centre, lower, (centre + radius * spread).clip(lower=0)])
        np.testing.assert_allclose(found.loc[rows.index], expected, atol=1e-9)
        assert grouped().threshold(0.25, group=fuel, **asked) == pytest.approx(radius)


@pytest.mark.parametrize("asked", [QUESTIONS[0], QUESTIONS[3], QUESTIONS[4], QUESTIONS[7]], ids=str)
def test_each_group_is_covered_and_no_more_than_the_theory_allows(asked):
    """Electric cars claim ten times as much as the model thinks."""
    model, runs = fitted("glm", TRAIN, CALIBRATION), []
    for seed in range(60):
        table = book(1500, 100 + seed)
        table["y"] *= np.where(table.fuel == "electric", 10, 1)
        scored, new = table[:750], table[750:]
        new = new[new.y > 0] if asked["given"] else new
        intervals = model.calibrate(scored, "y", groups="fuel").predict_interval(new, **asked)
        hits = covered(outcome(new, asked["target"]), intervals)
        runs.append(hits.groupby(new.fuel, observed=True).mean())
    assert_mean_within(runs, 0.9, 0.9 + 1 / 75)
    with pytest.warns(cb.ClaimbandWarning, match="earlier calibration had groups"):
        pooled = model.calibrate(scored, "y").predict_interval(new, **asked)
    assert covered(outcome(new, asked["target"]), pooled)[new.fuel == "electric"].mean() < 0.7


def test_out_of_bag_scores_serve_claimants_and_groups():
    train, new = book(3000, 4), book(8000, 5).query("y > 0")
    model = cb.TwoStageOOB(n_trees=150, random_state=1, n_jobs=1)
    model.fit(train, "y", counts="d", groups="fuel")
    plain, given = (covered(new.y, model.predict_interval(new, given=g)) for g in (None, "claim"))
    assert plain.mean() < 0.87
    assert given.groupby(new.fuel, observed=True).mean().between(0.87, 0.95).all()


def test_several_levels_equal_each_alone():
    both = grouped().predict_interval(NEW, [0.2, 0.05])
    assert list(both) == ["prediction", "lower_0.2", "upper_0.2", "lower_0.05", "upper_0.05"]
    for level in (0.2, 0.05):
        alone = grouped().predict_interval(NEW, level)[["lower", "upper"]]
        np.testing.assert_array_equal(both[[f"lower_{level}", f"upper_{level}"]], alone)


def test_a_small_or_new_group_gets_no_finite_bound_and_a_missing_label_is_a_group():
    labels = np.array(["small"] * 8 + ["large", None] * 296)
    model = fitted("glm", TRAIN, CALIBRATION).calibrate(CALIBRATION, "y", groups=labels)
    with pytest.warns(cb.ClaimbandWarning, match="at least 9 .* fewer: 'new', 'small'"):
        found = model.predict_interval(NEW[:4], groups=["small", "large", "new", None])
    assert list(np.isinf(found.upper)) == [True, False, True, False]
    with pytest.raises(cb.InputError, match="give each row's group"):
        model.predict_interval(NEW)


def test_every_question_survives_the_model_file(tmp_path):
    grouped().save(tmp_path / "model")
    loaded = cb.load(tmp_path / "model")
    for asked in QUESTIONS:
        assert_same(loaded.predict_interval(NEW, **asked), grouped().predict_interval(NEW, **asked))
    assert "within each calibration group" in loaded.guarantee()


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"given": "claims"}, "given must be one of"),
        ({"side": "lower"}, "side must be one of"),
        ({"target": "total"}, "needs claim counts"),
        ({"groups": "fuel"}, "calibrated without groups"),
        ({"alpha": []}, "at least one level"),
        ({"alpha": [0.1, 0.1]}, "none twice"),
    ],
)
def test_a_question_the_model_cannot_answer_is_refused(asked, message):
    model = fitted("glm", TRAIN, CALIBRATION.drop(columns="d"))
    with pytest.raises(cb.InputError, match=message):
        model.predict_interval(NEW, **asked)

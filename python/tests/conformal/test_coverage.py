"""The split guarantee, by simulation. Monte Carlo error is taken as four standard errors."""

import numpy as np
import pandas as pd
import pytest

import claimband as cb
from portfolios import book, fitted, glm_stages

ALPHA = 0.1


def coverages(model, draw, n, repeats, tested):
    """The coverage of fresh policies, after each of many calibrations on `n` fresh rows."""
    rows = draw(repeats * (n + tested))
    found = []
    for start in range(0, len(rows), n + tested):
        model.calibrate(rows[start : start + n], "y")
        new = rows[start + n : start + n + tested]
        _, lower, upper = model.predict_interval(new, ALPHA).to_numpy().T
        y = new["y"].to_numpy()
        found.append(np.mean((lower <= y) & (y <= upper)))
    return np.mean(found), 4 * np.std(found, ddof=1) / np.sqrt(repeats)


@pytest.fixture(scope="module")
def model():
    return fitted("glm", book(400, 1), book(50, 2))


@pytest.mark.parametrize(("n", "rank"), [(9, 9), (10, 10), (19, 18), (25, 24), (99, 90)])
def test_coverage_is_bounded_on_both_sides(model, n, rank):
    # Without ties the coverage is rank / (n + 1) exactly.
    mean, error = coverages(model, lambda size: book(size, 100 + n), n, 250, 1000)
    assert 1 - ALPHA - error <= mean <= 1 - ALPHA + 1 / (n + 1) + error
    assert abs(mean - rank / (n + 1)) <= error
    for wrong in (rank - 1, rank + 1):
        assert abs(mean - wrong / (n + 1)) > error, "the simulation must tell the ranks apart"


@pytest.mark.parametrize("n", [9, 10, 19, 25])
def test_leaving_each_row_out_covers_exactly_the_rank(n):
    # Exchangeability with no Monte Carlo error: of n + 1 rows, each is the new policy in turn.
    rows = book(n + 1, n)
    forests = fitted("split", book(300, 1), rows)
    covered = 0
    for i, y in enumerate(rows["y"]):
        interval = forests.calibrate(rows.drop(index=i), "y").predict_interval(rows.loc[[i]], ALPHA)
        covered += interval["lower"][i] <= y <= interval["upper"][i]
    assert covered == -(-9 * (n + 1) // 10)


def tariff(size, seed):
    rng = np.random.default_rng(seed)
    cell = rng.integers(3, size=size)
    d = rng.poisson(0.03 + 0.01 * cell)
    y = (d > 0) * rng.gamma(4, 250 * (1 + cell))
    return pd.DataFrame({"cell": pd.Categorical(cell), "d": d, "y": y})


@pytest.mark.parametrize("seed", range(6))
def test_tied_scores_are_covered_together(seed):
    model = cb.TwoStageSplit(**glm_stages()).fit(tariff(20_000, seed), "y", counts="d")
    rows = tariff(999, 100 + seed)
    intervals = model.calibrate(rows, "y").predict_interval(rows, ALPHA)
    radius = model.threshold(ALPHA)
    assert np.sum(model.scores_ == radius) > 100
    covered = rows["y"].between(intervals["lower"], intervals["upper"])
    assert covered.sum() == np.sum(model.scores_ <= radius) >= 900


def test_ties_keep_the_lower_bound():
    model = cb.TwoStageSplit(**glm_stages()).fit(tariff(20_000, 0), "y", counts="d")
    mean, error = coverages(model, lambda size: tariff(size, 1), 19, 100, 500)
    assert mean >= 1 - ALPHA - error


def test_too_few_rows_give_an_infinite_bound(model):
    model.calibrate(book(8, 3), "y")
    with pytest.warns(cb.ClaimbandWarning, match="at least 9 calibration scores"):
        intervals = model.predict_interval(book(5, 4), ALPHA)
    assert intervals[["lower", "upper"]].to_numpy().tolist() == [[0, np.inf]] * 5
    assert np.isfinite(model.predict_interval(book(5, 4), 0.2)).all(axis=None)


def test_out_of_bag_coverage_is_near_the_level():
    new = book(5000, 2)
    intervals = fitted("oob", book(2000, 1), None, n_trees=100).predict_interval(new, ALPHA)
    error = 4 * np.sqrt(ALPHA * (1 - ALPHA) * (1 / 2000 + 1 / 5000))
    assert abs(new["y"].between(intervals["lower"], intervals["upper"]).mean() - 0.9) <= error

import math
import pickle
import warnings
from collections import Counter
from functools import cache

import catboost
import lightgbm
import numpy as np
import pandas as pd
import pytest
import xgboost
from sklearn import ensemble
from sklearn.base import clone

import claimband as cb
from claimband.learners.fitted.leaves import BoostedTrees
from claimband.published.loboost.overlap import Neighbourhoods
from claimband.published.loboost.prefix import Partition
from portfolios import assert_same
from simulation import assert_mean_within, covered

LIGHTGBM = {"num_leaves": 6, "verbose": -1, "n_jobs": 1}
MODELS = {
    "lightgbm": lambda X, y: lightgbm.LGBMRegressor(n_estimators=30, **LIGHTGBM).fit(X, y),
    "lightgbm.train": lambda X, y: lightgbm.train(LIGHTGBM, lightgbm.Dataset(X, y), 30),
    "xgboost": lambda X, y: xgboost.XGBRegressor(n_estimators=30, max_depth=2, n_jobs=1).fit(X, y),
    "xgboost.train": lambda X, y: xgboost.train(
        {"max_depth": 2, "nthread": 1}, xgboost.DMatrix(X, y), 30
    ),
    "catboost": lambda X, y: catboost.CatBoostRegressor(
        30, 0.2, 2, verbose=0, thread_count=1, allow_writing_files=False
    ).fit(X, y),
    "sklearn": lambda X, y: ensemble.GradientBoostingRegressor(n_estimators=30).fit(X, y),
    "histogram": lambda X, y: ensemble.HistGradientBoostingRegressor(max_iter=30, max_depth=2).fit(
        X, y
    ),
    **{
        f"Booster {name}": lambda X, y, name=name: cb.Booster(
            name, "gamma", n_trees=30, learning_rate=0.2, random_state=1, n_jobs=1
        ).fit(X, y)
        for name in ("lightgbm", "xgboost")
    },
}


def rows(n, seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.integers(0, 8, (n, 2)) / 4, columns=["driver age", "power"])
    return X, rng.gamma(2, np.exp(1.5 * X["driver age"] + X["power"] / 2))


@cache
def booster(name="lightgbm"):
    return MODELS[name](*rows(1500, 1))


def quantile(scores, alpha):
    rank = math.ceil((len(scores) + 1) * (1 - alpha) - 1e-9)
    return sorted(scores)[rank - 1] if rank <= len(scores) else math.inf


@pytest.mark.parametrize("name", MODELS)
def test_a_prediction_is_a_sum_of_one_value_for_each_leaf(name):
    trees, X = BoostedTrees(booster(name)), rows(400, 2)[0]
    leaves, predicted = trees.leaves(X), trees.predict(X, None)
    predicted = np.log(predicted) if name.startswith("Booster") else predicted
    design = pd.get_dummies(pd.DataFrame(leaves).astype(str)).to_numpy(float)
    np.testing.assert_allclose(design @ np.linalg.lstsq(design, predicted)[0], predicted, atol=1e-3)
    assert leaves.shape[1] > 10
    assert 1 < len(np.unique(leaves[:, 0])) <= 31


@pytest.mark.parametrize("locality", ["prefix", "overlap"])
@pytest.mark.parametrize("name", MODELS)
def test_widths_follow_the_noise_whatever_the_order_of_columns(name, locality):
    model = cb.LoBoostCP(booster(name), locality=locality, overlap_frac=0.3, n_jobs=1)
    X, y = rows(2000, 3)
    found = model.calibrate(*rows(3000, 2)).predict_interval(X)
    assert 0.86 < covered(y, found).mean() < 0.94
    width = (found.upper - found.prediction).groupby(X["driver age"]).mean()
    assert width.iloc[-1] > 2 * width.iloc[0]
    assert_same(pickle.loads(pickle.dumps(model)).predict_interval(X.iloc[:, ::-1]), found)


@pytest.mark.parametrize(("trees", "kinds"), [(1, 2), (7, 3), (300, 2), (600, 1), (40, 70_000)])
def test_the_overlap_kernel_equals_brute_force(trees, kinds):
    rng = np.random.default_rng(trees)
    labels = np.array([0, 1, 2]) if kinds < 4 else np.array([5, 261, 65_541])
    old, new = (labels[rng.integers(0, min(kinds, 3), (n, trees))] for n in (1100, 70))
    new[-1] = 256 + new[-1]  # Leaves that no calibration row has, equal to theirs in a byte.
    scores, alphas = rng.integers(0, 200, 1100).astype(float), [0.1, 0.5, 0.002]
    near = Neighbourhoods(old.astype(np.int32), scores)
    for shared in (0, trees // 3, trees // 2 + 1, trees):
        found, sizes = near.thresholds(new.astype(np.int32), shared, near.ranks(alphas), 2)
        neighbours = [scores[(old == row).sum(axis=1) >= shared] for row in new]
        assert sizes.tolist() == [len(own) for own in neighbours]
        assert found.tolist() == [[quantile(own, a) for a in alphas] for own in neighbours]


@pytest.mark.parametrize("score_type", ["absolute", "normalized"])
def test_overlap_equals_brute_force_and_flags_its_fallbacks_with_one_warning(score_type):
    (X, y), new, trees = rows(300, 2), rows(80, 3)[0], booster()
    model = cb.LoBoostCP(trees, score_type=score_type, locality="overlap", overlap_frac=0.6)
    with pytest.warns(cb.ClaimbandWarning, match="take the global threshold") as caught:
        found = model.calibrate(X, y).predict_interval(new)
    power = score_type == "normalized"
    scores = np.abs(y - trees.predict(X)) / trees.predict(X) ** power
    old = trees.predict(X, pred_leaf=True)
    near = [(old == row).sum(axis=1) >= 18 for row in trees.predict(new, pred_leaf=True)]
    radii = [quantile(scores[own] if own.sum() >= 30 else scores, 0.1) for own in near]
    np.testing.assert_allclose(found.upper, found.prediction + radii * found.prediction**power)
    assert list(found.fallback) == [own.sum() < 30 for own in near]
    assert (len(caught), found.fallback.nunique()) == (1, 2)
    assert "no guarantee" in model.guarantee()


def path_by_definition(reference, row, least, depth=0):
    if depth == reference.shape[1]:
        return ()
    sizes = Counter(reference[:, depth])
    children = sorted(leaf for leaf, size in sizes.items() if size >= least)
    if not children:
        return ()
    leftover, leaf = ~np.isin(reference[:, depth], children), row[depth]
    host = None if leftover.sum() >= least else max(children, key=sizes.get)
    leaf = leaf if leaf in children else host
    if leaf is None:
        return ("rest",)
    members = (reference[:, depth] == leaf) | (leftover & (leaf == host))
    return (leaf, *path_by_definition(reference[members], row, least, depth + 1))


@pytest.mark.parametrize("seed", range(15))
def test_prefix_cells_are_those_of_the_definition(seed):
    rng = np.random.default_rng(seed)
    reference, new = (rng.geometric(rng.uniform(0.4, 0.9, 6), (n, 6)) for n in (300, 150))
    least = int(rng.integers(5, 50))
    partition = Partition.grow(reference, least)
    pairs = set(
        zip(
            partition.cells(new),
            (path_by_definition(reference, r, least) for r in new),
            strict=True,
        )
    )
    assert len(pairs) == len({cell for cell, _ in pairs}) == len({path for _, path in pairs}) > 1
    assert np.bincount(partition.cells(reference)).min() >= least


def test_each_prefix_cell_is_covered_and_no_more_than_the_theory_allows():
    model, reference, runs = cb.LoBoostCP(booster(), cell_size=60), rows(1500, 1)[0], []
    for seed in range(80):
        X, y = rows(1500, 1000 + seed)
        found = model.calibrate(*rows(500, 100 + seed), reference=reference).predict_interval(X)
        runs.append(covered(y, found).groupby(found.cell).mean())
    assert len(runs[0]) >= 4
    assert_mean_within(runs, 0.9, 0.9 + 1 / 60)


def test_leaves_too_small_to_make_cells_are_reported():
    bushy = lightgbm.LGBMRegressor(n_estimators=5, verbose=-1, n_jobs=1).fit(*rows(1500, 1))
    with pytest.warns(cb.ClaimbandWarning, match="all share one cell"):
        cb.LoBoostCP(bushy, cell_size=500).calibrate(*rows(2000, 2))


def test_refitting_the_original_model_changes_nothing():
    trees, (X, y) = MODELS["lightgbm"](*rows(500, 1)), rows(300, 2)
    model = cb.LoBoostCP(trees).calibrate(X, y)
    before = model.predict_interval(X)
    trees.fit(X, 10 * y)
    assert_same(model.predict_interval(X), before)


def test_a_reference_that_holds_the_calibration_rows_is_refused():
    X, y = rows(300, 2)
    X += np.random.default_rng(1).random(X.shape) / 10
    for reference, message in [(X[::-1], "must not include"), (X[:0], "has no rows")]:
        with pytest.raises(cb.InputError, match=message):
            cb.LoBoostCP(booster()).calibrate(X[:100], y[:100], reference=reference)


def test_negative_outcomes_need_saying_so():
    X, y = rows(400, 2)
    with pytest.raises(cb.InputError, match="negative"):
        cb.LoBoostCP(booster()).calibrate(X, y - 20)
    model = cb.LoBoostCP(booster(), nonnegative=False).calibrate(X, y - 20)
    assert (model.predict_interval(X).lower < 0).any()


def test_a_clone_keeps_the_fitted_model_and_an_empty_table_gives_no_rows():
    with warnings.catch_warnings(action="error"):
        model = clone(cb.LoBoostCP(booster())).calibrate(*rows(400, 2))
        assert len(model.predict_interval(rows(0, 3)[0])) == 0


def test_mistakes_are_refused():
    X, y = rows(100, 2)
    for model, message in [
        (cb.LoBoostCP(cb.Forest()), "needs a fitted LightGBM"),
        (cb.LoBoostCP(cb.Booster()), "takes a fitted lightgbm"),
        (cb.LoBoostCP(booster(), overlap_frac=50), "overlap_frac must be"),
        (cb.LoBoostCP(booster(), score_type="relative"), "score_type must be"),
    ]:
        with pytest.raises(cb.InputError, match=message):
            model.calibrate(X, y)
    with pytest.raises(cb.InputError, match="must not be the calibration rows"):
        cb.LoBoostCP(booster()).calibrate(X, y, reference=X)

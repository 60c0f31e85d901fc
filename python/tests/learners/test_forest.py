import os
import pickle
import signal
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from claimband import Forest, InputError, RStream
from claimband.learners.forest.coding import code, round_to_grid
from claimband.learners.forest.kernels.twister import draw_rows, new_generator, seed_generator
from support import run_r, unavailable


def table(n, p, seed, kind="continuous"):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(n, p)) if kind == "continuous" else rng.integers(0, 4, (n, p))
    return pd.DataFrame(values, columns=[f"x{j}" for j in range(p)], dtype=float)


def outcome(X, seed, kind="real"):
    rng = np.random.default_rng(seed + 1000)
    signal = np.exp(np.tanh(X.select_dtypes("number").sum(axis=1).to_numpy()))
    counts = rng.poisson(0.3 * signal).astype(float)
    real = rng.gamma(2, signal)
    return {
        "real": real,
        "counts": counts,
        "mostly zero": np.where(counts > 0, real * 1000, 0.0),
        "tenths": np.round(real, 1) - 2,
        "grid": round_to_grid(real),
        "constant": np.full(len(X), 0.1),
    }[kind]


def with_factors(n):
    rng = np.random.default_rng(3)
    return table(n, 2, 3).assign(
        area=pd.Categorical(rng.choice(list("dbca"), n), list("dzbca")),
        band=pd.Categorical(rng.integers(0, 90, n).astype(str), ordered=True),
    )


def neighbouring_doubles(n):
    return pd.DataFrame({"x0": 1 + np.random.default_rng(4).integers(0, 9, n) * 2.0**-52})


# name: (predictors, kind of outcome, options)
CASES = {
    "continuous": (table(400, 6, 1), "real", {}),
    "tied predictors": (table(400, 6, 2, "tied"), "real", {}),
    "tied gains": (table(400, 6, 2, "tied"), "tenths", {}),
    "counts": (table(400, 6, 2, "tied"), "counts", {}),
    "grid": (table(400, 6, 1), "grid", {}),
    "mostly zero": (table(600, 5, 5), "mostly zero", {}),
    "factors": (with_factors(300), "real", {}),
    "constant columns": (table(200, 2, 6).assign(a=1.0, b=0.0, c=-3.0), "real", {}),
    "only constants": (table(30, 1, 6).assign(x0=2.0), "real", {}),
    "constant outcome": (table(60, 3, 7), "constant", {}),
    "binary columns": (table(300, 5, 8).gt(0).astype(float), "tenths", {}),
    "neighbouring doubles": (neighbouring_doubles(100), "real", {}),
    **{f"n = {n}": (table(n, 3, n), "real", {}) for n in (1, 2, 3, 5, 6, 7)},
    "p = 1": (table(200, 1, 9), "real", {}),
    "p = 150": (table(150, 150, 10), "real", {}),
    "p = 150, counts": (table(150, 150, 10, "tied"), "counts", {}),
    "p = 300": (table(60, 300, 11), "real", {}),
    "mtry at the rule's edge": (table(80, 30, 12), "real", {"mtry": 3}),
    "mtry below the rule's edge": (table(80, 30, 12), "real", {"mtry": 2}),
    "every column": (table(200, 4, 13), "real", {"mtry": 4, "min_node_size": 1}),
    "large leaves": (table(200, 4, 13), "counts", {"min_node_size": 40}),
    "5,000 values": (table(5000, 2, 14), "real", {"n_trees": 3}),
    "270,000 values": (table(270_000, 1, 15), "grid", {"n_trees": 1, "min_node_size": 20_000}),
    **{
        f"seed {seed}": (table(100, 4, 16), "real", {"random_state": seed})
        for seed in (2**31 - 2, 2**31 - 1, 2**31, 2**32 - 1)
    },
}

# Exact sums take another kernel, so each case runs on that too.
CASES |= {
    f"{name}, exact": (X, "grid", o) for name, (X, kind, o) in CASES.items() if kind == "real"
}
CASES["every width, exact"] = (
    (table(70_000, 7, 17) * [0.3, 9, 11, 300, 900, 1e9, 1e9]).round(),
    "grid",
    {"n_trees": 2, "mtry": 5},
)


def build(name):
    X, kind, options = CASES[name]
    defaults = {"n_trees": 12, "mtry": int(X.shape[1] ** 0.5), "min_node_size": 5}
    new = X.iloc[:500].apply(
        lambda column: column.sample(frac=1, random_state=len(column.name)).array
    )
    numbers = new.select_dtypes("number").columns
    new.loc[new.index[::2], numbers] += 0.5  # On the thresholds between whole numbers.
    return X, outcome(X, len(name), kind), new, defaults | {"random_state": 7} | options


@pytest.fixture(scope="module")
def ranger():
    inputs, lines = {}, []
    for i, name in enumerate(CASES):
        X, y, new, o = build(name)
        inputs |= {f"X{i}": X, f"y{i}": y, f"new{i}": new}
        lines.append(
            f"f <- ranger::ranger(x = X{i}, y = y{i}, num.trees = {o['n_trees']}, "
            f"mtry = {o['mtry']}, min.node.size = {o['min_node_size']}, "
            f"seed = {o['random_state']})\n"
            f"give(oob{i} = f$predictions, new{i} = predict(f, new{i})$predictions, "
            f"values{i} = unlist(f$forest$split.values))"
        )
    return run_r("\n".join(lines), **inputs)


@pytest.mark.parametrize(("i", "name"), list(enumerate(CASES)), ids=list(CASES))
def test_equals_ranger_bit_for_bit(ranger, i, name, pytestconfig):
    X, y, new, options = build(name)
    forest = Forest(**options, cpp_library=pytestconfig.getoption("cpp_library")).fit(X, y)
    np.testing.assert_array_equal(forest.trees_.value, ranger[f"values{i}"])
    np.testing.assert_array_equal(forest.oob_prediction_, ranger[f"oob{i}"])
    np.testing.assert_array_equal(forest.predict(new), ranger[f"new{i}"])


def test_equals_ranger_on_motor_policies():
    from claimband.published.reproduce.portfolios import load_portfolio

    rows = load_portfolio("mtpl").table.iloc[::8]
    X = rows.drop(columns=["d", "y"])
    expected = run_r(
        "grow <- function(y) ranger::ranger(x = X, y = y, num.trees = 6, seed = 3)$predictions\n"
        "give(d = grow(d), y = grow(y))",
        X=X,
        d=rows["d"],
        y=rows["y"],
    )
    for name in "dy":
        forest = Forest(6, random_state=3).fit(X, rows[name])
        np.testing.assert_array_equal(forest.oob_prediction_, expected[name])


def test_follows_a_script_with_defaults_stream_seeds_logs_and_r_means():
    X = table(150, 5, 20)
    y = outcome(X, 20)
    expected = run_r(
        """
        set.seed(11)
        first <- ranger::ranger(x = X, y = log(y))
        give(first = exp(predict(first, X)$predictions))
        second <- ranger::ranger(x = X, y = y, keep.inbag = TRUE)
        each <- predict(second, X, predict.all = TRUE)$predictions
        left_out <- simplify2array(second$inbag.counts) == 0
        give(second = sapply(seq_along(y), function(i) mean(each[i, left_out[i, ]])))
        """,
        X=X,
        y=y,
    )
    stream = RStream(11)
    first = Forest(log_target=True, random_state=stream).fit(X, y)
    stream.ranger_seed()  # taken by ranger's predict()
    second = Forest(oob_mean="r", random_state=stream).fit(X, y)
    np.testing.assert_array_equal(first.predict(X), expected["first"])
    np.testing.assert_array_equal(second.oob_prediction_, expected["second"])


@pytest.mark.parametrize(
    ("libcxx", "expected"),
    [(False, [755, 639, 752, 136, 903, 94]), (True, [726, 680, 778, 846, 341, 892])],
)
def test_each_cpp_library_draws_its_own_rows(libcxx, expected):
    generator, drawn = new_generator(), np.empty(1000, np.uint32)
    seed_generator(generator, 42)
    draw_rows(generator, libcxx, drawn, np.empty(1000, np.uint16))
    assert drawn[:6].tolist() == expected


@pytest.mark.parametrize(("platform", "library"), [("darwin", "libc++"), ("win32", "libstdc++")])
def test_the_default_library_is_that_of_the_system(monkeypatch, platform, library):
    X = table(80, 3, 21)
    y = outcome(X, 21)
    grown = {
        name: Forest(5, cpp_library=name, random_state=1).fit(X, y).predict(X)
        for name in ("libc++", "libstdc++")
    }
    assert not np.array_equal(*grown.values())
    monkeypatch.setattr(sys, "platform", platform)
    np.testing.assert_array_equal(Forest(5, random_state=1).fit(X, y).predict(X), grown[library])


@pytest.mark.parametrize("kind", ["real", "counts"])
def test_threads_and_batches_change_nothing(kind):
    X = table(3000, 5, 22)
    y = outcome(X, 22, kind)
    one, *others = (Forest(70, random_state=5, n_jobs=jobs).fit(X, y) for jobs in (1, 2, 5))
    expected = one.predict(X)
    for forest in [*others, pickle.loads(pickle.dumps(one))]:
        np.testing.assert_array_equal(forest.oob_prediction_, one.oob_prediction_)
        np.testing.assert_array_equal(forest.predict(X), expected)
    assert one.predict(X.iloc[[17]])[0] == expected[17]
    assert one.predict(X.iloc[:0]).shape == (0,)


def test_a_rounded_target_survives_a_change_in_the_last_bit():
    X = table(500, 4, 23, "tied").assign(z=table(500, 1, 24)["x0"])
    y = outcome(X, 23)
    nudged = np.nextafter(y, np.where(np.arange(500) % 2, np.inf, 0))

    def largest_change(round_target):
        a, b = (
            Forest(30, round_target=round_target, random_state=1).fit(X, t) for t in (y, nudged)
        )
        return np.abs(a.predict(X) / b.predict(X) - 1).max()

    assert largest_change(False) > 1e-6
    assert largest_change(True) == 0


def test_only_exact_sums_take_the_order_free_path():
    X = np.zeros((1000, 1))
    real = np.random.default_rng(0).gamma(2, size=1000)
    assert code(X, round_to_grid(real)).exact
    assert code(X, np.rint(real)).exact
    assert not code(X, real).exact
    assert not code(X, np.rint(real * 2**45)).exact


def test_memory_holds_the_nodes_and_not_rows_by_trees():
    X = table(4000, 2, 25)
    y = outcome(X, 25)
    Forest(2, oob_mean="r").fit(X, y)
    tracemalloc.start()
    Forest(600, min_node_size=2000, oob_mean="r", n_jobs=1).fit(X, y).predict(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000 * 600 * 8 / 2


def test_shows_progress_and_stops_on_ctrl_c():
    if os.name == "nt":
        unavailable("needs POSIX signals")
    script = (
        "import numpy as np, signal, claimband as cb\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "X = np.random.default_rng(0).normal(size=(20000, 3))\n"
        "cb.Forest(10**6, min_node_size=5000, progress=True, n_jobs=2).fit(X, X[:, 0])"
    )
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as process:
        try:
            shown = b""
            while shown.count(b"tree/s") < 3 and process.poll() is None:
                shown += process.stderr.read1()
            process.send_signal(signal.SIGINT)
            rest = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert b"Growing" in shown
    assert b"KeyboardInterrupt" in rest


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_trees": 0}, "n_trees must be a whole number of at least 1"),
        ({"mtry": 4}, "mtry must be a whole number from 1 to 3"),
        ({"min_node_size": 2.5}, "min_node_size must be a whole number"),
        ({"random_state": -1}, "random_state must be a whole number"),
        ({"cpp_library": "msvc"}, "cpp_library must be one of"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"log_target": True}, "log_target needs y above zero, but it is not in row 0"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        Forest(**options).fit(table(10, 3, 0), np.arange(10.0))


WORDED_OUR_WAY = "refused or accepted by claimband's own input rules"


@parametrize_with_checks(
    [Forest(15, random_state=0)],
    expected_failed_checks=lambda _: dict.fromkeys(
        [
            "check_estimators_empty_data_messages",
            "check_n_features_in_after_fitting",
            "check_requires_y_none",
            "check_supervised_y_2d",
        ],
        WORDED_OUR_WAY,
    ),
)
def test_is_a_scikit_learn_regressor(estimator, check):
    check(estimator)

import copy
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from claimband.common.rstream import RStream, as_stream
from claimband.errors import InputError
from support import run_r

SEEDS = [42, 0, -1, 2**31 - 1, -(2**31) + 1]
UNEVEN = [1.0] * 200 + [1e-4] * 300

CALLS = {
    "runif(2000)": lambda s: s.runif(2000),
    "runif(0)": lambda s: s.runif(0),
    "runif(500, -3.7, 11.1)": lambda s: s.runif(500, -3.7, 11.1),
    "runif(50, c(0, 2, 1), 2)": lambda s: s.runif(50, [0, 2, 1], 2),
    "rnorm(20000)": lambda s: s.rnorm(20000),
    "rnorm(500, c(1.1, -7), c(0.3, 0, 9))": lambda s: s.rnorm(500, [1.1, -7], [0.3, 0, 9]),
    "rnorm(3, 5, 0)": lambda s: s.rnorm(3, 5, 0),
    "rexp(20000)": lambda s: s.rexp(20000),
    "rexp(500, c(0.3, 7))": lambda s: s.rexp(500, [0.3, 7]),
    "rpois(5000, 1.05)": lambda s: s.rpois(5000, 1.05),
    "rpois(5000, 9)": lambda s: s.rpois(5000, 9),
    "rpois(5000, 9.999)": lambda s: s.rpois(5000, 9.999),
    "rpois(5000, 0:99 / 10)": lambda s: s.rpois(5000, np.arange(100) / 10),
    "rpois(4, 0)": lambda s: s.rpois(4, 0),
    "sample(1)": lambda s: s.sample(1),
    "sample(10, 0)": lambda s: s.sample(10, 0),
    "sample(10, 1)": lambda s: s.sample(10, 1),
    "sample(1024)": lambda s: s.sample(1024),
    "sample(70000)": lambda s: s.sample(70000),
    "sample(32769, 20)": lambda s: s.sample(32769, 20),
    "sample(0:99, 30)": lambda s: s.sample(range(100), 30),
    "sample(seq(50, 1, -7))": lambda s: s.sample(range(50, 0, -7)),
    "sample(c(2.5, 7, -1))": lambda s: s.sample([2.5, 7, -1]),
    "sample(numeric(0))": lambda s: s.sample([]),
    "sample(1, 5, TRUE)": lambda s: s.sample(1, 5, True),
    "sample(5, replace = TRUE)": lambda s: s.sample(5, replace=True),
    "sample(65537, 900, TRUE)": lambda s: s.sample(65537, 900, True),
    "sample(4e15, 200, TRUE)": lambda s: s.sample(4 * 10**15, 200, True),
    "sample(1e7, 20000)": lambda s: s.sample(10**7, 20000),
    "sample(1e7 + 1, 20000)": lambda s: s.sample(10**7 + 1, 20000),
    "sample(1e12, 200)": lambda s: s.sample(10**12, 200),
    "sample(3, 900, TRUE, c(50, 25, 25))": lambda s: s.sample(3, 900, True, [50, 25, 25]),
    "sample(4, 900, TRUE, c(0, 0.3, 0, 2))": lambda s: s.sample(4, 900, True, [0, 0.3, 0, 2]),
    "sample(200, 900, TRUE, 1:200)": lambda s: s.sample(200, 900, True, range(1, 201)),
    "sample(500, 900, TRUE, uneven)": lambda s: s.sample(500, 900, True, UNEVEN),
    "sample(500, prob = uneven)": lambda s: s.sample(500, prob=UNEVEN),
    "sample(500, 2, prob = 1:500)": lambda s: s.sample(500, 2, prob=range(1, 501)),
    "sample(500, 1, prob = 1:500)": lambda s: s.sample(500, 1, prob=range(1, 501)),
    "sample(4, 1, prob = 1:4)": lambda s: s.sample(4, 1, prob=[1, 2, 3, 4]),
    "sample(4, 2, prob = c(0, 1, 0, 2))": lambda s: s.sample(4, 2, prob=[0, 1, 0, 2]),
}


@pytest.fixture(scope="module")
def from_r():
    """Each call's result under each seed, followed by the next two uniforms."""
    lines = [
        f"set.seed({seed}); give(call{i}_{j} = c({call}, runif(2)))"
        for i, call in enumerate(CALLS)
        for j, seed in enumerate(SEEDS)
    ]
    return run_r("\n".join(lines), uneven=UNEVEN)


@pytest.mark.parametrize(("i", "call"), list(enumerate(CALLS)), ids=list(CALLS))
def test_values_and_stream_position_equal_r(from_r, i, call):
    for j, seed in enumerate(SEEDS):
        stream = RStream(seed)
        assert_array_equal(np.r_[CALLS[call](stream), stream.runif(2)], from_r[f"call{i}_{j}"])


def test_tied_weights_are_ordered_as_in_r():
    rng = np.random.default_rng(0)
    patterns = [p for n in range(1, 7) for p in itertools.product([1, 2, 3], repeat=n)]
    patterns += [rng.integers(1, 5, n) for n in range(7, 200, 3)]
    expected = run_r(
        """
        set.seed(1)
        give(draws = unlist(lapply(split(weights, pattern), function(p) {
          c(sample(length(p), 30, TRUE, p), sample(length(p), prob = p))
        })))
        """,
        weights=np.concatenate(patterns),
        pattern=np.repeat(np.arange(len(patterns)), [len(p) for p in patterns]),
    )
    stream = RStream(1)
    draws = [
        np.r_[stream.sample(len(p), 30, True, p), stream.sample(len(p), prob=p)] for p in patterns
    ]
    assert_array_equal(np.concatenate(draws), expected["draws"])


def test_ranger_seed_is_the_draw_ranger_takes():
    stream = RStream(42)
    seed = stream.ranger_seed()
    stream.ranger_seed()
    result = run_r(
        f"""
        grow <- function(...) ranger::ranger(mpg ~ ., mtcars, num.trees = 20, num.threads = 1, ...)
        set.seed(42)
        forest <- grow()
        invisible(predict(forest, mtcars, num.threads = 1))
        give(after = runif(1), unseeded = forest$predictions)
        give(seeded = grow(seed = {seed})$predictions)
        """
    )
    assert_array_equal(result["seeded"], result["unseeded"])
    assert_array_equal(stream.runif(1), result["after"])


def test_recorded_values_hold_without_r():
    assert RStream(42).runif(2).tolist() == [0.9148060434963554, 0.9370754132978618]
    assert RStream(42).sample(10).tolist() == [1, 5, 10, 8, 2, 4, 6, 9, 7, 3]
    assert RStream(42).rpois(6, 1.05).tolist() == [3, 3, 0, 2, 1, 1]
    assert RStream(42).rexp(2).tolist() == [0.19833681178388843, 0.66089525213465095]


def test_a_sequence_gives_its_items_by_position():
    letters = pd.Series(list("abcdefghij"), index=range(10, 0, -1))
    assert "".join(RStream(42).sample(letters)) == "aejhbdfigc"
    assert RStream(42).sample([7]).tolist() == [7]


def test_parameters_are_not_written_to():
    values = np.ones(3)
    RStream(1).rnorm(3, values)
    RStream(1).runif(3, values, 2)
    assert_array_equal(values, 1)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
def test_a_copy_continues_independently(duplicate):
    stream = RStream(-5)
    assert repr(stream) == "RStream(-5)"
    stream.runif(700)
    twin = duplicate(stream)
    assert repr(twin) == "<RStream(-5) at draw 700>"
    assert_array_equal(twin.runif(5), stream.runif(5))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.rpois(2, [1, 10]), "only for a mean below 10"),
        (lambda s: s.rpois(2, -1), "mean must not be negative"),
        (lambda s: s.rpois(2, []), "mean has no values"),
        (lambda s: s.rnorm(2, np.nan), "mean must be a finite number"),
        (lambda s: s.rnorm(2, sd=-1), "sd must not be negative"),
        (lambda s: s.rexp(2, 0), "rate must be positive"),
        (lambda s: s.runif(2, 1, 0), "max must not be below min"),
        (lambda s: s.runif(-1), "n must be a whole number"),
        (lambda s: s.sample(201, 5, True, np.ones(201)), "Walker's alias"),
        (lambda s: s.sample(3, 4), "4 from 3 items without replacement"),
        (lambda s: s.sample([], 1, True), "1 from 0 items"),
        (lambda s: s.sample(2.5), "x must be a whole number"),
        (lambda s: s.sample(np.ones((2, 2))), "not shape"),
        (lambda s: s.sample(3, prob=[1, 1]), "2 weights for 3 items"),
        (lambda s: s.sample(2, prob=[1, -1]), "no negative weight"),
        (lambda s: s.sample(2, 1, True, [0, 0]), "at least one positive"),
        (lambda s: s.sample(2, prob=[1, 0]), "too few positive weights"),
    ],
)
def test_a_refused_call_draws_nothing(call, message):
    stream = RStream(1)
    with pytest.raises(InputError, match=message):
        call(stream)
    assert stream.runif(1) == RStream(1).runif(1)


def test_as_stream_seeds_from_a_number_and_shares_a_stream():
    stream = RStream(7)
    assert as_stream(stream) is stream
    assert as_stream(np.int32(7)).runif(1) == stream.runif(1)
    assert len({as_stream(None).seed for _ in range(3)}) > 1


@pytest.mark.parametrize("make", [np.random.RandomState, np.random.default_rng])
def test_as_stream_advances_a_numpy_generator(make):
    generator = make(3)
    first, second = as_stream(generator), as_stream(generator)
    assert first.seed == as_stream(make(3)).seed != second.seed


@pytest.mark.parametrize("value", ["42", 1.5, True, 2**31, -(2**31), [1]])
def test_as_stream_refuses_anything_else(value):
    with pytest.raises(InputError, match="random_state must be a whole number"):
        as_stream(value)

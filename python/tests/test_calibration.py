"""The conformal rank, against exact fractions."""

import math
from fractions import Fraction

import numpy as np
import pytest

from claimband import ClaimbandWarning, InputError
from claimband.conformal.ranks import conformal_rank, half_widths, scores_needed, threshold
from support import run_r

ALPHAS = [Fraction(k, 100) for k in range(1, 100)] + [Fraction(1, k) for k in (3, 7, 200, 1000)]


def test_rank_is_exact():
    for alpha in ALPHAS:
        for n in [*range(320), 999, 9_999, 40_969, 999_999]:
            assert conformal_rank(n, float(alpha)) == math.ceil((1 - alpha) * (n + 1)), (n, alpha)


def test_ninety_nine_scores_give_rank_ninety():
    assert threshold(np.arange(1.0, 100), 0.1) == 90
    assert threshold(np.arange(1.0, 100), 1 - 0.9) == 90


def test_scores_needed_is_the_least_that_suffices():
    for alpha in ALPHAS:
        least = next(n for n in range(1, 2000) if math.ceil((1 - alpha) * (n + 1)) <= n)
        assert scores_needed(float(alpha)) == least


@pytest.mark.parametrize("rounded", [False, True])
@pytest.mark.parametrize(("n", "alpha", "needed"), [(0, 0.1, 9), (8, 0.1, 9), (198, 0.005, 199)])
def test_too_few_scores_give_infinity_and_a_warning(n, alpha, needed, rounded):
    with pytest.warns(ClaimbandWarning, match=f"at least {needed} .* there are {n};") as caught:
        assert threshold(np.arange(float(n)), alpha, rounded_rank=rounded) == math.inf
    assert caught[0].filename == __file__
    assert threshold(np.arange(1.0, needed + 1), alpha, rounded_rank=rounded) == needed


def test_rounded_rank_is_that_of_r():
    sizes = np.arange(9, 300)
    expected = run_r("give(rank = round((1 - 0.1) * (n + 1)))", n=sizes)["rank"]
    found = [threshold(np.arange(1.0, n + 1), 0.1, rounded_rank=True) for n in sizes]
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("alpha", [0, 1, -0.1, 90, math.nan, True, "0.1", None, [0.1]])
def test_alpha_must_be_a_probability(alpha):
    with pytest.raises(InputError, match="alpha must be a number between 0 and 1"):
        conformal_rank(99, alpha)


def test_an_outcome_that_scores_the_threshold_is_inside():
    rng = np.random.default_rng(0)
    centre, spread, y = rng.lognormal(5, 3, (3, 100_000))
    y[::2] = 0
    score = np.abs(y - centre) / spread
    assert (np.abs(y - centre) > score * spread).any(), "the plain product leaves some out"
    half = half_widths(score, spread)
    assert ((centre - half <= y) & (y <= centre + half)).all()
    np.testing.assert_allclose(half, score * spread, rtol=2e-15)

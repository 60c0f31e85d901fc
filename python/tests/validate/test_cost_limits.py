"""Gaffke's limits, against their definition and against exact binomial tails."""

import numpy as np
import pytest
from scipy import stats

from claimband.validate.cost_limits import Costs


def test_the_worked_example():
    costs = Costs(np.array([100, 400, 900, 2500, 8000.0]), 1000, 10_000)
    assert costs.lower(0.025) == pytest.approx(2163.578664, rel=1e-9)
    assert costs.upper(0.025) == pytest.approx(54526.61448, rel=1e-9)


@pytest.mark.parametrize(("claims", "count"), [(1, 40), (4, 4), (12, 3000), (150, 1000)])
def test_the_limits_are_quantiles_of_a_dirichlet_mean(claims, count):
    rng = np.random.default_rng(claims)
    costs = Costs(np.minimum(rng.lognormal(6, 1.5, claims), 20_000), count, 20_000)
    draws = 100_000
    weights = rng.exponential(size=(draws, claims + 1))
    totals = weights.sum(axis=1) + rng.gamma(count - claims, size=draws)
    below = count * (weights[:, 1:] @ costs.amounts) / totals
    above = below + count * costs.most * weights[:, 0] / totals
    assert np.mean(below < costs.lower(0.05)) == pytest.approx(0.05, rel=0.1)
    assert np.mean(above > costs.upper(0.05)) == pytest.approx(0.05, rel=0.1)


@pytest.mark.parametrize("miss", [0.0005, 0.005, 0.025])
@pytest.mark.parametrize(("claims", "count"), [(1, 50), (3, 20), (10, 5000), (700, 10_000)])
def test_equal_claims_spend_nearly_all_of_the_miss(claims, count, miss):
    costs = Costs(np.ones(claims), count, 1)
    too_many = stats.binom.sf(claims - 1, count, costs.lower(miss) / count)
    too_few = stats.binom.cdf(claims, count, costs.upper(miss) / count)
    assert 0.95 <= too_many / miss <= 1.01
    assert 0.95 <= too_few / miss <= 1.01


def test_the_ends_of_the_range():
    none = Costs(np.empty(0), 100, 50)
    assert none.lower(0.025) == 0
    assert none.upper(0.025) == pytest.approx(5000 * (1 - 0.025**0.01), rel=0.02)
    assert Costs(np.full(3, 50.0), 3, 50).upper(0.025) == 150


def test_the_p_value_inverts_the_limits():
    costs = Costs(np.array([100, 400, 900, 2500.0]), 300, 4000)
    assert costs.p_value(costs.lower(0.01)) == pytest.approx(0.02)
    assert costs.p_value(costs.upper(0.001)) == pytest.approx(0.002)
    assert costs.p_value(3900) == 1

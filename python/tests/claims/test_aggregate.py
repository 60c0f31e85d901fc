from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import claimband as cb
from claimband.claims.totals.betting import betting_bound
from claimband.claims.totals.lattice import total_with_repeats
from claimband.claims.totals.strata import Sums
from claimband.claims.totals.tally import add
from claimband.claims.totals.variation import ClaimVariation
from portfolios import example
from support import run_r

LEVELS = [0.05, 0.5, 0.95, 0.995]


@pytest.fixture(scope="module")
def motor():
    book, options = example(8000)
    model = cb.claim_model(book, "claim_amount", learner="glm", groups="area", **options)
    return model, book


def tariffed(rng, n, rate=0.2):
    """Policies of very unequal size, of which the tariff knows the mean but not the level."""
    table = pd.DataFrame({"rate": rate * rng.uniform(0.3, 2, n), "size": rng.choice([1, 5], n)})
    claimed = rng.random(n) < -np.expm1(-table.rate)
    return table.assign(paid=claimed * table["size"] * rng.lognormal(0, 1, n))


@pytest.mark.filterwarnings("ignore:The quantile is above")
@pytest.mark.parametrize("tail", ["auto", "bounded"])
@pytest.mark.parametrize(("rate", "policies"), [(0.2, 1), (0.2, 12), (0.2, 200), (4, 15)])
def test_a_trusted_model_matches_a_simulation_of_its_policies(rate, policies, tail):
    rng = np.random.default_rng(1)
    model = cb.tariff_model(
        tariffed(rng, 4000, rate), "paid", frequency="rate", severity="size", tail=tail
    )
    new = tariffed(rng, policies, rate)
    each = model.predict_distribution(new)
    draws = np.zeros(40_000)
    for i, p in enumerate(each.probability):
        claimed = rng.random(len(draws)) < p
        sizes = each.take([i]).given_claim().quantile(rng.random(claimed.sum()))
        draws[claimed] += np.minimum(sizes, each.ceilings()[i])
    total = model.aggregate_distribution(new, calibration_error=False)
    amounts = np.quantile(draws, [*LEVELS, 0.9])
    np.testing.assert_allclose(total.cdf(amounts), (draws <= amounts[:, None]).mean(1), atol=0.01)
    assert total.mean() == pytest.approx(each.mean().sum(), rel=1e-3) == total.expected
    assert total.tvar(0.95) == pytest.approx(np.sort(draws)[-2000:].mean(), rel=0.04)
    layer = np.clip(draws - amounts[1], 0, amounts[2]).mean()
    assert total.layer_cost(amounts[1], amounts[2]) == pytest.approx(layer, rel=0.04)


def test_the_lattice_matches_actuar():
    sizes = np.arange(1, 401)
    weights = sizes**-1.5 / np.sum(sizes**-1.5)
    amount = 300 * 0.1 * (weights @ sizes)
    past = ClaimVariation(np.log(sizes), weights, np.inf)
    sums = Sums(*np.array([[300, 30, amount, amount, amount, 0, amount]]).T)
    amounts, levels = total_with_repeats(sums, past)
    x = np.arange(100, 2000, 100)
    theirs = run_r(
        """total <- actuar::aggregateDist("recursive", "binomial", c(0, weights), size = 300,
                                          prob = 0.1, maxit = 1e5)
        give(cdf = total(x))""",
        weights=weights,
        x=x,
    )
    np.testing.assert_allclose(np.interp(x + 0.5, amounts, levels), theirs["cdf"], atol=1e-3)


@pytest.mark.filterwarnings("ignore:The largest claims may")
def test_the_range_covers_where_trusting_the_model_does_not():
    rng, levels = np.random.default_rng(2), []
    model = cb.tariff_model(tariffed(rng, 3000), "paid", frequency="rate", severity="size")
    for _ in range(200):
        model, new = model.calibrate(tariffed(rng, 1000)), tariffed(rng, 3000)
        totals = (model.aggregate_distribution(new, calibration_error=e) for e in (True, False))
        levels.append([total.cdf(new.paid.sum()) for total in totals])
    ours, trusting = np.mean(np.abs(np.array(levels) - 0.5) < 0.45, axis=0)
    assert 0.85 < ours < 0.97
    assert trusting < 0.75


def test_groups_levels_sides_and_parts(motor):
    model, book = motor
    whole = model.predict_aggregate(book, [0.1, 0.01])
    assert whole.expected.item() == pytest.approx(model.predict(book).sum())
    total = model.aggregate_distribution(book)
    assert whole.iloc[0, 2:6].tolist() == pytest.approx(total.quantile([0.05, 0.95, 0.005, 0.995]))
    upper = model.predict_aggregate(book, 0.05, side="upper").iloc[0]
    assert (upper.lower, upper.upper) == (0, pytest.approx(whole["upper_0.1"].item()))
    areas = model.predict_aggregate(book, by="area")
    assert areas.policies.to_dict() == book.area.value_counts().to_dict()
    assert areas.basis.str.contains("at its own level; no allowance for a bad").all()
    predicted = pd.Series(model.predict(book)).groupby(book.area.to_numpy()).sum()
    assert areas.predicted.to_dict() == pytest.approx(predicted.to_dict())
    assert areas.expected.sum() == pytest.approx(predicted.sum(), rel=0.01)
    totals = model.totals("area")
    parts = add(totals.tally(book[:5000]), totals.tally(book[5000:]))
    pd.testing.assert_frame_equal(totals.answer(parts, 0.1, "both"), areas, rtol=1e-9)
    with pytest.warns(cb.ClaimbandWarning, match="Calibrate with 'cover' among the groups"):
        assert "the whole book's level" in model.predict_aggregate(book, by="cover").basis.iloc[0]
    assert model.predict_aggregate(book[:3].assign(exposure=0)).iloc[0, 1:4].tolist() == [0, 0, 0]
    assert total.plot(Figure().subplots()).get_title() == "Distribution of the total"


def test_systemic_risk_is_an_independent_factor_of_mean_one(motor):
    model, book = motor
    plain, shocked = (model.aggregate_distribution(book, systemic=cv) for cv in (0, 0.2))
    rng = np.random.default_rng(0)
    draws = plain.quantile(rng.random(400_000)) * rng.gamma(25, 1 / 25, 400_000)
    np.testing.assert_allclose(shocked.quantile(LEVELS), np.quantile(draws, LEVELS), rtol=0.005)
    assert "systemic risk of 20%" in str(shocked)


@pytest.mark.parametrize(
    ("n", "m", "share", "spread"),
    [(300, 300, 0.01, 0), (3, 5, 0.4, 0), (60, 6000, 0.05, 0), (400, 50, 0.5, 1), (500, 500, 1, 1)],
)
def test_the_betting_bounds_hold_on_sorted_rows(n, m, share, spread):
    rng, missed = np.random.default_rng(3), []
    for _ in range(400):
        y = 10 * (rng.random(n + m) < share) * (1 - spread * rng.random(n + m))
        past, total = np.sort(y[:n]), y[n:].sum()
        lower, upper = (betting_bound(past, 10, m, 0.1, upper) for upper in (False, True))
        missed.append([total < lower, total > upper])
    assert np.mean(missed, axis=0).max() <= 0.1
    assert n < 500 or upper - lower < 0.2 * total


def test_guaranteed_totals_and_their_conditions(motor):
    model, book = motor
    fleets = model.predict_aggregate(book, by="holder", guaranteed=True)
    actual = book.groupby("holder").claim_amount.sum()
    assert 0.9 <= actual.between(fleets.lower, fleets.upper).mean() < 0.98
    assert fleets.expected.sum() == pytest.approx(model.predict(book).sum())
    with pytest.raises(cb.InputError, match="With holder, a guaranteed total is of each holder"):
        model.predict_aggregate(book, guaranteed=True)
    rows = book.drop(columns="holder")
    capped = cb.claim_model(rows, "claim_amount", learner="glm", cap=9000, groups="area")
    ranges = capped.predict_aggregate(rows, by="area", guaranteed=True)
    actual = rows.claim_amount.clip(upper=9000).groupby(rows.area).sum()
    assert actual.between(ranges.lower, ranges.upper).all()
    with pytest.warns(cb.ClaimbandWarning, match="another mix"):
        capped.predict_aggregate(rows[rows.driver_age < 25], guaranteed=True)
    for options, message in [
        ({"by": "cover", "guaranteed": True}, "among the groups"),
        ({"systemic": 0.1, "guaranteed": True}, "leave out systemic"),
        ({"systemic": 5}, "from 0 to 1"),
        ({"by": ["area"]}, "one column"),
    ]:
        with pytest.raises(cb.InputError, match=message):
            capped.predict_aggregate(rows, **options)
    capped.state = replace(capped.state, calibration=None)
    with pytest.raises(cb.InputError, match="needs 30 claimants"):
        capped.calibrate(rows[:60].eval("claim_amount = 2 * claim_amount")).predict_aggregate(rows)
    with pytest.raises(cb.InputError, match="use claim_model"):
        cb.TwoStageSplit().predict_aggregate(rows)

"""The level from every row, the Pareto tail, and layers."""

import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.integrate import quad
from scipy.stats import genpareto

import claimband as cb
from claimband.claims.pareto import ParetoTail
from claimband.common.interpolation import interpolated
from claimband.conformal.origin import own_parts
from portfolios import RATED, assert_same, rated

AS_IN_0_2_0 = {"tail": "bounded", "experience": "calibration"}


def lognormal_book(n=8000, seed=1, freak=None):
    rng = np.random.default_rng(seed)
    book = pd.DataFrame({"x": rng.random(n), "years": rng.uniform(0.5, 1, n)})
    book["paid"] = (rng.random(n) < 0.15) * rng.lognormal(6 + book.x, 1)
    book.loc[7, "paid"] = freak or book.paid[7]
    return book.assign(premium=150 * np.exp(book.x))


def fitted(book, **options):
    return cb.claim_model(book, "paid", learner="glm", drop="premium", **options)


BOOK = lognormal_book()


@pytest.fixture(scope="module")
def model():
    return fitted(BOOK, exposure="years")


def test_interpolation_is_exact_and_row_by_row():
    x = np.random.default_rng(0).uniform(-3, 3, 1000)
    found = interpolated(np.sin, x, 1 / 256)
    np.testing.assert_allclose(found, np.sin(x), atol=1e-14)
    assert interpolated(np.sin, x[:1], 1 / 256) == found[:1]


def test_the_danish_tail_at_93_claims():
    y = np.sort(cb.load_data("danishuni")["Loss"].to_numpy())
    threshold = y[-94]
    law = ParetoTail.fit(y[-93:] / threshold - 1)
    share = 93 / (len(y) + 1)
    layer = share * threshold * np.diff(law.limited_excess(np.array([50, 200]) / threshold))
    found = [
        threshold,
        law.mean_shape,
        share * law.survival(np.array([100 / threshold]))[0],
        *layer,
    ]
    assert found == pytest.approx([11.131725, 0.525035397, 0.00105155232, 0.153307608], rel=5e-9)


def test_the_mixture_is_that_of_scipys_laws():
    law = ParetoTail.fit(genpareto(0.4, scale=0.7).rvs(40, random_state=1))

    def survival(ratio):
        return law.weights @ genpareto.sf(ratio - 1, law.shapes, scale=law.scales)

    ratios = np.array([1, 1.01, 2.5, 40, 3000])
    np.testing.assert_allclose(law.survival(ratios), list(map(survival, ratios)), rtol=1e-7)
    np.testing.assert_allclose(law.ratio_at(law.survival(ratios)), ratios, rtol=1e-9)
    assert law.limited_excess(np.array([9.0])) == pytest.approx(quad(survival, 1, 9)[0], rel=1e-7)
    points, masses = law.atoms(9)
    assert masses @ np.minimum(points - 1, 8) == pytest.approx(quad(survival, 1, 9)[0], rel=1e-4)


def test_a_policys_figures_agree_with_each_other(model):
    one = model.predict_distribution(BOOK[:1])
    levels = [0.9, 0.99, 0.999, 0.99999]
    np.testing.assert_allclose(one.cdf(one.quantile(levels)), levels, rtol=1e-10)
    amounts = np.r_[0, np.geomspace(1e-2, one.ceilings()[0], 40_000)]
    beyond = one.exceedance(amounts)
    assert one.mean() == pytest.approx(np.trapezoid(beyond, amounts), rel=1e-6)
    inside = slice(25_000, 33_001)
    start, end = amounts[inside][[0, -1]]
    assert start < one.thresholds() < end
    cost = np.trapezoid(beyond[inside], amounts[inside])
    assert one.layer_cost(start, end - start) == pytest.approx(cost, rel=1e-6)


def test_layer_costs_take_infinite_limits_and_refuse_a_shuffled_series(model):
    claims = model.predict_distribution(BOOK[:2])
    mixed = claims.layer_cost(100, [1000, np.inf])
    assert mixed.tolist() == [claims.layer_cost(100, 1000)[0], claims.layer_cost(100)[1]]
    with pytest.raises(cb.InputError, match="another order"):
        claims.layer_cost(BOOK.premium[:2][::-1])
    assert claims.quantile([0.9, 0.99]).tolist() == [
        claims.quantile(0.9)[0],
        claims.quantile(0.99)[1],
    ]
    assert claims.quantile([0.5, 0.9, 0.99])[:, 1].tolist() == claims.quantile(0.9).tolist()


@pytest.mark.parametrize("shape", ["central", "shortest"])
def test_intervals_keep_their_bounds_to_the_bit(shape):
    new, old = (fitted(BOOK, shape=shape, **options) for options in ({}, AS_IN_0_2_0))
    for given in (None, "claim"):
        found, expected = (each.predict_interval(BOOK, given=given) for each in (new, old))
        assert_same(found[["lower", "upper"]], expected[["lower", "upper"]])


@pytest.mark.filterwarnings("ignore:The largest claims may")
def test_the_seed_does_not_decide_a_total_or_a_burnt_layer():
    book = lognormal_book(freak=630_000)

    def figures(seed, **options):
        model = fitted(book, random_state=seed, **options)
        total = model.aggregate_distribution(book)
        return total.expected, total.quantile(0.995), model

    *figures_now, models = zip(*(figures(seed) for seed in range(1, 6)), strict=True)
    assert (np.ptp(figures_now, axis=1) / np.min(figures_now, axis=1) < [0.05, 0.25]).all()
    layers = [each.predict_distribution(book).layer_cost(1e5, 9e5).sum() for each in models]
    assert 1000 < min(layers) > max(layers) / 2
    before = [figures(seed, **AS_IN_0_2_0)[0] for seed in range(1, 6)]
    assert np.ptp(before) / min(before) > 0.05, "The book must be one on which 0.2.0 fails."
    said = " ".join(str(models[0]).split())
    assert "below the book's own. The tail takes" in said


def test_a_bounded_tail_warns_of_a_layer_that_has_burnt():
    book = lognormal_book(freak=630_000)
    claims = fitted(book, tail="bounded").predict_distribution(book)
    with pytest.warns(cb.ClaimbandWarning, match="has had a claim of 630,000"):
        claims.layer_cost(4e5, 9e5)


@pytest.mark.parametrize("tariff", [False, True])
def test_the_reconciliation_adds_up(tariff, model):
    if tariff:
        model = cb.tariff_model(BOOK, "paid", premium="premium")
        assert np.ptp(model.predict(BOOK) / BOOK.premium) < 1e-11
    large = model.large_losses_
    assert (large.tail, large.claims) == ("pareto", int(np.count_nonzero(BOOK.paid) ** 0.5))
    assert large.actual == pytest.approx(BOOK.paid.sum())
    assert large.expected == pytest.approx(model.predict(BOOK).sum(), rel=0.01)
    assert large.ceiling == 10 * BOOK.paid.max() == 10 * large.largest[0]
    assert "a load of" in str(large)
    assert large.plot(Figure().subplots()).get_title() == "Large losses"


def test_gross_is_net_plus_ceded_and_each_matches_a_simulation(model):
    new = BOOK[:150]
    claims = model.predict_distribution(new)
    rng = np.random.default_rng(1)
    rows = np.tile(np.arange(len(new)), 8000)
    with warnings.catch_warnings(action="ignore"):
        draws = claims.take(rows).quantile(rng.random(len(rows))).reshape(8000, -1)
    for layer in [(0, 3000), (3000, 20_000), (12_000, 30_000)]:
        total = model.aggregate_distribution(new, layer=layer, calibration_error=False)
        simulated = np.clip(draws - layer[0], 0, layer[1]).sum(axis=1)
        amounts = 1.001 * np.quantile(simulated, [0.1, 0.5, 0.9, 0.99]) + 1
        expected = (simulated <= amounts[:, None]).mean(axis=1)
        np.testing.assert_allclose(total.cdf(amounts), expected, atol=0.015)
        assert total.expected == pytest.approx(claims.layer_cost(*layer).sum())
        assert total.mean() == pytest.approx(total.expected, rel=1e-3)
    gross, net, ceded = (
        model.predict_aggregate(new, layer=layer).iloc[0]
        for layer in (None, (0, 900), (900, np.inf))
    )
    assert net.expected + ceded.expected == pytest.approx(gross.expected)
    assert "each policy's total up to 900" in net.basis
    bound = model.predict_aggregate(BOOK, layer=(0, 900), guaranteed=True).iloc[0]
    assert bound.lower < BOOK.paid.clip(upper=900).sum() < bound.upper < 1.3 * bound.lower


@pytest.mark.parametrize("layer", [5, (1, 0), (-1, 5), ("a", 5), (np.inf, 1), (1, 2, 3)])
def test_a_senseless_layer_is_refused(model, layer):
    with pytest.raises(cb.InputError, match="layer must be two numbers"):
        model.predict_aggregate(BOOK, layer=layer)


def test_the_verdict_judges_figures_that_never_saw_its_rows(model):
    held_out = own_parts(model, BOOK)[1]
    changed = BOOK.copy()
    changed.loc[held_out, "paid"] *= 1.5
    other = fitted(changed, exposure="years")
    assert other.held_out_.expected.equals(model.held_out_.expected)
    assert other.predict(BOOK).sum() > 1.05 * model.predict(BOOK).sum()
    report = cb.validation_report(model, BOOK)
    assert report.verdict == model.held_out_.verdict
    earlier = BOOK.drop(held_out)
    burning = earlier.paid.sum() / earlier.years.sum() * BOOK.years[held_out].sum()
    assert report.totals.burning_cost.item() == pytest.approx(burning)


def test_recalibration_sees_all_of_an_inflation_and_keeps_the_tail():
    model = fitted(BOOK)
    later = lognormal_book(600, seed=2)
    before = model.calibrate(later).predict(BOOK).sum()
    after = model.calibrate(later.assign(paid=1.2 * later.paid)).predict(BOOK).sum()
    assert after / before == pytest.approx(1.2, abs=0.005)
    assert np.count_nonzero(later.paid) < 130
    assert model.large_losses_.tail == "pareto"


@pytest.mark.filterwarnings("ignore::claimband.errors.ClaimbandWarning")
def test_claims_alone_and_the_ceiling(tmp_path):
    claims = pd.DataFrame({"paid": 1000 * np.random.default_rng(1).pareto(0.9, 2000) + 1000})
    with pytest.warns(cb.ClaimbandWarning, match="no finite mean"):
        model = cb.claim_model(claims, "paid")
    assert "lean on the ceiling" in " ".join(str(model).split())
    with pytest.warns(cb.ClaimbandWarning, match="leans on the ceiling"):
        model.predict_distribution(claims[:1]).layer_cost(1e5)
    assert "leans on the ceiling" in str(model.aggregate_distribution(claims))
    lower = cb.claim_model(claims, "paid", ceiling=1e6)
    first, second = (each.predict_distribution(claims[:1]) for each in (model, lower))
    assert second.mean() == pytest.approx(first.layer_cost(0, 1e6))
    assert second.exceedance(2e6) == first.exceedance(2e6) > 0
    lower.save(tmp_path / "m")
    assert_same(cb.load(tmp_path / "m").predict_aggregate(claims), lower.predict_aggregate(claims))


@pytest.mark.filterwarnings("ignore::claimband.errors.ClaimbandWarning")
def test_the_model_says_why_its_tail_is_bounded():
    cells = BOOK.groupby(BOOK.index // 40).sum().drop(columns="premium")
    models = {
        "under 130 claims": fitted(BOOK[:600]),
        "reach the cap": fitted(BOOK, cap=2000),
        "all equal": cb.claim_model(BOOK[["paid"]].clip(upper=500), "paid"),
        "tariff cells": cb.claim_model(cells, "paid", exposure="years", learner="glm"),
    }
    for reason, model in models.items():
        assert model.large_losses_.tail == "bounded"
        assert reason in str(model)
    assert fitted(BOOK[:600], tail="pareto").large_losses_.tail == "pareto"


@pytest.mark.parametrize("options", [{}, AS_IN_0_2_0])
def test_claims_with_no_premium_are_named_and_set_no_shape(options):
    clean = BOOK.assign(premium=BOOK.premium.mask(BOOK.index < 300, 0))
    clean.loc[:299, "paid"] = 0
    odd = clean.assign(paid=clean.paid.mask(clean.index < 30, 250))
    plain = cb.tariff_model(clean, "paid", premium="premium", **options).predict_aggregate(clean)
    with pytest.warns(cb.ClaimbandWarning, match="no premium, in rows "):
        model = cb.tariff_model(odd, "paid", premium="premium", **options)
    found = model.predict_aggregate(clean)
    assert 1 < found.expected.item() / plain.expected.item() < 1.02
    assert (found.upper - found.lower).item() < 1.1 * (plain.upper - plain.lower).item()


def test_weights_raise_the_share_of_large_claims_with_the_risks_that_have_them():
    """The young have far larger claims, unknown to the tariff, and become common."""
    rng = np.random.default_rng(0)
    past = rated(rng, 40_000, young=0.2, rate=0.3)
    past["weight"] = np.where(past.age == "young", 0.7 / 0.2, 0.3 / 0.8)
    model = cb.tariff_model(past, "paid", weights="weight", **RATED)
    claims = model.predict_distribution(past)
    actual = past.weight @ (past.paid > claims.thresholds())
    assert past.weight @ claims.exceedance(claims.thresholds()) == pytest.approx(actual, rel=0.05)

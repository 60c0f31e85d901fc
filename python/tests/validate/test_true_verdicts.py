"""Statements that were once false: each has the case that showed it."""

import numpy as np
import pandas as pd
import pytest

import claimband as cb
from claimband.conformal.coverage import CoverageSpec, Holders
from claimband.conformal.ranked import Ranked
from claimband.conformal.ranks import Level
from claimband.validate.coverage import BY_HOLDER, SIZES, Cell, coverage_cells
from portfolios import RATED, rated


def priced(rng, n, rate=0.3, size=1.0):
    premium = rng.uniform(100, 200, n)
    claims = (rng.random(n) < rate) * rng.gamma(2, premium / rate / 2)
    return pd.DataFrame({"premium": premium, "paid": size * claims})


def test_each_side_is_tested_against_its_own_half():
    rng = np.random.default_rng(1)
    model = cb.tariff_model(priced(rng, 10_000, 0.09), "paid", premium="premium")
    new = priced(rng, 10_000, 0.09, size=10)
    report = cb.validation_report(model, new)
    assert report.cells.coverage[0] > 0.9
    for verdict in (report.verdict, cb.evaluate(new.paid, model.predict_interval(new)).verdict):
        assert verdict[0].startswith("Coverage falls short: 8.")
        assert "fell above their 90% intervals, which allow 5% on each side" in verdict[0]


def test_a_later_year_is_set_beside_a_baseline_that_could_have_been_known():
    rng = np.random.default_rng(2)
    model = cb.tariff_model(priced(rng, 10_000), "paid", premium="premium")
    new = priced(rng, 20_000, size=1.5)
    assert "The model beats" in " ".join(cb.validation_report(model, new).verdict)
    said = " ".join(cb.evaluate(new.paid, model.predict_interval(new)).verdict)
    assert "made from these very outcomes, which flatters it" in said


def test_a_sound_model_with_correlated_fleets_is_seldom_marked():
    rng = np.random.default_rng(3)

    def fleets():
        sizes = np.minimum(rng.pareto(1.3, 1000) + 1, 200).astype(int)
        holders = np.repeat(np.arange(1000), sizes)
        return rng.normal(size=1000)[holders] + rng.normal(size=len(holders)), holders

    marked = []
    for _ in range(300):
        scores, holders = fleets()
        weights = CoverageSpec(holders=Holders(None, holders)).row_weights
        threshold = Ranked.of(scores, weights).threshold(Level(0.1))
        scores, holders = fleets()
        levels = np.minimum(rng.geometric(0.25, 1000), 15)[holders]
        parts = [levels > 0, *(levels == level for level in np.unique(levels))]
        cells = [Cell("", "", scores[p] <= threshold, np.ones(1), 1000, holders[p]) for p in parts]
        marked.append(coverage_cells(cells, 0.1)["under"].any())
    assert np.mean(marked) <= 0.05


def test_the_report_weighs_claims_as_the_guarantee_does():
    rng = np.random.default_rng(4)
    sizes = rng.choice([1, 20], 6000, p=[0.7, 0.3])
    book = priced(rng, sizes.sum(), 0.1).assign(holder=np.repeat(np.arange(6000), sizes))
    single = np.repeat(sizes, sizes) == 1
    book["paid"] *= np.where(single, 3, 1)
    past = book.holder < 3000
    model = cb.tariff_model(book[past], "paid", premium="premium", holder="holder", shape="upper")
    claims = book[~past & (book.paid > 0)]
    inside = claims.paid <= model.predict_interval(claims, given="claim").upper
    expected = np.average(inside, weights=np.where(single[claims.index], 1, 1 / 20))
    cell = cb.validation_report(model, book[~past]).cells.set_index("label").loc[SIZES + BY_HOLDER]
    assert (cell.coverage, cell.guaranteed) == (pytest.approx(expected), True)
    assert expected > 0.85


def test_a_cap_and_weights_are_named():
    book = priced(np.random.default_rng(5), 4000)
    capped = cb.tariff_model(book, "paid", premium="premium", cap=900)
    assert "capped at 900" in capped.guarantee()
    assert "capped at 900" in capped.predict_aggregate(book).basis.item()
    for layer, words in (((900, 100), "at or above the cap"), ((800, 500), "ends above the cap")):
        with pytest.warns(cb.ClaimbandWarning, match=words):
            capped.predict_aggregate(book, layer=layer)
    said = cb.tariff_model(
        book.assign(w=book.premium), "paid", premium="premium", weights="w"
    ).guarantee()
    assert said.startswith("Guaranteed only if the weights are right")
    assert "weights must be bounded" in said
    assert "exchangeable" not in said


@pytest.mark.filterwarnings("ignore:Claims rise with exposure")
def test_an_exposure_that_is_no_time_at_risk_is_pointed_out():
    rng = np.random.default_rng(6)
    book = priced(rng, 20_000).assign(years=rng.uniform(0.2, 1.8, 20_000))
    model = cb.tariff_model(book, "paid", premium="premium", exposure="years", per="exposure")
    assert "check that its column is a time at risk" in " ".join(model.held_out_.verdict)


def test_a_total_that_one_claim_breaks_says_so():
    rng = np.random.default_rng(0)
    model = cb.tariff_model(rated(rng, 5000), "paid", **RATED)
    new = rated(rng, 2000)
    new["paid"] *= model.predict(new).sum() / new.paid.sum()
    new.loc[0, "paid"] = 5_000_000
    said = " ".join(cb.validation_report(model, new).verdict)
    assert "Without the largest amount, 5,000,000, it would not be." in said
    doubled = new.assign(paid=2 * new.paid)
    assert "Without the largest" not in " ".join(cb.validation_report(model, doubled).verdict)

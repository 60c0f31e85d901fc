"""`actual_vs_expected`: its table, its marks, its words and its use of a model."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import claimband as cb
from claimband.conformal.origin import own_parts
from claimband.validate.cost_limits import Costs
from portfolios import example

CAP = 20_000


def priced(rng, n, dearer=1.0):
    """The premium is right, unless area a is `dearer`."""
    book = pd.DataFrame({"area": rng.choice(list("abcde"), n), "age": rng.uniform(18, 80, n)})
    book["years"] = rng.uniform(0.2, 1, n)
    sizes = np.minimum(rng.lognormal(6, 1.3, 100_000), CAP)
    book["premium"] = 0.2 * book.years * sizes.mean()
    chance = 0.2 * book.years * np.where(book.area == "a", dearer, 1)
    return book.assign(paid=(rng.random(n) < chance) * rng.choice(sizes, n))


def scan(book, **options):
    return cb.actual_vs_expected(book, "paid", "premium", **{"by": ["area", "age"]} | options)


def test_the_one_way_table_is_a_group_by():
    book = priced(np.random.default_rng(0), 5000)
    book.loc[:20, "area"] = None
    found = scan(book, by="area", exposure="years", cap=3000).set_index("level")
    groups = book.assign(paid=book.paid.clip(upper=3000)).groupby("area", dropna=False)
    sums = groups[["years", "paid", "premium"]].sum()
    np.testing.assert_allclose(found[["exposure", "actual", "expected"]], sums)
    np.testing.assert_allclose(found.actual_per_exposure, sums.paid / sums.years)
    assert found.claimants.tolist() == groups.paid.agg(np.count_nonzero).tolist()
    assert found.target.iloc[0] == pytest.approx(sums.paid.sum() / sums.premium.sum())


def test_a_holders_rows_in_a_level_count_as_one():
    book = priced(np.random.default_rng(1), 3000).assign(fleet=np.arange(3000) // 30)
    found = scan(book, by="area", holder="fleet", cap=5000).iloc[0]
    sums = book[book.area == "a"].groupby("fleet").paid.sum().clip(upper=5000)
    costs = Costs(sums[sums > 0].to_numpy(), len(sums), 5000)
    assert found.upper * found.expected == pytest.approx(costs.upper(0.025))
    assert found.actual == pytest.approx(sums.sum())


def test_sound_prices_are_covered_and_seldom_marked():
    rng = np.random.default_rng(2)
    scans = [scan(priced(rng, 1500), by="area", cap=CAP, target=1) for _ in range(150)]
    levels = pd.concat(scans)
    assert ((levels.lower <= 1) & (levels.upper >= 1)).mean() >= 0.95
    assert np.mean([each.marked.any() for each in scans]) <= 0.05
    assert any("too small to tell" in each for each in scans[0].verdict)


def test_a_planted_mispricing_is_marked_and_named():
    book = priced(np.random.default_rng(3), 60_000, dearer=1.4)
    found = scan(book, cap=CAP, target=1)
    assert found.level[found.marked].tolist() == ["a"]
    assert "Where area is a, the price is too low" in found.verdict[1]
    shuffled = scan(book.sample(frac=1, random_state=0), cap=CAP, target=1)
    pd.testing.assert_frame_equal(shuffled, found, rtol=1e-9)
    ax = found.plot_ratios(ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_xticklabels()] == list("abcde")


def test_the_detectable_excess_is_just_what_gets_marked():
    book = priced(np.random.default_rng(4), 5000)
    level = scan(book).iloc[0]
    least = level.ratio / (1 + level.detectable)
    assert scan(book, target=0.999 * least).marked[0]
    assert not scan(book, target=1.001 * least).marked[0]


def test_claims_with_no_premium_are_marked():
    book = priced(np.random.default_rng(5), 2000)
    book.loc[book.area == "a", "premium"] = 0
    assert scan(book).iloc[0][["ratio", "marked"]].tolist() == [np.inf, True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": None}, "by must name"),
        ({"by": "paid"}, "an outcome"),
        ({"by": "zone"}, "which the table lacks"),
        ({"alpha": 0.95}, "give 0.05"),
        ({"cap": 0}, "cap must be"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(cb.InputError, match=message):
        scan(priced(np.random.default_rng(0), 100), **options)


def test_a_forest_is_judged_by_forecasts_that_did_not_see_their_rows(tmp_path):
    book, options = example(3000)
    model = cb.claim_model(book, "claim_amount", **options)
    model.save(tmp_path / "model")
    found = cb.actual_vs_expected(book, "claim_amount", cb.load(tmp_path / "model"))
    assert set(found.factor) == set(model.feature_names_in_)
    assert "the model's own table" in found.verdict[-1]
    own = found[found.factor == "cover"]
    assert own.policies.sum() == len(book)
    by_cover = pd.Series(model.predict(book)).groupby(book.cover.to_numpy()).sum()
    assert own.expected.tolist() == pytest.approx(by_cover.tolist(), rel=0.1)

    # The forest expects more of the claimants that it learned from. Other rows are as predicted.
    trained = np.isin(np.arange(len(book)), own_parts(model, book)[0])
    kinds = np.where(trained, np.where(book.claim_amount > 0, "claimant", "nil"), "unseen")
    used = cb.actual_vs_expected(book.assign(kind=kinds), "claim_amount", model, by="kind").expected
    predicted = pd.Series(model.predict(book)).groupby(kinds).sum()
    assert used[0] < predicted["claimant"]
    assert used[2] == pytest.approx(predicted["unseen"])
    with pytest.warns(cb.ClaimbandWarning, match="training rows"):
        cb.actual_vs_expected(book[1:], "claim_amount", model)


def test_a_model_that_kept_no_such_forecasts_leaves_out_its_training_rows():
    book, options = example()
    model = cb.claim_model(book, "claim_amount", learner="glm", experience="calibration", **options)
    found = cb.actual_vs_expected(book, "claim_amount", model, by="area")
    assert found.policies.sum() == len(book) - model.fitted_.training.rows


def test_the_reports_amount_bands_are_these_limits():
    rng = np.random.default_rng(6)
    past, new = (priced(rng, 4000).drop(columns="premium") for _ in range(2))
    model = cb.claim_model(past, "paid", exposure="years", learner="glm", cap=5000)
    ratios = cb.validation_report(model, new).ratios
    bands = ratios[(ratios.section == "Rating factor: area") & (ratios.measure == "amount")]
    found = cb.actual_vs_expected(new, "paid", model, by="area")
    np.testing.assert_allclose(bands[["low", "high"]], found[["lower", "upper"]], rtol=1e-9)

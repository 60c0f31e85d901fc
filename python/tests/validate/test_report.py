import html
import math
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.dummy import DummyRegressor

import claimband as cb
from claimband.conformal.partition import partition
from claimband.validate.bands import bands, segments_of
from claimband.validate.coverage import BY_HOLDER, holm, shortfall_chance
from portfolios import RATED, book, example, fitted, rated
from simulation import assert_mean_within, covered


def test_the_page_shows_and_marks_a_segment_that_has_shifted(tmp_path):
    model, new = fitted("glm", book(1500, 1), book(3000, 2)), book(3000, 3)
    model.calibrate(book(30_000, 2), "y", groups="fuel")
    new["y"] *= np.where(new.fuel == "electric", 6, 1)
    findings = cb.validation_report(model, new, "y", tmp_path / "report.html")
    hits = covered(new.y, model.predict_interval(new))
    cells = findings.cells.query("section == 'Calibration groups: fuel'").set_index("label")
    np.testing.assert_allclose(cells.coverage, hits.groupby(new.fuel, observed=True).mean())
    assert list(cells.index[cells.under]) == ["electric"]
    electric = hits[new.fuel == "electric"]
    band = stats.binomtest(int(electric.sum()), len(electric)).proportion_ci()
    page = html.unescape((tmp_path / "report.html").read_text("utf-8"))
    assert (
        f'▼ {electric.mean():.1%}</td><td class="minor">{band.low:.1%} to {band.high:.1%}' in page
    )
    assert f"<b>{hits[new.y > 0].mean():.1%}</b>of claimants" in page
    assert cb.__version__ in page
    assert (findings.cells.groupby("section").n.sum().drop("Overall") == 3000).all()


def test_users_text_is_escaped_and_nothing_is_fetched(tmp_path):
    def marked(n, seed):
        table = book(n, seed).rename(columns={"fuel": "<i>fuel"})
        table["<i>fuel"] = table["<i>fuel"].cat.rename_categories({"diesel": '"><b>diesel'})
        return table

    model, path = fitted("split", marked(300, 1), marked(300, 2)), tmp_path / "report.html"
    cb.validation_report(model, marked(300, 3), "y", path, record={"<u>": "<s>"})
    page = path.read_text("utf-8")
    assert "&lt;i&gt;fuel" in page
    assert not re.search(r"<[ius]>|<b>diesel|<script|src=|href=\"[^d#]|url\(", page)


def test_training_rows_get_a_caution_on_the_page(tmp_path):
    model = fitted("split", book(300, 1), book(300, 2))
    with pytest.warns(cb.ClaimbandWarning, match="training rows"):
        cb.validation_report(model, book(300, 1), "y", tmp_path / "report.html")
    assert "which flatters it." in (tmp_path / "report.html").read_text("utf-8")


def sound_reports(runs, scored, new, **scope):
    """Intervals that are right in every segment, so that only calibration's luck is left."""
    rng = np.random.default_rng(1)

    def draw(n):
        table = pd.DataFrame({"a": rng.choice(list("abcdef"), n), "x": rng.random(n), "d": 1})
        return table.assign(y=rng.gamma(3, 100, n))

    def flat(value):
        return DummyRegressor(strategy="constant", constant=value)

    model = cb.TwoStageSplit(frequency=flat(1), severity=flat(300), spread=flat(100))
    model.fit(draw(100), "y", counts="d")
    for _ in range(runs):
        yield cb.validation_report(model.calibrate(draw(scored), **scope), draw(new)).cells


@pytest.mark.parametrize("scope", [{}, {"groups": "a"}])
def test_the_luck_of_a_small_calibration_is_not_a_fault(scope):
    reports = list(sound_reports(150, 1000, 10_000, **scope))
    assert_mean_within([cells.under.any() for cells in reports], high=0.05)
    plain = [stats.binom.cdf(10_000 * cells.coverage[0], 10_000, 0.9) < 0.025 for cells in reports]
    assert np.mean(plain) > 0.1


@pytest.mark.parametrize(
    ("n", "scores", "alpha"), [(50, 19, 0.1), (10_000, 1000, 0.1), (7, 400, 0.3)]
)
def test_the_chance_of_a_shortfall_is_beta_binomial(n, scores, alpha):
    rank = math.ceil((1 - alpha) * (scores + 1) - 1e-9)
    for hits in (0, int(0.85 * n), int(0.9 * n), n):
        expected = stats.betabinom.cdf(hits, n, rank, scores + 1 - rank)
        assert shortfall_chance(hits, n, scores, alpha) == pytest.approx(expected, rel=1e-8)


def test_copies_of_a_row_within_its_holder_add_no_evidence():
    rng = np.random.default_rng(2)
    past, new = (rated(rng, 1500, rate=0.5).assign(holder=np.arange(1500)) for _ in range(2))
    model = cb.tariff_model(past, "paid", holder="holder", shape="upper", **RATED)
    once, often = (
        cb.validation_report(model, pd.concat([new] * k, ignore_index=True)) for k in (1, 9)
    )
    np.testing.assert_allclose(often.cells.p_value, once.cells.p_value)
    assert often.verdict[2] == once.verdict[2]
    guaranteed = once.cells.query("guaranteed").label
    assert guaranteed.str.endswith(BY_HOLDER).tolist() == [True, True]


def test_actual_against_expected_is_that_of_the_distribution_and_finds_the_segment():
    rng = np.random.default_rng(3)
    model, new = cb.tariff_model(rated(rng, 30_000), "paid", **RATED), rated(rng, 30_000)
    found = cb.validation_report(model, new, by="age")
    claims, young = model.predict_distribution(new), new.age == "young"
    rows = found.ratios.set_index(["label", "measure"]).sort_index()
    amount, count = rows.loc["young", "amount"], rows.loc["young", "claimants"]
    assert amount.ratio == pytest.approx(new.paid[young].sum() / claims.mean()[young].sum())
    assert count.expected == pytest.approx(claims.probability[young].sum())
    assert (amount.off, count.off) == (True, False)
    tail = rows.loc["Policies above their own 99.5% quantile", "count"]
    assert tail.actual == np.sum(new.paid > claims.quantile(0.995))
    total = model.predict_aggregate(new).iloc[0]
    assert (found.totals.lower[0], found.totals.upper[0]) == (total.lower, total.upper)
    assert rows.loc["old", "amount"].off
    assert "age young (amount 1." in " ".join(found.verdict)


@pytest.mark.filterwarnings("ignore:The largest claims may")
def test_a_right_tariff_is_rarely_told_that_actual_differs_from_expected():
    rng, runs = np.random.default_rng(4), []
    for _ in range(60):
        past, new = (rated(rng, n, young=0) for n in (4000, 10_000))
        model = cb.tariff_model(past, "paid", holdout=0, **RATED)
        runs.append(cb.validation_report(model, new).ratios.off.any())
    assert_mean_within(runs, high=0.05)


def test_a_tail_that_grew_heavier_is_marked_though_the_mean_stayed():
    rng = np.random.default_rng(5)
    past, new = (rated(rng, 60_000, young=0, rate=0.5) for _ in range(2))
    new["paid"] *= rng.lognormal(-0.5, 1, len(new))
    ratios = cb.validation_report(cb.tariff_model(past, "paid", **RATED), new).ratios
    furthest = ratios.query("section == 'Tail'").iloc[2]
    assert furthest.ratio > 1.5
    assert furthest.off
    assert not ratios.query("section == 'Overall'").off.any()


def test_a_recovery_in_the_new_rows_is_refused_with_the_way_out():
    table = rated(np.random.default_rng(6), 2000)
    model = cb.tariff_model(table, "paid", **RATED)
    with pytest.raises(cb.InputError, match=r"is negative in rows 0, .*total to zero first"):
        cb.validation_report(model, table.assign(paid=-1))


def test_fit_evaluate_and_the_report_give_one_verdict():
    table, options = example()
    table, options = table.drop(columns="holder"), {"exposure": "exposure", "learner": "glm"}
    model = cb.claim_model(table, "claim_amount", **options)
    found = cb.validation_report(model, table)
    assert found.verdict == model.held_out_.verdict
    assert " ".join(found.verdict) in " ".join(str(model).split())
    train, _, test = partition(len(table), 0.2, 0.2, 42)
    y = table.claim_amount
    alone = cb.evaluate(y[test], model.predict_interval(table.iloc[test]), reference=y[train])
    assert found.verdict[0].startswith(alone.verdict[0])
    assert found.verdict[2] == alone.verdict[2]


def test_a_gap_is_called_luck_only_in_the_models_own_split():
    table = rated(np.random.default_rng(1), 20_000)
    test = partition(len(table), 0.2, 0.4, 42)[2]
    table.loc[test, "paid"] *= 3
    model = cb.tariff_model(table, "paid", **RATED)
    assert "luck of that split" in cb.validation_report(model, table).verdict[-1]
    inflated = cb.validation_report(model, table.assign(paid=2 * table.paid))
    assert inflated.verdict[-1].startswith("Try calibrating again")
    model.calibrate(rated(np.random.default_rng(2), 8000))
    assert cb.validation_report(model, table).verdict[-1].startswith("Try calibrating again")


def test_a_count_with_nil_claims_is_a_leak_and_the_verdict_opens_with_it():
    table = rated(np.random.default_rng(1), 3000)
    table["claim_count"] = 1 * (table.paid > 0)
    table.loc[::7, "paid"] = 0
    with pytest.warns(cb.ClaimbandWarning, match="'claim_count' gives the outcome away"):
        model = cb.claim_model(table, "paid", drop="year")
    said = cb.validation_report(model, table).verdict
    assert said[0].startswith("Do not trust these figures: 'claim_count'")


def test_on_a_real_book_the_two_stage_model_loses_and_the_claim_model_wins():
    table = cb.load_data("ausprivauto0405").drop(columns="ClaimOcc")
    split = cb.TwoStageSplit(n_trees=100, random_state=42)
    said = cb.fit_and_test(
        split, table, counts="ClaimNb", amount="ClaimAmount", exposure="Exposure"
    )
    assert said.verdict[2].startswith("The model loses to the no-model interval")
    assert said.verdict[-1].startswith("Try claim_model")
    model = cb.claim_model(table, "ClaimAmount", exposure="Exposure", drop="ClaimNb")
    assert model.held_out_.verdict[2].startswith("The model beats the no-model interval")


def test_what_cannot_be_reported_is_refused(tmp_path):
    model, new = fitted("glm", book(300, 1), book(300, 2)), book(300, 3)
    with pytest.raises(cb.InputError, match="open that in a browser and print it"):
        cb.validation_report(model, new, path=tmp_path / "report.PDF")
    with pytest.raises(cb.InputError, match="must be results"):
        cb.validation_report(model, new, backtest=new)
    with pytest.raises(cb.InputError, match="by names the column 'nowhere'"):
        cb.validation_report(model, new, by="nowhere")
    with pytest.warns(cb.ClaimbandWarning, match="calibration rows"):
        cb.validation_report(model, book(300, 2))
    assert not list(tmp_path.iterdir())


def test_holm_stops_at_the_first_failure():
    assert list(holm(np.array([0.04, 0.012, 0.03, 0.016]), 0.05)) == [False, True, False, True]


@pytest.mark.parametrize("seed", range(10))
def test_every_row_is_in_exactly_one_segment(seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random(200) < 0.1, np.nan, rng.geometric(rng.uniform(0.01, 0.9), 200))
    for segments in (
        bands(1e5 + values / 7, 10).masks(),
        segments_of(pd.Series(values), as_factor=True).masks(),
    ):
        assert (np.sum(list(segments.values()), axis=0) == 1).all()

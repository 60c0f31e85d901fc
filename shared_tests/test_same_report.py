"""For one model file and table, both languages write one page; and they share triage rules."""

import re
from contextlib import closing

import numpy as np
import openpyxl
import pandas as pd
import pytest

import claimband as cb
from claimband.errors import collected_warnings
from portfolios import RATED, book, example, fitted, rated
from support import LOAD_PACKAGE, run_r

ODD = {"city": "<b>", "rural": "=1+1", "town": 'Liège & "{{level}}"'}
HEADING = {"title": "=A1 <i>", "book": "Flotte Liège", "date": "2025-03-31"}


def fleets():
    table, options = example(1500)
    table["area"] = table.area.map(ODD)
    table["code"] = [f"c{i % 23}" for i in range(len(table))]
    table.loc[::17, "vehicle_value"] = np.nan
    later = {"backtest": cb.backtest(table, "claim_amount", "year", learner="glm", **options)}
    model = cb.claim_model(table, "claim_amount", groups="cover", cap=20_000, **options)
    return model, table, later | {"monitor": cb.monitor(model, table)}


def shifted_tariff():
    rng = np.random.default_rng(1)
    model = cb.tariff_model(rated(rng, 6000), "paid", protected="age", shape="shortest", **RATED)
    return model, rated(rng, 5000, frequency=2, size=2), {}


def two_stage(method):
    new = book(2000, 3)
    new["y"] *= np.where(new.fuel == "electric", 5, 1)
    return fitted(method, book(600, 1), book(900, 2)), new, {}


def split():
    return two_stage("split")


def oob():
    return two_stage("oob")


def inflated():
    table = rated(np.random.default_rng(1), 6000)
    return cb.tariff_model(table, "paid", **RATED), table.assign(paid=3 * table.paid), {}


def around_a_glm():
    old, past, new = (book(1500, seed) for seed in (1, 2, 3))
    premium = cb.GLM("poisson").fit(old[["age", "fuel"]], old.y.round())
    return cb.tariff_model(past, "y", premium=premium), new, {}


def leaking():
    table = rated(np.random.default_rng(1), 3000).eval("claim_count = 1 * (paid > 0)")
    table.loc[::7, "paid"] = 0
    with collected_warnings():
        return cb.claim_model(table, "paid", drop="year"), table, {}


def too_few():
    return fitted("glm", book(300, 1), book(8, 2)), book(30, 3), {}


def lines_of(path):
    """Without the two lines of the record that name each language's own classes and libraries."""
    own = re.compile("<tr><th>(Model</th><td>[a-zA-Z_]+;|Versions)")
    return [line for line in path.read_text("utf-8").splitlines() if line and not own.match(line)]


def cells_of(path):
    """Each value of a workbook, by sheet and place, but for the same two lines."""
    cells = {}
    with closing(openpyxl.load_workbook(path, read_only=True)) as workbook:
        for sheet in workbook:
            sheet.reset_dimensions()
            for row in sheet.rows:
                assert {cell.data_type for cell in row} <= set("sn"), "a formula or an error"
                if row[0].value not in ("Model", "Versions"):
                    filled = (cell for cell in row if cell.value is not None)
                    cells |= {(sheet.title, cell.coordinate): cell.value for cell in filled}
    return cells


@pytest.mark.parametrize(
    "case",
    [fleets, shifted_tariff, inflated, around_a_glm, split, oob, leaking, too_few],
)
def test_the_pages_hold_the_same_numbers_and_verdict(case, tmp_path):
    model, table, later = case()
    heading = HEADING if case is fleets else {}
    for name, saved in (later | {"model": model}).items():
        saved.save(tmp_path / name)
    with collected_warnings():
        files = {"path": tmp_path / "python.html", "workbook": tmp_path / "python.xlsx"}
        found = cb.validation_report(model, table, **files, **later, **heading)
    code = f"""{LOAD_PACKAGE}at <- function(name) file.path("{tmp_path.as_posix()}", name)
    later <- sapply(c({", ".join(map(repr, later))}), function(x) load_model(at(x)),
                    simplify = FALSE)
    for (name in names(later)) save_model(later[[name]], at(name))
    heading <- list({", ".join(f"{name} = {text!r}" for name, text in heading.items())})
    files <- list(path = at("r.html"), workbook = at("r.xlsx"))
    options(OutDec = ",")
    found <- quietly(do.call(validation_report,
                             c(list(load_model(at("model")), table), files, later, heading)))
    give(p = c(found$cells$p_value, found$ratios$p_value))"""
    texts = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    in_r = run_r(code, {"LC_ALL": "C"}, table=table.astype(dict.fromkeys(texts, "category")))
    assert lines_of(tmp_path / "r.html") == lines_of(tmp_path / "python.html")
    in_python = cells_of(tmp_path / "python.xlsx")
    assert cells_of(tmp_path / "r.xlsx") == {
        place: value if isinstance(value, str) else pytest.approx(value, rel=1e-6)
        for place, value in in_python.items()
    }
    assert in_python["Coverage", "D2"] == pytest.approx(found.cells.coverage[0])
    if case is fleets:
        assert {*HEADING.values(), *ODD.values()} <= set(in_python.values())
        assert "<h1>=A1 &lt;i&gt;</h1>" in lines_of(tmp_path / "r.html")
    tests = pd.concat([found.cells, found.ratios]).p_value
    np.testing.assert_allclose(in_r["p"], tests, rtol=1e-6, atol=1e-100)
    for name, result in later.items():
        assert str(cb.load(tmp_path / name)) == str(result)


def test_claim_model_and_evaluate_say_the_same_in_both_languages(tmp_path):
    table, options = example(2500)
    model = cb.claim_model(table, "claim_amount", learner="glm", **options)
    intervals = model.predict_interval(table, [0.1, 0.3], given="claim")
    code = f"""{LOAD_PACKAGE}
    fit <- claim_model(claim_amount ~ ., table, "exposure", "glm", holder = "holder")
    intervals <- predict(fit, table, c(0.1, 0.3), given = "claim")
    save_model(fit, "{(tmp_path / "m").as_posix()}")
    figures = evaluate_intervals(table$claim_amount, intervals, by = table$area)
    give(alone = attr(figures, "verdict"))"""
    found = run_r(
        code, table=table.astype(dict.fromkeys(["holder", "use", "area", "cover"], "category"))
    )
    assert found["alone"] == cb.evaluate(table.claim_amount, intervals, by=table.area).verdict
    from_r = cb.load(tmp_path / "m")
    assert from_r.held_out_.verdict == model.held_out_.verdict
    assert cb.validation_report(from_r, table).verdict == model.held_out_.verdict


RULES = {
    "scrc": (
        'selective_risk_control(loss, x, 0.2, 0.3, safer = "low")',
        lambda loss, x, _: cb.SelectiveRiskControl(0.2, 0.3, safer="low").calibrate(loss, x),
    ),
    "everyone": (
        "selective_risk_control(loss / 9, -x, 0.3)",
        lambda loss, x, _: cb.SelectiveRiskControl(0.3).calibrate(loss / 9, -x),
    ),
    "fixed": (
        'selective_risk_control(grid, x, 0.2, 0.2, thresholds = 1:4 / 5, safer = "low")',
        lambda _, x, grid: cb.SelectiveRiskControl(
            0.2, 0.2, thresholds=np.arange(1, 5) / 5, safer="low"
        ).calibrate(grid, x),
    ),
    "ranked": (
        'selective_risk_control(grid, -x, 0.2, method = "transductive")',
        lambda _, x, grid: cb.SelectiveRiskControl(0.2, method="transductive").calibrate(grid, -x),
    ),
    "sdr": (
        'score_triage(loss / 2, -x, 0.1, seed = 5, safer = "high", score_name = "age")',
        lambda loss, x, _: cb.SCoRE(0.1, random_state=5, safer="high").calibrate(
            loss / 2, -x, score_name="age"
        ),
    ),
}


def test_a_rule_saved_in_either_language_decides_alike_in_the_other(tmp_path):
    rng = np.random.default_rng(1)
    x, luck, new = rng.random(800), rng.random(800), rng.uniform(-1, 1, 300)
    grid = pd.DataFrame({f"l{k}": 1.0 * (luck < x * k / 4) for k in (2, 1, 0)})
    rules = {name: make(grid.l2, x, grid) for name, (_, make) in RULES.items()}
    code = f'{LOAD_PACKAGE}at <- function(name) file.path("{tmp_path.as_posix()}", name)\n'
    for name, rule in rules.items():
        rule.save(tmp_path / name)
        code += f"""own <- {RULES[name][0]}
        loaded <- load_model(at("{name}"))
        testthat::expect_identical(capture.output(loaded), capture.output(own))
        if (!is.null(own$grid)) stopifnot(all.equal(pareto_report(loaded), pareto_report(own)))
        save_model(own, at("{name}.r"))
        give({name} = unlist(predict(loaded, new)))\n"""
    found = run_r(code, loss=grid.l2, x=x, grid=grid, new=new)
    for name, rule in rules.items():
        decided, loaded = rule.decide(new), cb.load(tmp_path / f"{name}.r")
        np.testing.assert_allclose(found[name], decided.to_numpy(float).ravel("F"))
        pd.testing.assert_frame_equal(loaded.decide(new), decided)
        pd.testing.assert_frame_equal(loaded.summary(), rule.summary())
        assert loaded.record_ == rule.record_
        assert decided.accept.any()


@pytest.mark.parametrize(
    ("rule", "call"),
    [
        (cb.SCoRE(0.3), "score_triage(loss, -x, 0.3)"),
        (cb.SelectiveRiskControl(0.4), "selective_risk_control(loss, x, 0.4)"),
    ],
)
def test_a_backwards_score_draws_the_same_warning(rule, call):
    rng = np.random.default_rng(1)
    x = rng.random(800)
    loss = 1.0 * (rng.random(800) < x / 2)
    with pytest.warns(cb.ClaimbandWarning, match="runs backwards") as said:
        rule.calibrate(loss, -x if rule.safer == "low" else x)
    found = run_r(
        f"{LOAD_PACKAGE}give(said = names(collecting_warnings({call})$warnings))", loss=loss, x=x
    )
    assert found["said"] == [str(each.message) for each in said]

import io
import json

import numpy as np
import pandas as pd
import pytest

import claimband as cb
from claimband.tables.policies import Policies
from portfolios import example

FIT = "fit policies.csv --counts nclaims --amount amount --exposure expo --drop id --threads 1 -o m"
METHODS = ["split --trees 30", "oob --trees 60", "hurdle --shape upper"]


@pytest.mark.parametrize("method", METHODS)
def test_the_fitted_file_is_reported_on_its_held_out_rows(cli, policies, tmp_path, method):
    held_out = json.loads(cli(f"{FIT} --method {method} --groups area --json").out)[0]
    result = cli("report m policies.csv -o report.html")
    assert "only its held-out rows" in result.err
    page = (tmp_path / "report.html").read_text("utf-8")
    assert f"<b>{held_out['coverage']:.1%}</b>of all policies" in page
    assert "on 160 policies" in page
    assert "Calibration groups: area" in page


def test_the_table_is_hashed_once_and_refused_if_none_was_held_out(cli, policies, monkeypatch):
    fit = "fit policies.csv --amount amount --drop id,nclaims --learner glm -o m"
    cli(fit)
    hashed = []
    fingerprint = Policies.fingerprint

    def counted(rows, y):
        hashed.append(len(rows.raw))
        return fingerprint(rows, y)

    monkeypatch.setattr(Policies, "fingerprint", counted)
    assert cli("report m policies.csv -o report.html").status == 0
    assert hashed.count(len(policies)) == 1
    cli(f"{fit} --holdout 0")
    assert cli("report m policies.csv -o no.html").refused("fitted on all these policies")


def test_another_file_is_reported_whole(cli, policies, tmp_path):
    cli(f"{FIT} --trees 30")
    later = policies[:500].assign(amount=policies.amount * 1.1)
    later.rename(columns={"amount": "paid"}).to_csv(tmp_path / "later.csv", index=False)
    assert cli("report m later.csv -o report.html").refused("--amount names 'amount'")
    assert cli("report m later.csv --amount paid -o report.html").status == 0
    assert "on 500 policies" in (tmp_path / "report.html").read_text("utf-8")


def test_a_model_of_totals_is_tested_on_totals(cli, policies, tmp_path):
    table = policies[["age", "amount"]]
    model = cb.HurdleConformal(n_folds=2, random_state=1, n_jobs=1).fit(table[:400], "amount")
    model.calibrate(table[400:], "amount").save("m")
    coverage = cb.evaluate(table.amount, model.predict_interval(table)).coverage.iloc[0]
    for flags in ("", "--amount amount --counts nclaims"):
        assert cli(f"report m policies.csv -o report.html {flags}").status == 0
        page = (tmp_path / "report.html").read_text("utf-8")
        assert f"<b>{coverage:.1%}</b>of all policies" in page
        assert "<th>Outcome</th><td>amount</td>" in page


def test_predict_asks_the_model_each_question(cli, policies):
    cli(f"{FIT} --trees 30")
    flags = "--alpha 0.2 --alpha 0.1 --given claim --side upper --target total"
    found = pd.read_csv(io.StringIO(cli(f"predict m policies.csv {flags}").out))
    asked = {"given": "claim", "side": "upper", "target": "total"}
    expected = cb.load("m").predict_interval(policies, [0.2, 0.1], **asked)
    np.testing.assert_allclose(found[expected.columns], expected)


def test_flags_of_another_method_are_refused(cli, policies):
    assert cli(f"{FIT} --shape upper").refused("hurdle method only")
    assert cli(f"{FIT} --method hurdle --trees 5").refused("do not apply")
    assert cli(f"{FIT} --method oob --learner forest").refused("hurdle method only")
    assert cli(f"{FIT} --groups nclaims").refused("--groups names 'nclaims'")
    cli(f"{FIT} --method hurdle")
    assert cli("predict m policies.csv --target total").refused("target does not apply")


@pytest.mark.parametrize("method", METHODS)
def test_several_factors_a_protected_column_and_confidence(cli, policies, tmp_path, method):
    table = policies.assign(old=policies.age > 50, sex=np.resize(["f", "m"], len(policies)))
    table.to_csv("policies.csv", index=False)
    flags = "--groups area,OLD --protected sex --confidence 0.6 --calibration 0.4 --alpha 0.3"
    said = " ".join(cli(f"{FIT} --method {method} {flags}").out.split())
    assert "each level of 'area' and 'old'" in said
    assert "protected 'sex'" in said
    assert "at least 0.6 this very calibration" in said
    table.drop(columns="sex").to_csv("new.csv", index=False)
    found = pd.read_csv(io.StringIO(cli("predict m new.csv --alpha 0.3").out))
    np.testing.assert_allclose(found.upper, cb.load("m").predict_interval(table, 0.3).upper)
    assert "only its held-out rows" in cli("report m policies.csv --alpha 0.3 -o report.html").err
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(title in page for title in ("groups: area", "groups: old", "Protected: sex"))


def test_a_backtest_and_a_monitor_go_on_the_page_under_fits_own_verdict(cli, tmp_path):
    example(1500)[0].to_csv("book.csv", index=False)
    flags = "--amount claim_amount --exposure exposure --holder holder --learner glm"
    printed = " ".join(cli(f"fit book.csv {flags} -o m").out.split())
    assert " ".join(cli("report m book.csv -o r.html").out.split("Wrote")[0].split()) in printed
    cli(f"backtest book.csv {flags} --period year -o years")
    cli("monitor m book.csv --state watch")
    said = cli("report m book.csv --backtest years --monitor watch -o r.html").out
    assert "The monitor has raised no alarm" in " ".join(said.split())
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "Backtest of 2024" in page
    assert str(cb.load("years")) in page
    assert cli("report m book.csv --monitor years -o r.html").refused(
        "a backtest, and not a monitor"
    )
    assert cli("report m book.csv -o r.pdf").refused("print it")
    pd.read_csv("book.csv").rename(columns={"claim_amount": "cost"}).to_csv("other.csv")
    assert cli("report m other.csv -o r.html").refused("--amount names 'claim_amount'")


def test_a_workbook_is_written_under_the_users_heading(cli, policies, tmp_path):
    cli("fit policies.csv --amount amount --drop id,nclaims --learner glm -o m")
    report = "report m policies.csv"
    assert cli(report).refused("Say what to write")
    assert cli(f"{report} -o r.html --workbook r.csv").refused("must end in .xlsx")
    assert not (tmp_path / "r.html").exists()
    assert cli(f"{report} --workbook r.xlsx --title =Q1 --book Motor --date 2025-03-31").status == 0
    sheets = pd.read_excel(tmp_path / "r.xlsx", sheet_name=None)
    assert sheets["About"]["Text"][:3].tolist() == ["=Q1", "Motor", "2025-03-31"]
    assert sheets["Summary"]["Policies"].tolist() == [160, 160]

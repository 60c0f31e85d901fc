"""Every result prints, summarises, plots and shows in a notebook; the page opens in a browser."""

import html
import json
import re
import shutil
import socket
import subprocess

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import claimband as cb
from claimband.plots.results import plot_totals
from portfolios import book, example, glm_stages
from support import unavailable

ODD = ["<b>", "=1+1", r"$\frac$"]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    table, options = example(1500)
    table["area"] = table.area.map(dict(zip(["city", "rural", "town"], ODD, strict=True)))
    model = cb.claim_model(table, "claim_amount", learner="glm", **options)
    later = {
        "backtest": cb.backtest(table, "claim_amount", "year", learner="glm", **options),
        "monitor": cb.monitor(model, table),
    }
    path, claims = (
        tmp_path_factory.mktemp("page") / "report.html",
        model.predict_distribution(table),
    )
    return later | {
        "model": model,
        "claims": claims,
        "total": model.aggregate_distribution(table),
        "totals": model.predict_aggregate(table[:300], by="area"),
        "rule": cb.SCoRE().calibrate(table.claim_amount > 0, claims.mean()),
        "report": cb.validation_report(model, table, path=path, **later),
        "figures": cb.evaluate(table.claim_amount, model.predict_interval(table), by=table.area),
        "path": path,
    }


def drawn(plot, *arguments):
    ax = plot(*arguments, ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    return ax


@pytest.mark.parametrize("name", ["model", "claims", "total", "rule", "monitor", "backtest"])
def test_a_result_summarises_and_shows_in_a_notebook_what_it_prints(results, name):
    result = results[name]
    assert html.escape(str(result)) in result._repr_html_()
    assert len(result.summary().dropna(how="all")) > 1
    if name not in ("model", "backtest"):
        assert any(len(line.get_xdata()) for line in drawn(result.plot).lines)


def test_charts_show_the_reports_figures_and_labels_stay_text(results):
    report = results["report"]
    ax = drawn(report.plot, "amount", "area")
    rows = report.ratios.query("section == 'Rating factor: area' and measure == 'amount'")
    np.testing.assert_allclose(ax.lines[0].get_xdata(), rows.ratio)
    assert sorted(label.get_text() for label in ax.get_yticklabels()) == sorted(ODD)
    for chart, count in {
        "coverage": 10,
        "levels": 8,
        "claimants": 10,
        "tail": 5,
        "total": 3,
    }.items():
        assert len(drawn(report.plot, chart).get_yticks()) == count
    totals, figures = results["totals"], results["figures"]
    np.testing.assert_allclose(drawn(plot_totals, totals).lines[0].get_xdata(), totals.expected)
    np.testing.assert_allclose(drawn(figures.plot_coverage).lines[0].get_xdata(), figures.coverage)
    assert "<b>" not in figures._repr_html_()
    assert type(figures.round()) is pd.DataFrame


def test_the_page_opens_in_a_browser_with_no_error_and_no_request(results, tmp_path):
    if (browser := shutil.which("chromium")) is None:
        unavailable("Chromium is not installed")
    page = results["path"]
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-sync",
        "--disable-background-networking",
        "--disable-component-update",
        "--enable-logging=stderr",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={tmp_path / 'profile'}",
        "--no-sandbox",  # Neither root nor a user of Ubuntu can start it. The pages are our own.
    ]

    def opened(path):
        log = tmp_path / "requests.json"
        command = [browser, *flags, f"--log-net-log={log}", "--dump-dom", path.as_uri()]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
        # The browser's own requests have no initiator; those of a local page have the origin null.
        events = (event.get("params", {}) for event in json.loads(log.read_text())["events"])
        requests = [each["url"] for each in events if each.get("initiator") == "null"]
        return done.stdout, re.findall(r".*:CONSOLE.*", done.stderr), requests

    document, errors, requests = opened(page)
    assert (errors, requests) == ([], [])
    assert "<th>&lt;b&gt;</th>" in document
    assert "<th>=1+1</th>" in document
    # The check can fail: a page that asks for a picture, and has a bad figure, trips both halves.
    faulty = tmp_path / "faulty.html"
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        port = unused.getsockname()[1]
        faulty.write_text(f'<img src="http://127.0.0.1:{port}/a.png"><svg><circle cx="nan"/></svg>')
        assert all(opened(faulty)[1:])


@pytest.mark.parametrize("method", ["hurdle", "split"])
def test_a_level_that_merely_had_no_claims_is_named_once_and_truly(method):
    table = book(900, 1)
    table.loc[table.fuel == "electric", ["y", "d"]] = 0
    model = cb.HurdleConformal() if method == "hurdle" else cb.TwoStageSplit(**glm_stages())
    with pytest.warns(cb.ClaimbandWarning, match="no claim in training: 'electric'") as said:
        model.fit(table[:600], "y", counts="d").calibrate(table[600:])
    assert len(said) == 1

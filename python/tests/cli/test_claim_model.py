import io
import json

import numpy as np
import pandas as pd
import pytest

import claimband as cb

FIT = "fit policies.csv --amount amount --exposure expo --drop id,nclaims --threads 1 -o m"


@pytest.mark.parametrize("learner", ["forest", "glm", "lightgbm"])
def test_fit_is_claim_model_and_predict_adds_the_distribution(cli, policies, tmp_path, learner):
    figures = json.loads(cli(f"{FIT} --method hurdle --learner {learner} --json").out)
    table = pd.read_csv("policies.csv")
    model = cb.claim_model(
        table, "amount", exposure="expo", drop=["id", "nclaims"], learner=learner, n_jobs=1
    )
    assert figures[0] == pytest.approx(model.held_out_.reset_index().iloc[0].to_dict())
    flags = "--exceeds 500 --exceeds 0 --quantile 0.8 --layer 100:400 --layer 250:"
    found, claims = (
        pd.read_csv(io.StringIO(cli(f"predict m policies.csv {flags}").out)),
        model.predict_distribution(table),
    )
    expected = model.predict_interval(table).assign(
        exceeds_500=claims.exceedance(500),
        exceeds_0=claims.exceedance(0),
        **{"quantile_0.8": claims.quantile(0.8)},
        layer_100_400=claims.layer_cost(100, 400),
        layer_250_inf=claims.layer_cost(250),
    )
    np.testing.assert_allclose(found[expected.columns], expected, rtol=1e-12)
    assert "only its held-out rows" in cli("report m policies.csv -o report.html").err
    page = (tmp_path / "report.html").read_text("utf-8")
    assert f"<b>{figures[0]['coverage']:.1%}</b>of all policies" in page


@pytest.mark.parametrize("flags", ["", "--method hurdle --shape upper --cap 900"])
def test_an_amount_alone_fits_the_claim_model_with_forests(cli, policies, flags):
    found = cli(f"{FIT} {flags} --json")
    assert found.status == 0
    assert found == cli(f"{FIT} {flags} --learner forest --json")


def test_counts_are_left_out_and_the_figures_are_printed(cli, policies):
    result = cli("fit policies.csv --amount amount --counts nclaims --drop id --learner glm -o m")
    assert "held out: 160 policies" in result.out
    assert "nclaims" not in cb.load("m").fitted_.columns()


def test_mistakes_are_refused(cli, policies):
    for flag in ("--method split", "--method oob", "--trees 5", "--spread glm", "--severity age"):
        assert cli(f"{FIT} {flag}").refused("is for a two-stage model, which needs --counts")
    assert cli("fit policies.csv -o m").refused("Missing option '--amount'")
    assert cli("fit policies.csv --severity amount --learner glm -o m").refused("give --amount")
    cli("fit policies.csv --amount amount --counts nclaims --drop id --trees 5 -o m")
    assert cli("predict m policies.csv --exceeds 100").refused("use claim_model")
    assert cli("predict m policies.csv --layer 100").refused("attachment:limit")

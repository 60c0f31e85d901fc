import json

import numpy as np
import pandas as pd
import pytest

import claimband as cb
from portfolios import assert_same

TARIFF = "calibrate rated.csv --amount amount --frequency rate --severity size --exposure expo"


def write_example_policies(path, seed=0):
    rng = np.random.default_rng(seed)
    n = 1200
    age, expo = rng.integers(18, 80, n), np.round(rng.uniform(0.1, 1, n), 2)
    area = rng.choice(["coast", "city", "rural"], n)
    nclaims = rng.poisson(expo * 25 / age)
    amount = np.round(nclaims * rng.gamma(2, 10 * age * (1 + (area == "city"))), 2)
    columns = {"id": 1 + np.arange(n), "age": age, "area": area, "expo": expo}
    pd.DataFrame({**columns, "nclaims": nclaims, "amount": amount}).to_csv(path, index=False)


@pytest.fixture
def rated(cli):
    write_example_policies("policies.csv")
    write_example_policies("later.csv", seed=1)
    table = pd.read_csv("policies.csv").eval("rate = 25 / age").eval("size = 25 * age")
    table.round(6).to_csv("rated.csv", index=False)
    return pd.read_csv("rated.csv")


def test_a_tariffs_columns_make_a_model(cli, rated):
    figures = json.loads(cli(f"{TARIFF} --per exposure --groups area --json -o m").out)
    options = {"exposure": "expo", "per": "exposure", "groups": "area"}
    model = cb.tariff_model(rated, "amount", frequency="rate", severity="size", **options)
    assert figures[0]["interval_score"] == pytest.approx(model.held_out_.interval_score.iloc[0])
    assert cli("predict m rated.csv -o out.csv").status == 0
    np.testing.assert_allclose(pd.read_csv("out.csv").upper, model.predict_interval(rated).upper)
    assert "only its held-out rows" in cli("report m rated.csv -o report.html").err


@pytest.mark.parametrize(
    "method", ["--counts nclaims --trees 20", "--counts nclaims --learner glm"]
)
def test_recalibration_keeps_the_outcome_and_the_groups(cli, rated, method):
    cli(
        f"fit policies.csv --amount amount --drop id {method} --groups area --confidence 0.6 -o old"
    )
    later = pd.read_csv("later.csv")
    expected = (
        cb.load("old").calibrate(later, groups="area", confidence=0.6).predict_interval(later)
    )
    later.rename(columns={"amount": "paid"}).to_csv("renamed.csv", index=False)
    for rest in ("later.csv", "renamed.csv --amount paid"):
        assert cli(f"calibrate {rest} --model old -o new").status == 0
        assert_same(cb.load("new").predict_interval(later), expected)
    assert cli("report new later.csv -o report.html").refused("give it others")
    assert "only its held-out rows" in cli("calibrate policies.csv --model old -o new").err
    assert cli("calibrate renamed.csv --model old -o new").refused("name it with --amount")


def test_mistakes_are_refused(cli, rated):
    assert cli(f"{TARIFF} -o m").refused("Say what the frequency is for")
    assert cli("calibrate rated.csv -o m").refused("Give --amount")
    cli("fit policies.csv --amount amount --counts nclaims --drop id --method oob --trees 60 -o m")
    assert cli("calibrate later.csv --model m -o n").refused("fit it again")
    assert cli("calibrate rated.csv --model m --premium rate -o n").refused("does not apply")
    assert cli("calibrate later.csv --model m -o m").refused("also an input")

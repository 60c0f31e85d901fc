import json

import numpy as np
import pandas as pd

import claimband as cb
from portfolios import RATED, rated

TARIFF = "--amount paid --frequency rate --severity size"


def test_a_trend_weights_a_backtest_and_a_monitor(cli, tmp_path):
    rng = np.random.default_rng(0)
    past = pd.concat([rated(rng, 3000, year, rate=0.4) for year in (2018, 2019, 2020)]).round(4)
    past.to_csv("past.csv", index=False)
    for name, size in (("calm", 1.05), ("wild", 2)):
        rated(rng, 3000, 2021, size=size, rate=0.4).to_csv(f"{name}.csv", index=False)
    trend = "--period year --trend 0.05 --no-trended"
    assert cli(f"calibrate past.csv {TARIFF} {trend} -o m").status == 0
    model = cb.tariff_model(past, "paid", **RATED, period="year", trend=0.05, trended=False)
    cli("predict m calm.csv -o out.csv")
    expected = model.predict_interval(pd.read_csv("calm.csv")).upper
    np.testing.assert_allclose(pd.read_csv("out.csv").upper, expected)
    line = "fit past.csv --amount paid --learner glm --period year --half-life 2 -o aged"
    assert "Weighted by age" in cli(f"{line} --trend 2018=90,2019=95,2020=100").out
    assert cli("predict aged calm.csv").refused("lacks the years 2021")
    assert "another book's mix" in cli("calibrate calm.csv --model m --like wild.csv -o like").out

    assert cli("monitor m calm.csv --amount paid --state s").status == 0
    result = cli("monitor m wild.csv --amount paid --state s --json")
    assert result.status == 3
    assert [row["of"] for row in json.loads(result.out) if row["alarm"]] == ["size"]
    assert "fed before" in cli("monitor m wild.csv --amount paid --state s").err
    assert cli("monitor m calm.csv --state aged").refused("not a monitor")
    assert cli("predict s calm.csv").refused("holds a monitor")

    shown = cli(f"backtest past.csv {TARIFF} --period year --plot years.png").out
    assert shown.strip() == str(cb.backtest(past, "paid", "year", tariff=RATED))
    assert (tmp_path / "years.png").read_bytes().startswith(b"\x89PNG")

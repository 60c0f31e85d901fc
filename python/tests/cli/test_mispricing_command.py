"""``claimband mispricing``."""

from pathlib import Path

import pandas as pd

import claimband as cb
from portfolios import example


def test_premiums_and_models_give_the_librarys_table(cli):
    book, options = example()
    model = cb.claim_model(book, "claim_amount", learner="glm", **options)
    model.save("model")
    book["premium"] = 300 * book.exposure
    book.to_parquet("book.parquet")
    line = "mispricing book.parquet --amount claim_amount --premium premium --by area,driver_age"
    expected = cb.actual_vs_expected(book, "claim_amount", "premium", ["area", "driver_age"])
    assert cli(line).out == f"{expected!r}\n"

    said = cli("mispricing book.parquet --model model -o table.csv --plot chart.png").out
    assert "own table" in " ".join(said.split())
    expected = cb.actual_vs_expected(book, "claim_amount", model)
    pd.testing.assert_series_equal(pd.read_csv("table.csv").upper, expected.upper)
    assert Path("chart.png").read_bytes().startswith(b"\x89PNG")
    assert "either --premium or --model" in cli("mispricing book.parquet").err

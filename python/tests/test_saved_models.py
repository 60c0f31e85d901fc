"""Files saved by either language, in every format version, must load for ever."""

import pandas as pd
import pytest

import claimband as cb
from claimband.storage.archive import FORMAT_VERSION
from support import ROOT, assert_same_intervals

KEPT = [
    (version, writer)
    for version in range(1, FORMAT_VERSION + 1)
    for writer in [
        "python",
        "r",
        "grouped",
        "hurdle",
        *["claims", "tariff", "trended", "probed"] * (version > 1),
        *["tailed"] * (version > 2),
    ]
]


@pytest.mark.parametrize(("version", "writer"), KEPT)
def test_a_kept_model_gives_the_bounds_it_gave_when_saved(version, writer):
    folder = ROOT / "fixtures" / "models" / f"v{version}"
    rows = pd.read_csv(folder / "rows.csv", parse_dates=["start"])
    expected = pd.read_csv(folder / f"{writer}.csv")
    found = cb.load(folder / f"{writer}.claimband").predict_interval(rows, alpha=0.1)
    assert_same_intervals(found, expected, tolerance=1e-12)


def test_a_kept_monitor_continues():
    folder = ROOT / "fixtures" / "models" / "v2"
    model, kept = (cb.load(folder / f"trended.{kind}") for kind in ("claimband", "monitor"))
    rows = pd.read_csv(folder / "rows.csv")
    assert cb.monitor(model, rows, previous=kept).findings.batches.tolist() == [1, 1, 2]


def test_kept_rules_and_a_kept_backtest_load():
    folder = ROOT / "fixtures" / "models" / "v2"
    for name in ("score", "selective"):
        assert cb.load(folder / f"{name}.rule").select([5, 199]).tolist() == [True, False]
    assert cb.load(folder / "years.backtest").periods.policies.to_dict() == {2023: 1000, 2024: 1000}

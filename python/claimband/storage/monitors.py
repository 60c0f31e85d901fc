"""The portable forms of a `Monitor` and a `Backtest`."""

from __future__ import annotations

import pandas as pd

from claimband.storage.archive import Record
from claimband.storage.fields import decode_table, doubles, encode_table, finite, require, texts
from claimband.validate.backtest import Backtest
from claimband.validate.monitor.findings import QUESTIONS, SUMS, Monitor

_CLASSES = {"frequency": 18, "size": 4, "mix": 4}
_PERIODS = [
    "year",
    "policies",
    "coverage",
    "claimant_coverage",
    "frequency_ratio",
    "amount_ratio",
    "actual",
    "expected",
    "lower",
    "upper",
    "inside",
]


def encode_monitor(monitor: Monitor) -> Record:
    return dict(vars(monitor))


def decode_monitor(record: Record) -> Monitor:
    labels = texts(record["labels"], "the segments")
    require(0 < finite(record["delta"], "delta") < 1, "delta is amiss")
    return Monitor(
        str(record["model"]),
        record["delta"],
        texts(record["fed"], "the batches"),
        {name: doubles(record["counts"][name], "a count", n) for name, n in _CLASSES.items()},
        {name: doubles(record["history"][name], "the history") for name in QUESTIONS},
        doubles(record["alarms"], "the alarms", len(QUESTIONS)),
        doubles(record["sums"], "the sums", len(labels) * len(SUMS)),
        labels,
        doubles(record["usual"], "the shares", len(labels)),
    )


def encode_backtest(result: Backtest) -> Record:
    tables = {"periods": result.periods.reset_index(), "estimates": result.estimates}
    return {"alpha": result.alpha, **{name: encode_table(each) for name, each in tables.items()}}


def decode_backtest(record: Record) -> Backtest:
    periods = decode_table(record["periods"], _PERIODS)
    periods = periods.astype({"year": int, "policies": int, "inside": bool}).set_index("year")
    estimates = decode_table(record["estimates"], ["estimate", "low", "high"])
    estimates.index = pd.Index(["trend", "systemic"])
    return Backtest(periods, estimates, finite(record["alpha"], "alpha"))

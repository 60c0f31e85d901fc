"""The portable forms of a `Monitor` and a `Backtest`."""

from __future__ import annotations

from claimband.storage.archive import Record
from claimband.storage.fields import decode_table, doubles, encode_table, finite, require, texts
from claimband.validate.backtest import Backtest, with_inside
from claimband.validate.monitor.findings import QUESTIONS, SUMS, Monitor

_CLASSES = {"frequency": 18, "size": 4, "mix": 4}
_LIMITS = ["estimate", "low", "high"]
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
        None if record.get("signature") is None else doubles(record["signature"], "the signature"),
        None if record.get("waiting") is None else texts(record["waiting"], "the waiting batches"),
    )


def encode_backtest(result: Backtest) -> Record:
    details = result.details
    return {
        "alpha": result.alpha,
        "periods": encode_table(result.periods.reset_index().astype(float)),
        "estimates": encode_table(result.estimates),
        "details": None
        if details is None
        else {**encode_table(details), "of": list(details.index)},
        "notes": list(result.notes),
    }


def decode_backtest(record: Record) -> Backtest:
    periods = decode_table(record["periods"], _PERIODS)
    periods = with_inside(periods.astype({"year": int, "policies": int}).set_index("year"))
    estimates = decode_table(record["estimates"], _LIMITS).set_axis(["trend", "systemic"])
    if (details := record.get("details")) is not None:
        details = decode_table(details, _LIMITS).set_axis(texts(details["of"], "the details"))
    notes = tuple(texts(record.get("notes", []), "the notes"))
    return Backtest(periods, estimates, finite(record["alpha"], "alpha"), details, notes)

"""The portable form of a `Monitor`."""

from __future__ import annotations

from claimband.later.findings import QUESTIONS, SUMS
from claimband.later.monitoring import Monitor
from claimband.storage.archive import Record
from claimband.storage.fields import doubles, finite, require, texts

_CLASSES = {"frequency": 18, "size": 4, "mix": 4}


def encode_monitor(monitor: Monitor) -> Record:
    return {"kind": "monitor", **vars(monitor)}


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

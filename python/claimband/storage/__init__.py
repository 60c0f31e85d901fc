"""The model file, which both languages read and write. See docs/model-file.md."""

from __future__ import annotations

from typing import Any

from claimband.errors import ModelFileError
from claimband.files.options import PathLike
from claimband.storage.archive import Record, read_archive, write_archive
from claimband.storage.models import decode_model, encode_model
from claimband.storage.monitors import (
    decode_backtest,
    decode_monitor,
    encode_backtest,
    encode_monitor,
)
from claimband.storage.rules import decode_rule, encode_rule
from claimband.triage.base import TriageRule
from claimband.validate.backtest import Backtest
from claimband.validate.monitor.findings import Monitor

# What a file can hold, other than a model.
_OTHERS: dict[str, Any] = {
    "monitor": (Monitor, encode_monitor, decode_monitor),
    "backtest": (Backtest, encode_backtest, decode_backtest),
    "rule": (TriageRule, encode_rule, decode_rule),
}
# What decoding raises on a record that is not a model's.
_INVALID = (KeyError, TypeError, ValueError, IndexError, AttributeError, OverflowError)


def save(model: Any, path: PathLike) -> None:
    """Write a file that R and Python both read, whole or not at all.

    Parameters
    ----------
    model
        A fitted interval model, a triage rule, a monitor or a backtest.
    path
        The file's name, by custom ending in ``.claimband``.

    Examples
    --------
    >>> import claimband as cb
    >>> rule = cb.SCoRE(alpha=0.2).calibrate([0] * 15 + [1] * 5, range(20))
    >>> cb.save(rule, "rule.claimband")
    """
    kind = _kind_of(model)
    record = encode_model(model) if kind == "model" else {"kind": kind, **_OTHERS[kind][1](model)}
    write_archive(record, path, _check_loads if _holds_terms(record) else None)


def _holds_terms(record: Record) -> bool:
    """Whether a model from elsewhere was rewritten for the file. Our own never are."""
    stages = record.get("sources") or record.get("stages") or {}
    return any(stage and stage["learner"]["kind"] == "terms" for stage in stages.values())


def _check_loads(record: Record) -> None:
    try:
        decode_model(record)
    except _INVALID as error:
        raise ModelFileError(
            f"The model was not saved, since its file would not load: {_reason(error)}. Put the "
            "tariff's predictions in a column, and give tariff_model that."
        ) from error


def _reason(error: Exception) -> str:
    return f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")


def load(path: PathLike) -> Any:
    """Read a file saved from Python or R. No code in it is run.

    Parameters
    ----------
    path
        A file from `save`, or from R's ``save_model``.

    Returns
    -------
    object
        The model, triage rule, monitor or backtest, as it was saved.

    Examples
    --------
    >>> import claimband as cb
    >>> cb.SCoRE(alpha=0.2).calibrate([0] * 15 + [1] * 5, range(20)).save("rule.claimband")
    >>> cb.load("rule.claimband").select([3, 19]).tolist()
    [True, False]
    """
    record = read_archive(path)
    try:
        return (_OTHERS[kind][2] if (kind := record["kind"]) in _OTHERS else decode_model)(record)
    except _INVALID as error:
        raise ModelFileError(f"'{path}' does not hold a valid model: {_reason(error)}.") from error


def load_model(path: PathLike, kind: str = "model") -> Any:
    """The same, for a command that has a use for one kind only."""
    if (found := _kind_of(saved := load(path))) != kind:
        raise ModelFileError(f"'{path}' holds a {found}, and not a {kind}.")
    return saved


def _kind_of(saved: Any) -> str:
    return next((kind for kind, (cls, *_) in _OTHERS.items() if isinstance(saved, cls)), "model")

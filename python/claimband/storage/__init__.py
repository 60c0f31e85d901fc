"""The model file, which both languages read and write. See docs/model-file.md."""

from __future__ import annotations

from typing import Any

from claimband.errors import ModelFileError
from claimband.files.options import PathLike
from claimband.later.monitoring import Monitor
from claimband.storage.archive import read_archive, write_archive
from claimband.storage.models import decode_model, encode_model
from claimband.storage.monitor import decode_monitor, encode_monitor


def save(model: Any, path: PathLike) -> None:
    """Write a fitted interval model or a monitor, whole or not at all."""
    write_archive((encode_monitor if isinstance(model, Monitor) else encode_model)(model), path)


def load(path: PathLike) -> Any:
    """Read a model saved from Python or R. No code in the file is run."""
    record = read_archive(path)
    try:
        return (decode_monitor if record["kind"] == "monitor" else decode_model)(record)
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, OverflowError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise ModelFileError(f"'{path}' does not hold a valid model: {reason}.") from error


def load_model(path: PathLike) -> Any:
    """The same, for a command that has no use for a monitor."""
    if isinstance(model := load(path), Monitor):
        raise ModelFileError(f"'{path}' holds a monitor, and not a model.")
    return model

"""The version that a pickle carries, so that a later release can tell what it holds."""

from __future__ import annotations

import importlib
from typing import Any

from claimband._version import __version__
from claimband.errors import ModelFileError

STATE_VERSION = 3
"""Raise it, and add a step to `storage.upgrade`, whenever a stored field changes its name or
meaning. The states of 0.1.0 and 0.2.0 count as 1 and 2, but carry no number."""

_VERSION_FIELD = "_state_version"


class Versioned:
    """Something that a user may keep with pickle or joblib."""

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), _VERSION_FIELD: STATE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        version = state.get(_VERSION_FIELD, 0)
        if version > STATE_VERSION:
            raise ModelFileError(
                f"This {type(self).__name__} was kept by a later claimband than {__version__}. "
                "Upgrade claimband to use it."
            )
        vars(self).update({name: value for name, value in state.items() if name != _VERSION_FIELD})
        if version < STATE_VERSION:
            # Storage stands above this layer, so it is reached by name, and only for an old file.
            importlib.import_module("claimband.storage.upgrade").upgrade(self)

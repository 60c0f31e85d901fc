"""The ``save`` method of everything that has a file."""

from __future__ import annotations

import importlib
import os


class Saved:
    """A model, a triage rule, a monitor or a backtest."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file, which `claimband.load` and R's ``load_model`` read."""
        # Storage stands above this layer, so it is reached through the public name.
        importlib.import_module("claimband").save(self, path)

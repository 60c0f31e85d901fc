"""The one way that functions are compiled."""

from __future__ import annotations

import sys
from functools import cache
from typing import Any

import numba
from numba.core import event

from claimband.errors import warn


def compiled(function: Any, **options: Any) -> Any:
    """Compile on first call, free of the GIL, and keep the machine code on disk.

    Numba keeps it beside the source or, for a read-only install, in the user's cache folder.
    """
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        _report_no_cache()
        return numba.njit(**options)(function)


@cache
def _report_no_cache() -> None:
    warn(
        "no_cache",
        "Compiled code cannot be kept, so each run starts slowly. Set NUMBA_CACHE_DIR to a folder.",
    )


class _CompileNotice(event.Listener):
    """Says on a terminal, once, why a first run is slow. Loading kept code sets off no event."""

    def __init__(self) -> None:
        self.said = False

    def on_start(self, started: Any) -> None:
        is_ours = started.data["dispatcher"].py_func.__module__.startswith("claimband.")
        if is_ours and not self.said and sys.stderr and sys.stderr.isatty():
            self.said = True
            print("Compiling claimband for this machine; later runs skip this.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())

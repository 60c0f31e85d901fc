"""The one way that functions are compiled."""

from __future__ import annotations

from functools import cache
from typing import Any

import numba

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

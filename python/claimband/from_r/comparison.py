"""`compare` for R, which takes the figures and leaves the fitted models behind."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from claimband.published import comparison
from claimband.published.reproduce.plots import check_picture, save_picture


def compare(*arguments: Any, plots: str | None, **options: Any) -> dict[str, Any]:
    """Compare the models, and draw them in the file `plots` if there is one."""
    if plots is not None:
        check_picture(Path(plots))
    found = comparison.compare(*arguments, **options)
    if plots is not None:
        save_picture(found.plot(), Path(plots))
    return {
        "table": found.table.reset_index(),
        "choice": found.choice,
        "gini": found.gini.to_numpy(),
        "skipped": found.skipped,
        "notes": found.notes(),
    }

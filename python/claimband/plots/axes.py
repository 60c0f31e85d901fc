"""The axes, colours and labels that all charts share."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes

# Okabe and Ito's colours, which colour-blind readers can tell apart; then again, with dashes.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", ":", "-.")
_MARKERS = "os^D"
GUIDE: dict[str, Any] = {"color": "0.6", "linewidth": 0.8, "zorder": 1}


def open_axes(ax: Axes | None, height: float = 4.8) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot  # Chooses a backend, which a caller with Axes has no need of.

    return pyplot.subplots(figsize=(8, height), layout="constrained")[1]


def style(i: int, marked: bool = False) -> dict[str, Any]:
    lap, colour = divmod(i, len(COLOURS))
    look = {"color": COLOURS[colour], "linestyle": _DASHES[lap % len(_DASHES)], "linewidth": 1.3}
    return look | ({"marker": _MARKERS[lap % len(_MARKERS)], "markersize": 3.5} if marked else {})


def finish(ax: Axes, title: str, x_label: str, y_label: str) -> Axes:
    # Names come from users' tables, where a dollar sign is not the start of a formula.
    ax.set_title(title, parse_math=False)
    ax.set_xlabel(x_label, parse_math=False)
    ax.set_ylabel(y_label, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        key = ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
        for text in key.get_texts():
            text.set_parse_math(False)
    return ax

"""The paper's picture of intervals: fifty policies, each a bar, with its outcome as a dot."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from claimband.errors import InputError
from claimband.files.atomic import reported, whole_file
from claimband.plots.results import draw_intervals
from claimband.published.reproduce.two_stage import ALPHA, Run

_POLICIES = 50


def check_picture(path: Path) -> None:
    """Refuse a name whose extension is no picture format."""
    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"Cannot draw '{path}': its name must end in .png, .svg or .pdf.")


def save_picture(figure: Figure, path: Path) -> None:
    """Write the figure whole, in the format that its extension names."""
    with whole_file(path) as partial, reported(path):
        figure.savefig(partial, dpi=110)


def draw_runs(runs: Sequence[Run], dataset: str, path: Path) -> None:
    """One panel a method, on a common scale, for the first fifty test policies."""
    figure = Figure(figsize=(9, 0.9 + 2.2 * len(runs)), layout="constrained")
    panels = figure.subplots(len(runs), sharex=True, sharey=True, squeeze=False)[:, 0]
    for panel, run in zip(panels, runs, strict=True):
        _draw(panel, run)
    panels[-1].set_xlabel("Test policy")
    figure.suptitle(f"{1 - ALPHA:.0%} intervals for {_POLICIES} {dataset} policies")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    save_picture(figure, path)


def _draw(panel: Axes, run: Run) -> None:
    shown = run.intervals.head(_POLICIES)
    draw_intervals(panel, shown, shown["y"].to_numpy())
    figures = run.figures()
    panel.set_title(
        f"{run.method}: over all test policies, coverage {figures['coverage']:.2%} "
        f"and mean width {figures['mean_width']:,.2f}",
        loc="left",
        fontsize=10,
    )
    panel.set_ylabel("Severity")
    panel.spines[["top", "right"]].set_visible(False)

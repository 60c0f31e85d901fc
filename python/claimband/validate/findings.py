"""`Findings`: the figures of a validation, and the charts that the page and `plot` both draw."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from claimband.common.display import Displayed, wrapped
from claimband.common.templates import level_of, percent
from claimband.errors import InputError, check_choice, listing
from claimband.validate.coverage import OVERALL, RISK
from claimband.validate.ratios import TAIL

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ChartName = Literal["coverage", "levels", "claimants", "amount", "tail", "total"]


@dataclass(frozen=True)
class Ranges:
    """A chart. Its `rows` have ``label``, ``value``, ``low``, ``high``, ``target``, ``marked``."""

    title: str
    axis: str
    rows: pd.DataFrame
    shares: bool = False
    keys: tuple[str, str] = ("95% band", "beyond chance")
    """What the bars are, and what a mark means."""


@dataclass(frozen=True, repr=False)
class Findings(Displayed):
    """All that a validation report shows. Printing it gives the verdict.

    Attributes
    ----------
    verdict
        Paragraphs on coverage, sharpness, where the model fails, and what to try.
    summary
        `evaluate`'s rows for the model and the no-model interval.
    cells, levels
        Coverage in every segment, and at other values of α.
    ratios, totals
        For a claim model: actual over expected by segment and in the tail, and the total's range.
    """

    method: str
    alpha: float
    guarantee: list[str]
    facts: list[str]
    summary: pd.DataFrame
    cells: pd.DataFrame
    widths: dict[str, float]
    zero_width: float
    levels: pd.DataFrame = field(default_factory=pd.DataFrame)
    cautions: list[str] = field(default_factory=list)
    record: dict[str, str] = field(default_factory=dict)
    verdict: list[str] = field(default_factory=list)
    ratios: pd.DataFrame | None = None
    totals: pd.DataFrame | None = None
    predicted: float = 0.0
    """The sum of the ``prediction`` column."""
    baseline: dict[str, bool] = field(default_factory=dict)

    def __repr__(self) -> str:
        rows = [f"Rows: {self.record['Rows']}"] if "Rows" in self.record else []
        return "\n".join(wrapped([*rows, *self.cautions, *self.verdict]))

    def plot(
        self, chart: ChartName = "coverage", by: str | None = None, *, ax: Axes | None = None
    ) -> Axes:
        """Draw a chart of the report on `ax`, or on a new figure, and return the Axes.

        `by` names a factor for ``"coverage"``, ``"claimants"`` or ``"amount"``; by default they
        are by predicted risk.
        """
        from claimband.plots.results import plot_ranges

        check_choice("chart", chart, ChartName.__args__)  # type: ignore[attr-defined]
        named = {title.split(": ", 1)[-1]: title for title in self.cells["section"]}
        if by is not None and by not in named:
            factors = listing([n for n in named if n not in (OVERALL, RISK)], quote=True)
            raise InputError(f"by must be a factor of the report, such as {factors}, not '{by}'.")
        return plot_ranges(**vars(self.ranges(chart, RISK if by is None else named[by])), ax=ax)

    def ranges(self, chart: str, section: str = RISK) -> Ranges:
        """The figures of one chart."""
        if chart == "coverage":
            rows = self.cells[self.cells["section"] == section]
            rows = rows.assign(value=rows["coverage"], target=1 - self.alpha, marked=rows["under"])
            if "side" in rows:  # A report of 0.2.0 lacks it.
                sides = list(map("{} {}".format, map(percent, rows["outside"]), rows["side"]))
                rows = rows.assign(missed=np.where(rows["under"] & (rows["side"] != ""), sides, ""))
            return Ranges(section, "Coverage", rows, shares=True)
        if chart == "levels":
            rows = self.levels.assign(value=self.levels["coverage"], target=self.levels["nominal"])
            labels = [f"{level_of(1 - nominal)} intervals" for nominal in rows["nominal"]]
            rows = rows.assign(label=labels, n=self.cells["n"].iloc[0], marked=False)
            return Ranges("Nominal against actual coverage", "Coverage", rows, shares=True)
        table = self.totals if chart == "total" else self.ratios
        if table is None:
            raise InputError(f"The chart '{chart}' needs a claim model, with claims to spare.")
        if chart == "total":
            names = {"value": "actual", "low": "lower", "high": "upper"}
            scaled: dict[str, Any] = {k: table[v] / table["expected"] for k, v in names.items()}
            rows = table.assign(**scaled, target=1, marked=~table["inside"])
            keys = ("predicted range", "outside it")
            return Ranges("The total in its range", "Multiple of the expected", rows, keys=keys)
        section, measure = (TAIL, "count") if chart == "tail" else (section, chart)
        rows = table[(table["section"] == section) & (table["measure"] == measure)]
        rows = rows.assign(value=rows["ratio"], target=1, marked=rows["off"])
        return Ranges(section, f"Actual over expected {measure}", rows)

"""A report's tables as one workbook. inst/workbook.csv lays out its sheets, for R too."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from claimband.common.resources import r_package
from claimband.errors import InputError
from claimband.files.atomic import check_target, reported, whole_file
from claimband.files.options import PathLike
from claimband.validate.backtest import Backtest
from claimband.validate.findings import Findings
from claimband.validate.monitor.findings import Monitor


def check_workbook(path: PathLike) -> None:
    if Path(path).suffix.lower() != ".xlsx":
        raise InputError(f"Cannot write '{path}': a workbook's name must end in .xlsx.")
    check_target(path)


def write_workbook(
    path: PathLike,
    findings: Findings,
    heading: dict[str, str],
    record: dict[str, str],
    backtest: Backtest | None,
    monitor: Monitor | None,
) -> None:
    from claimband.files.sheet_writer import write_sheets

    about = [
        *heading.items(),
        *(("Caution", text) for text in findings.cautions),
        *(("Verdict", text) for text in findings.verdict),
        *(("Guarantee", text) for text in findings.guarantee),
        ("α", f"{findings.alpha:g}"),
        *record.items(),
    ]
    tables = {
        "About": pd.DataFrame(about, columns=["name", "value"]),
        "Summary": findings.summary.reset_index(),
        "Coverage": findings.cells,
        "Actual against expected": findings.ratios,
        "Totals": findings.totals,
        "Other levels": findings.levels,
        "Widths": pd.DataFrame(findings.widths.items(), columns=["label", "width"]),
        "Backtest": None if backtest is None else backtest.periods.reset_index(names="year"),
        "Monitor": None if monitor is None else monitor.findings.reset_index(names="question"),
    }
    layout = pd.read_csv(r_package() / "inst" / "workbook.csv", dtype={"format": str})
    sheets = {
        name: (table, layout[(layout["sheet"] == name) & layout["column"].isin(table.columns)])
        for name, table in tables.items()
        if table is not None
    }
    with whole_file(path) as partial, reported(path):
        write_sheets(sheets, partial)

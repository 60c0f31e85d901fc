"""The validation report: one self-contained HTML page, and a workbook of its tables."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from claimband.claims.estimator import HurdleConformal
from claimband.common.arrays import Floats, Ints
from claimband.common.resources import versions
from claimband.common.templates import level_of
from claimband.conformal.origin import own_parts
from claimband.errors import InputError, check_alpha, collected_warnings, reissue, warn
from claimband.files.atomic import check_target, reported, whole_file
from claimband.files.options import PathLike
from claimband.tables import Table, Vector, as_frame
from claimband.validate.backtest import Backtest
from claimband.validate.examination import examine, nominal_against_actual
from claimband.validate.findings import Findings
from claimband.validate.monitor.findings import Monitor
from claimband.validate.page import write_up
from claimband.validate.workbook import check_workbook, write_workbook

_NOT_PAGES = (".pdf", ".doc", ".docx", ".odt", ".rtf", ".xls", ".xlsx", ".pptx", ".png", ".svg")


def validation_report(
    model: Any,
    X: Table,
    y: Vector = None,
    path: PathLike | None = None,
    alpha: float = 0.1,
    *,
    exposure: Vector = None,
    groups: Vector = None,
    by: str | Sequence[str] = (),
    backtest: Backtest | None = None,
    monitor: Monitor | None = None,
    record: dict[str, str] | None = None,
    title: str | None = None,
    book: str | None = None,
    date: str | datetime.date | None = None,
    workbook: PathLike | None = None,
) -> Findings:
    """Judge a model on rows that it has not seen, and write a page that opens with the verdict.

    Parameters
    ----------
    model
        A claim model, a tariff or a two-stage model.
    X
        Policies. Given the very table that `claim_model` split, it uses the held-out rows.
    y
        Their outcomes; by default the model's own column.
    path
        The HTML page to write, if any.
    alpha, exposure, groups
        As for ``predict_interval``.
    by
        Columns to look at, besides the model's predictors.
    backtest
        A result of `backtest`, to show too.
    monitor
        A result of `monitor`, to show too.
    record
        More lines for the page's record of the run, such as the names of files.
    title
        The page's heading, in place of "Validation of 90% claim intervals".
    book
        The name of the book, shown under the title.
    date
        The date to show there. By default there is none, so that runs write the same page.
    workbook
        An xlsx file to write, with the verdict and a sheet for each table.

    Returns
    -------
    Findings
        The verdict, the page's figures, and a ``plot`` of each chart.

    Examples
    --------
    >>> import claimband as cb
    >>> book = cb.synthetic_portfolio(3000).eval("paid = y * d")
    >>> model = cb.claim_model(book, "paid", drop=["y", "d"], learner="glm")
    >>> cb.validation_report(model, book, path="report.html").verdict[0][:14]
    'Coverage holds'
    """
    _check(model, path, backtest, monitor)
    if workbook is not None:
        check_workbook(workbook)
    heading = _heading(title, book, date, check_alpha(alpha))
    frame = as_frame(X)
    lines = {}
    reference = None
    if len(frame) == 0:
        raise InputError("The table has no policies to report on.")
    with collected_warnings() as cautions:
        state = model.state_
        outcomes = state.outcome.read(frame, y, None, state.forecaster.layout.counts)[0]
        parts = own_parts(model, frame) if exposure is None and groups is None else None
        if parts and len(test := parts[1]):
            lines["Rows"] = f"The {len(test):,} of {len(frame):,} that were held out at fit."
            reference = _training_outcomes(model, frame, outcomes, parts[0])
            model = model.before_held_out()
            frame = frame.iloc[test]
            outcomes = outcomes[test]
        alpha = check_alpha(alpha)
        seen = model.prepare(frame, exposure, groups)
        found = examine(
            model,
            seen,
            outcomes,
            alpha,
            groups=groups,
            by=[by] if isinstance(by, str) else by,
            reference=reference,
            backtest=backtest,
            monitor=monitor,
        )
        policies = seen.policies
        training = model.fitted_.training
        if model.fitted_.saw(policies, outcomes):
            warn(
                "rows_reused",
                "These are the model's training rows, at least in part, which flatters it. "
                "For the held-out rows, give the very table that it was fitted from, unsorted.",
            )
        elif outcomes.any() and np.array_equal(np.sort(outcomes), np.sort(model.calibration_.y)):
            warn(
                "rows_reused",
                "These are the model's calibration rows, so their coverage proves nothing.",
            )
    for caution in cautions:
        reissue(caution)
    lines |= {
        "SHA-256 of these rows, as encoded": policies.fingerprint(outcomes),
        "SHA-256 of the training rows": training.fingerprint if training else "fitted elsewhere",
        "Seed": str(model.random_state if isinstance(model.random_state, int) else "not recorded"),
        "Versions": ", ".join(f"{name} {number}" for name, number in versions().items()),
    }
    levels = nominal_against_actual(model, seen, outcomes)
    found = replace(found, levels=levels, cautions=list(map(str, cautions)), record=lines)
    shown = {"Model": "; ".join([found.method, *found.facts])} | (record or {}) | lines
    if path is not None:
        page = write_up(found, heading, shown, backtest=backtest, monitor=monitor)
        with whole_file(path) as partial, reported(path):
            partial.write_text(page, encoding="utf-8")
    if workbook is not None:
        write_workbook(workbook, found, heading, shown, backtest, monitor)
    return found


def _heading(title: object, book: object, date: object, alpha: float) -> dict[str, str]:
    """The lines at the top of the page, by name."""
    if isinstance(date, datetime.date):
        date = f"{date:%Y-%m-%d}"
    heading = {"Title": f"Validation of {level_of(alpha)} claim intervals"}
    for name, text in {"title": title, "book": book, "date": date}.items():
        if not isinstance(text, str | None):
            raise InputError(f"{name} must be text, to show at the top of the report.")
        if text:
            heading[name.capitalize()] = text
    return heading


def _training_outcomes(
    model: Any, frame: pd.DataFrame, y: Floats, train: Ints | None
) -> Floats | None:
    """None if the table has the predictors that were split, but other outcomes."""
    if train is None or not model.fitted_.saw(model.fitted_.read(frame.iloc[train]), y[train]):
        return None
    return y[train]


def check_page(path: PathLike) -> None:
    """Refuse a name that promises another format."""
    if Path(path).suffix.lower() in _NOT_PAGES:
        raise InputError(
            f"Cannot write '{path}': the report is an HTML page. End its name in .html; for a PDF, "
            "open that in a browser and print it. For xlsx, give the name as workbook."
        )
    check_target(path)


def _check(model: Any, path: PathLike | None, backtest: object, monitor: object) -> None:
    if not isinstance(model, HurdleConformal) and not getattr(model, "two_stage", False):
        raise InputError(
            f"The report is for two-stage and hurdle models, not {type(model).__name__}."
        )
    if not isinstance(backtest, Backtest | None) or not isinstance(monitor, Monitor | None):
        raise InputError("backtest and monitor must be results of the functions of those names.")
    if isinstance(monitor, Monitor) and not monitor.watches(model):
        raise InputError("This monitor is of another model or calibration; leave it out.")
    if path is not None:
        check_page(path)

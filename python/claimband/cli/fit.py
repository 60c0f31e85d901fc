"""``claimband fit``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import claimband as cb
from claimband import files
from claimband.cli import options
from claimband.cli.claims import claim_options, find_column, find_groups, read_claims
from claimband.cli.display import print_evaluation, print_json
from claimband.cli.stages import stage_learners, stage_options
from claimband.errors import InputError
from claimband.files import ReadOptions

# Out-of-bag scores come from a third of the trees, so they are noisier than predictions and the
# intervals over-cover. More trees narrow that gap, at a cost in memory.
_TREES = {"split": 1000, "oob": 1500}


@click.command()
@click.argument("file", type=options.FILE)
@claim_options
@click.option("--method", type=click.Choice(["split", "oob", "hurdle"]), default="split",
              help="split and hurdle have a coverage guarantee; oob is approximate.")  # fmt: skip
@click.option("--shape", type=click.Choice(["central", "upper", "shortest"]),
              help="The hurdle's intervals.  [default: central]")  # fmt: skip
@options.scope_options
@stage_options("glm", "lightgbm", "dart", "xgboost")
@click.option("--trees", type=click.IntRange(1), metavar="N",
              help="Trees a forest.  [default: 1000; 1500 for oob]")  # fmt: skip
@options.seed_option
@click.option("--holdout", type=options.SHARE, default=0.2, help="Share of rows kept for testing.")
@click.option("--calibration", type=options.PROBABILITY, default=0.2,
              help="Share of rows that calibrate; oob needs none.")  # fmt: skip
@options.alpha_option
@options.threads_option
@options.scheduler_option
@options.json_option
@click.option("-o", "--output", required=True, type=options.FILE, help="The model file to write.")
@options.reading_options
def fit(
    file: Path,
    method: str,
    shape: str | None,
    groups: tuple[str, ...],
    protected: str | None,
    confidence: float | None,
    frequency: str,
    severity_model: str,
    spread: str,
    trees: int | None,
    seed: int,
    holdout: float,
    calibration: float,
    alpha: float,
    threads: int | None,
    scheduler: str | None,
    as_json: bool,
    output: Path,
    reading: ReadOptions,
    **columns: Any,
) -> None:
    """Fit an interval model to a FILE of policies, and test it on held-out rows.

    The saved model is the one tested: it has not seen the held-out rows.
    """
    options.check_destination(output, file)
    if method == "hurdle" and any(
        [trees, spread, scheduler, "forest" in (frequency, severity_model)]
    ):
        raise InputError("--trees, --spread, --scheduler and forests do not apply to the hurdle.")
    stages = stage_learners(frequency, severity_model, spread, threads=threads)
    model = _model(method, shape, stages, trees, random_state=seed, n_jobs=threads)
    if protected is not None:
        headers = files.column_names(file, reading)
        protected = find_column("--protected", protected, headers)
        columns["drop"] = [n for n in columns["drop"] if files.match_name(n, headers) != protected]
    table, roles = read_claims(file, reading, **columns)
    if protected in roles.values():
        raise InputError("--protected must not name the count, the outcome or the exposure.")
    known = list(table.columns.drop([name for role, name in roles.items() if role != "exposure"]))
    roles |= {
        "groups": find_groups(groups, known),
        "protected": protected,
        "confidence": confidence,
    }
    parts: dict[str, Any] = {"holdout": holdout, "calibration": calibration, "seed": seed}
    with cb.on_cluster(scheduler):
        figures = cb.fit_and_test(model, table, **roles, **parts, alpha=alpha)
    records: list[Any] = [] if figures is None else figures.reset_index().to_dict("records")
    model.save(output)

    if as_json:
        print_json(records)
        return
    click.echo(model)
    if records:
        click.echo(f"\nOn {records[0]['n']:,} held-out policies, at alpha = {alpha:g}:")
        print_evaluation(records)
    click.echo(f"Saved '{output}'.", err=True)


def _model(
    method: str, shape: Any, stages: dict[str, Any], trees: int | None, **common: Any
) -> Any:
    if method == "hurdle":
        del stages["spread"]
        return cb.HurdleConformal(shape or "central", **stages, **common)
    if shape is not None:
        raise InputError("--shape applies to the hurdle method only.")
    kind = cb.TwoStageOOB if method == "oob" else cb.TwoStageSplit
    return kind(**stages, n_trees=trees or _TREES[method], **common)

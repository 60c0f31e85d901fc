"""``claimband fit``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import claimband as cb
from claimband import files
from claimband.cli import options
from claimband.cli.claims import claim_options, find_column, find_groups, read_claims, read_totals
from claimband.cli.display import print_evaluation, print_json
from claimband.cli.joining import Joining, joining_options, read_joined
from claimband.cli.stages import stage_learners, stage_options
from claimband.common.display import wrapped
from claimband.errors import InputError
from claimband.files import ReadOptions

# Out-of-bag scores come from a third of the trees, so they are noisier than predictions and the
# intervals over-cover. More trees narrow that gap, at a cost in memory.
_TREES = {"split": 1000, "oob": 1500}


@click.command()
@click.argument("file", type=options.FILE)
@claim_options
@joining_options
@options.negative_option
@options.cap_option
@options.period_options
@options.weights_option
@click.option(
    "--method",
    type=click.Choice(["split", "oob", "hurdle"]),
    help="split and hurdle have a coverage guarantee; oob is approximate.  "
    "[default: split; hurdle with --learner]",
)
@click.option(
    "--learner",
    type=click.Choice(["forest", "glm", "lightgbm"]),
    help="Fit the claim model of each policy's total --amount.",
)
@click.option(
    "--shape",
    type=click.Choice(["central", "upper", "shortest"]),
    help="The hurdle's intervals.  [default: central]",
)
@options.scope_options
@stage_options("glm", "lightgbm", "dart", "xgboost")
@click.option(
    "--trees",
    type=click.IntRange(1),
    metavar="N",
    help="Trees a forest.  [default: 1000; 1500 for oob]",
)
@options.seed_option
@options.cpp_library_option
@click.option("--holdout", type=options.SHARE, default=0.2, help="Share of rows kept for testing.")
@click.option(
    "--calibration",
    type=options.PROBABILITY,
    default=0.2,
    help="Share of rows that calibrate; oob needs none.",
)
@options.alpha_option
@options.threads_option
@options.scheduler_option
@options.json_option
@click.option("-o", "--output", required=True, type=options.FILE, help="The model file to write.")
@options.reading_options
def fit(
    file: Path,
    method: str | None,
    learner: Any,
    shape: str | None,
    groups: tuple[str, ...],
    protected: str | None,
    confidence: float | None,
    holder: str | None,
    negative: Any,
    cap: float | None,
    period: str | None,
    trend: Any,
    half_life: float | None,
    weights: str | None,
    joining: Joining | None,
    frequency: str,
    severity_model: str,
    spread: str,
    trees: int | None,
    seed: int,
    cpp_library: str,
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
    options.check_destination(output, file, *([joining.claims] if joining else []))
    method = method or ("hurdle" if learner else "split")
    stages = stage_learners(frequency, severity_model, spread, threads=threads)
    if method == "hurdle":
        stages = _hurdle_parts(
            stages, (frequency, severity_model), learner, trees, spread, scheduler
        )
    elif shape or learner:
        raise InputError(f"--{'shape' if shape else 'learner'} applies to the hurdle method only.")
    headers = files.column_names(file, reading)
    named = {"protected": protected, "holder": holder, "period": period, "weights": weights}
    apart = {role: find_column(f"--{role}", n, headers) for role, n in named.items() if n}
    columns["drop"] = [
        name for name in columns["drop"] if files.match_name(name, headers) not in apart.values()
    ]
    if joining:
        table, roles = read_joined(file, reading, joining, negative, bool(learner), **columns)
        click.echo(roles.pop("reconciliation"), err=as_json)
    else:
        table, roles = (read_totals if learner else read_claims)(file, reading, **columns)
    for role in (role for role, name in apart.items() if name in roles.values()):
        raise InputError(f"--{role} must not name the count, the outcome or the exposure.")
    known = [
        name for name in table.columns if name not in map(roles.get, ("y", "amount", "counts"))
    ]
    roles |= {"groups": find_groups(groups, known), "confidence": confidence, **apart}
    roles |= {"negative": negative, "cap": cap, "trend": trend, "half_life": half_life}
    roles |= {"holdout": holdout, "calibration": calibration, "alpha": alpha}
    common: dict[str, Any] = {"random_state": seed, "n_jobs": threads, **stages}
    common["cpp_library"] = cpp_library
    with cb.on_cluster(scheduler):
        if learner:
            model: Any = cb.claim_model(
                table, learner=learner, shape=shape or "central", **roles, **common
            )
            figures = model.held_out_
        else:
            model = _model(method, shape, trees, common)
            figures = cb.fit_and_test(model, table, seed=seed, **roles)
    records: list[Any] = [] if figures is None else figures.reset_index().to_dict("records")
    model.save(output)

    if as_json:
        print_json(records)
        return
    click.echo(model)
    if records and not learner:  # A claim model prints its own.
        click.echo(f"\nOn {records[0]['n']:,} held-out policies, at alpha = {alpha:g}:")
        print_evaluation(records)
        click.echo("\n".join(["", *wrapped(figures.verdict)]))
    click.echo(f"Saved '{output}'.", err=True)


def _hurdle_parts(
    stages: dict[str, Any], names: tuple[str, str], learner: str | None, *others: Any
) -> dict[str, Any]:
    trees, spread, scheduler = others
    if trees or spread:
        raise InputError("--trees and --spread do not apply to the hurdle.")
    if scheduler and "forest" not in (*names, learner):
        raise InputError("--scheduler grows forests; give --learner forest.")
    roles = zip(("frequency", "severity"), names, strict=True)
    return {role: name if name in ("forest", "glm") else stages[role] for role, name in roles}


def _model(method: str, shape: Any, trees: int | None, options: dict[str, Any]) -> Any:
    if method == "hurdle":
        return cb.HurdleConformal(shape or "central", **options)
    kind = cb.TwoStageOOB if method == "oob" else cb.TwoStageSplit
    return kind(n_trees=trees or _TREES[method], **options)

"""``claimband fit``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import claimband as cb
from claimband import files
from claimband.cli import options
from claimband.cli.claims import (
    claim_options,
    except_needed,
    find_columns,
    find_groups,
    read_claims,
    read_totals,
)
from claimband.cli.display import print_evaluation, print_json, records_of
from claimband.cli.headings import GroupedCommand
from claimband.cli.joining import JOINING_HEADINGS, joining_options, read_joined
from claimband.cli.model_choice import choose_model
from claimband.cli.stages import stage_options
from claimband.common.display import wrapped
from claimband.errors import InputError
from claimband.files import ReadOptions

if TYPE_CHECKING:
    import pandas as pd

_NOT_PREDICTORS = ("protected", "holder", "period", "weights")
# Flags that the library takes as they are, under the same names.
_PASSED_ON = (
    "confidence",
    "negative",
    "cap",
    "trend",
    "half_life",
    "holdout",
    "calibration",
    "alpha",
)
_HEADINGS = {
    "Columns": "--amount --exposure --drop --holder --counts --severity --negative --cap",
    "Model": "--learner --shape --method --frequency --severity-model --spread --trees",
    "Coverage": "--groups --protected --confidence",
    "Several years": "--period --trend --half-life --weights",
    **JOINING_HEADINGS,
    "Splitting and testing": "--holdout --calibration --alpha --seed",
    "Large losses": "--tail --ceiling --experience",
    "Output": "--output --json",
    "Computing": "--threads --scheduler --cpp-library",
}


@click.command(cls=GroupedCommand, headings=_HEADINGS)
@click.argument("file", type=options.FILE)
@claim_options
@joining_options
@options.negative_option
@options.cap_option
@options.tail_options
@options.period_options
@options.weights_option
@click.option(
    "--method",
    type=click.Choice(["split", "oob", "hurdle"]),
    help="split and hurdle have a coverage guarantee; oob is approximate.  "
    "[default: hurdle for the claim model, otherwise split]",
)
@click.option(
    "--learner",
    type=options.LEARNER,
    help="Fit the claim model with this learner.  [default: forest, without --counts or --claims]",
)
@click.option(
    "--shape",
    type=options.SHAPE,
    help="The hurdle's intervals.  [default: central]",
)
@options.scope_options
@stage_options(
    "glm",
    "lightgbm",
    "dart",
    "xgboost",
    default="the --learner; else forest, or lightgbm for the hurdle",
)
@click.option(
    "--trees",
    type=click.IntRange(1),
    metavar="N",
    help="Two-stage: trees a forest.  [default: 1000; 1500 for oob]",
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
def fit(file: Path, as_json: bool, output: Path, reading: ReadOptions, **flags: Any) -> None:
    """Fit a model to a FILE of policies, and test it.

    With --amount alone, this is the claim model of each policy's total. With --counts or --claims,
    it is a two-stage model of the average claim, unless you give --learner.

    The saved model is the one tested: it has not seen the held-out rows.
    """
    joining = flags["joining"]
    options.check_destination(output, file, joining and joining.claims)
    choice = choose_model(flags)
    table, roles = _read_policies(file, reading, flags, choice.is_claim_model, as_json)
    settings = roles | {name: flags[name] for name in _PASSED_ON}
    with cb.on_cluster(flags["scheduler"]):
        model, figures = choice.fit_and_test(table, settings)
    model.save(output)

    if as_json:
        print_json(records_of(figures))
        return
    click.echo(model)
    if figures is not None and not choice.is_claim_model:  # A claim model prints its own.
        _print_held_out(figures, flags["alpha"])
    click.echo(f"Saved '{output}'.", err=True)


def _read_policies(
    file: Path, reading: ReadOptions, flags: dict[str, Any], totals: bool, as_json: bool
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table, joined to any --claims, and the columns that have a role, by that role."""
    headers = files.column_names(file, reading)
    set_aside = find_columns({role: flags[role] for role in _NOT_PREDICTORS}, headers)
    columns = {role: flags[role] for role in ("counts", "amount", "severity", "exposure")}
    columns["drop"] = except_needed(flags["drop"], set_aside.values(), headers)
    if flags["joining"]:
        table, roles, reconciliation = read_joined(
            file, reading, flags["joining"], flags["negative"], totals, **columns
        )
        click.echo(reconciliation, err=as_json)
    elif totals:
        table, roles = read_totals(file, reading, **columns)
    else:
        table, roles = read_claims(file, reading, **columns)

    for role, name in set_aside.items():
        if name in roles.values():
            raise InputError(f"--{role} must not name the count, the outcome or the exposure.")
    outcomes = {roles.get(role) for role in ("y", "amount", "counts")}
    known_in_advance = [name for name in table.columns if name not in outcomes]
    groups = find_groups(flags["groups"], known_in_advance)
    return table, {**roles, **set_aside, "groups": groups}


def _print_held_out(figures: Any, alpha: float) -> None:
    records = records_of(figures)
    click.echo(f"\nOn {records[0]['n']:,} held-out policies, at alpha = {alpha:g}:")
    print_evaluation(records)
    click.echo("\n".join(["", *wrapped(figures.verdict)]))

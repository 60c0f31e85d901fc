"""``claimband crosscheck``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import claimband as cb
from claimband.cli import options
from claimband.cli.claims import claim_options, read_claims
from claimband.cli.display import print_json, print_table
from claimband.cli.headings import GroupedCommand
from claimband.cli.stages import stage_learners, stage_options
from claimband.files import ReadOptions

_HEADINGS = {
    "Columns": "--counts --amount --severity --exposure --drop",
    "Model": "--method --frequency --severity-model --spread --trees --recipe --seed",
    "Comparison": "--alpha --tolerance --json",
    "Computing": "--threads",
}


@click.command(cls=GroupedCommand, headings=_HEADINGS)
@click.argument("file", type=options.FILE)
@claim_options
@click.option(
    "--method", type=click.Choice(["split", "oob"]), default="split", help="oob takes forests only."
)
@stage_options("glm")
@click.option(
    "--trees", type=click.IntRange(1), metavar="N", help="Trees a forest.  [default: the recipe's]"
)
@click.option(
    "--recipe",
    type=click.Choice(["paper", "scripts"]),
    default="paper",
    help="Follow the paper, or its authors' scripts.",
)
@options.seed_option
@options.alpha_option
@click.option(
    "--tolerance",
    type=click.FloatRange(0),
    default=1e-9,
    help="The largest relative difference that counts as agreement.",
)
@options.threads_option
@options.json_option
@options.reading_options
def crosscheck(
    file: Path,
    method: str,
    frequency: str,
    severity_model: str,
    spread: str,
    trees: int | None,
    recipe: Any,
    seed: int,
    alpha: float,
    tolerance: float,
    threads: int | None,
    as_json: bool,
    reading: ReadOptions,
    **columns: Any,
) -> int:
    """Fit a FILE in Python and in R, and compare each stage.

    The model is two-stage. The exit status is 1 if they differ by more than the tolerance.
    """
    table, roles = read_claims(file, reading, **columns)
    kind = cb.TwoStageOOB if method == "oob" else cb.TwoStageSplit
    model = kind(
        **stage_learners(frequency, severity_model, spread),
        n_trees=trees,
        recipe=recipe,
        n_jobs=threads,
    )
    result = cb.r.crosscheck(
        model,
        table,
        **roles,
        alpha=alpha,
        seed=seed,
        tolerance=tolerance,
    )
    differences = result.differences.items()
    first = result.first_divergence
    if as_json:
        print_json(
            [
                {"stage": stage, "difference": difference, "agrees": result.agrees(stage)}
                for stage, difference in differences
            ]
        )
    else:
        print_table(
            [
                {"stage": stage, "largest relative difference": f"{difference:.2g}"}
                for stage, difference in differences
            ]
        )
        verdict = f"first diverge at {first}, beyond" if first else "agree to within"
        click.echo(f"\nPython and R {verdict} {tolerance:g}, on {len(table):,} policies.")
    return 1 if first else 0

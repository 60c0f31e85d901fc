"""``claimband reproduce``."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Literal

import click
from click.core import ParameterSource

from claimband.cli import options
from claimband.cli.display import money, percent, print_json, print_table
from claimband.errors import InputError

_METHODS = ("split_gamma", "split_rf", "oob", "bootstrap")
_TWO_STAGE_FLAGS = {"method", "backend", "seed", "data", "plot"}
_FLAGS = {
    **dict.fromkeys(("synthetic", "mtpl", "crop"), _TWO_STAGE_FLAGS),
    "injury": {"data"},
    "hong": {"seed", "samples", "data"},
}


@click.command()
@click.argument("dataset", type=click.Choice(list(_FLAGS)))
@click.option(
    "--method", multiple=True, type=click.Choice(_METHODS), help="May be repeated.  [default: all]"
)
@click.option(
    "--backend", type=click.Choice(["python", "r"]), default="python", help="The package that fits."
)
@options.seed_option
@click.option(
    "--data",
    type=options.FILE,
    metavar="DIR",
    help="Read the published data from this folder, and download nothing.",
)
@click.option("--plot", type=options.FILE, help="Draw fifty intervals in this .png, .svg or .pdf.")
@click.option(
    "--samples",
    type=click.IntRange(2),
    metavar="N",
    help="Simulated samples for hong.  [default: 2000]",
)
@options.json_option
@click.pass_context
def reproduce(
    context: click.Context, dataset: str, samples: int | None, as_json: bool, **given: Any
) -> None:
    """Recompute published results, beside the published figures.

    synthetic, mtpl and crop are Table 5 of Graziadei et al.; hong and injury are Hong's examples.
    """
    for flag in ["samples", *given]:
        passed = context.get_parameter_source(flag) is ParameterSource.COMMANDLINE
        if passed and flag not in _FLAGS[dataset]:
            raise InputError(f"--{flag} does not apply to {dataset}.")
    if dataset == "hong":
        from claimband.cli.reproduce_hong import report_hong

        report_hong(given["seed"], samples, as_json)
    elif dataset == "injury":
        from claimband.cli.reproduce_hong import report_injury

        report_injury(given["data"], as_json)
    else:
        _report_two_stage(dataset, as_json, **given)


def _report_two_stage(
    dataset: str,
    as_json: bool,
    method: tuple[str, ...],
    backend: Literal["python", "r"],
    seed: int,
    data: Path | None,
    plot: Path | None,
) -> None:
    from claimband.published.reproduce.plots import check_picture, draw_runs
    from claimband.published.reproduce.portfolios import load_portfolio
    from claimband.published.reproduce.published import beside_published
    from claimband.published.reproduce.two_stage import run_method

    if plot is not None:
        check_picture(plot)
        options.check_destination(plot)
    portfolio = load_portfolio(dataset, data, seed)
    runs = [run_method(portfolio, name, backend) for name in dict.fromkeys(method or _METHODS)]
    records = [beside_published(dataset, run, seed) for run in runs]
    if as_json:
        print_json(records)
    else:
        click.echo(f"Coverage and mean width on {dataset}, at alpha = 0.1:")
        print_table([_row(record) for record in records])
    if plot is not None:
        draw_runs(runs, dataset, plot)


def _row(record: dict[str, Any]) -> dict[str, str]:
    def pair(source: str) -> str:
        return f"{percent(record[f'{source}coverage'])} {money(record[f'{source}mean_width']):>10}"

    return {
        "method": record["method"],
        "paper": pair("paper_"),
        "scripts": pair("scripts_"),
        "ours": pair(""),
        "claimants": percent(record["claimant_coverage"]),
        "interval score": money(record["interval_score"]),
        "verdict": record["verdict"],
    }

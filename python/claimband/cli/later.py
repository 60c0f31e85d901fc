"""``claimband backtest`` and ``claimband monitor``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import claimband as cb
from claimband import files
from claimband.cli import options
from claimband.cli.claims import find_column, read_roles
from claimband.cli.display import print_json
from claimband.errors import InputError

ALARM = 3
_TARIFF = ("frequency", "severity", "premium")


@click.command()
@click.argument("file", type=options.FILE)
@click.option("--amount", required=True, metavar="COL", help="Column of total claim amounts.")
@click.option("--exposure", metavar="COL", help="Column of time at risk.")
@options.list_option("--drop", "Columns that are not predictors.")
@options.period_options
@click.option("--learner", type=click.Choice(["forest", "glm", "lightgbm"]), default="forest")
@options.tariff_options
@click.option("--holder", metavar="COL", help="The policyholder or fleet.")
@options.negative_option
@options.cap_option
@options.systemic_option
@options.alpha_option
@options.seed_option
@options.cpp_library_option
@options.json_option
@click.option("--plot", type=options.FILE, help="Also draw the years, to this picture.")
@click.option("-o", "--output", type=options.FILE, help="Also save the result, for a report.")
@options.reading_options
def backtest(
    file: Path,
    drop: tuple[str, ...],
    learner: str,
    per: str | None,
    seed: int,
    as_json: bool,
    plot: Path | None,
    output: Path | None,
    reading: files.ReadOptions,
    **flags: Any,
) -> None:
    """Test a claim model, or a tariff's columns, on each year of FILE, given the years before."""
    from claimband.published.reproduce.plots import check_picture, save_picture

    options.check_destination(plot, file)
    options.check_destination(output, file)
    if plot is not None:
        check_picture(plot)
    if flags["period"] is None:
        raise InputError("Missing option '--period'.")
    headers = files.column_names(file, reading)
    flags |= {k: find_column(f"--{k}", flags[k], headers) for k in ("period", "holder") if flags[k]}
    drop = tuple(
        n for n in drop if files.match_name(n, headers) not in (flags["period"], flags["holder"])
    )
    numbers = {role: flags.pop(role) for role in ("amount", "exposure", *_TARIFF)}
    table, roles = read_roles(file, reading, drop, numbers)
    tariff: dict[str, Any] = {role: roles.pop(role) for role in _TARIFF if role in roles}
    fitting = {"learner": learner, "cpp_library": flags.pop("cpp_library")}
    flags |= {"tariff": tariff | {"per": per}} if tariff else fitting
    outcome = roles.pop("amount")
    flags |= roles
    result = cb.backtest(table, outcome, random_state=seed, **flags)
    if output is not None:
        result.save(output)
    if plot is not None:
        save_picture(result.plot(), plot)
    if as_json:
        records: list[Any] = result.periods.reset_index().to_dict("records")
        print_json(records + result.estimates.reset_index(names="of").to_dict("records"))
    else:
        click.echo(result)


@click.command()
@click.argument("model_file", metavar="MODEL", type=options.FILE)
@click.argument("file", type=options.FILE)
@click.option("--amount", metavar="COL", help="Column of outcomes. Without it, the mix is checked.")
@click.option(
    "--state",
    required=True,
    type=options.FILE,
    help="The monitor's file, which is started or continued.",
)
@click.option(
    "--delta",
    type=options.PROBABILITY,
    help="The chance of any false alarm, ever.  [default: 0.05]",
)
@options.json_option
@options.reading_options
def monitor(
    model_file: Path,
    file: Path,
    amount: str | None,
    state: Path,
    delta: float | None,
    as_json: bool,
    reading: files.ReadOptions,
) -> None:
    """Check a FILE of later policies for a change. The exit status is 3 after an alarm."""
    import pandas as pd

    from claimband.batch.books import read_book

    options.check_destination(state, model_file, file)
    previous = options.load_model(state, "monitor") if state.exists() else None
    model = options.load_model(model_file)
    amount = amount and find_column("--amount", amount, files.column_names(file, reading))
    numbers: Any = {amount: "number"} if amount else {}
    batch = pd.concat(read_book(model, file, reading, **numbers))
    result = cb.monitor(model, batch, amount, delta=delta, previous=previous)
    result.save(state)
    if as_json:
        records: list[Any] = result.findings.reset_index(names="of").to_dict("records")
        print_json(records)
    else:
        click.echo(result)
    click.get_current_context().exit(ALARM if result.alarm else 0)

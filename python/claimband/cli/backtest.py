"""``claimband backtest``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import claimband as cb
from claimband import files
from claimband.cli import options
from claimband.cli.claims import except_needed, find_columns, read_roles
from claimband.cli.display import print_json, records_of
from claimband.cli.headings import GroupedCommand
from claimband.errors import InputError

_TARIFF = ("frequency", "severity", "premium")
# Flags that the library takes as they are, under the same names.
_PASSED_ON = ("period", "holder", "trend", "half_life", "negative", "cap", "systemic", "alpha")


_HEADINGS = {
    "Columns": "--amount --period --exposure --drop --holder --negative --cap",
    "Claim model": "--learner --seed --cpp-library",
    "A tariff instead": "--frequency --severity --premium --per --trended",
    "Testing": "--trend --half-life --systemic --alpha",
    "Large losses": "--tail --ceiling --experience",
    "Output": "--output --plot --json",
}


@click.command(cls=GroupedCommand, headings=_HEADINGS)
@click.argument("file", type=options.FILE)
@click.option("--amount", required=True, metavar="COL", help="Column of total claim amounts.")
@click.option("--exposure", metavar="COL", help="Column of time at risk.")
@options.list_option("--drop", "Columns that are not predictors.")
@options.period_options
@click.option("--learner", type=options.LEARNER, default="forest", help="The claim model's.")
@options.tariff_options
@click.option("--holder", metavar="COL", help="The policyholder or fleet.")
@options.negative_option
@options.cap_option
@options.tail_options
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
    as_json: bool,
    plot: Path | None,
    output: Path | None,
    reading: files.ReadOptions,
    **flags: Any,
) -> None:
    """Test each year of a FILE, given the years before.

    What is tested is a claim model, or else a tariff's columns of predictions.
    """
    from claimband.published.reproduce.plots import check_picture, save_picture

    options.check_destination(plot, file)
    options.check_destination(output, file)
    if plot is not None:
        check_picture(plot)
    if flags["period"] is None:
        raise InputError("Missing option '--period'.")
    result = _run(file, reading, flags)
    if output is not None:
        result.save(output)
    if plot is not None:
        save_picture(result.plot(), plot)
    if as_json:
        estimates = records_of(result.estimates, "of") + records_of(result.details, "of")
        print_json(records_of(result.periods) + estimates)
    else:
        click.echo(result)


def _run(file: Path, reading: files.ReadOptions, flags: dict[str, Any]) -> Any:
    headers = files.column_names(file, reading)
    labels = find_columns({role: flags[role] for role in ("period", "holder")}, headers)
    drop = except_needed(flags["drop"], labels.values(), headers)
    numbers = {role: flags[role] for role in ("amount", "exposure", *_TARIFF)}
    table, roles = read_roles(file, reading, drop, numbers)

    settings = {name: flags[name] for name in _PASSED_ON}
    settings |= labels | options.tail_settings(flags)
    if "exposure" in roles:
        settings["exposure"] = roles["exposure"]
    if tariff := {role: roles[role] for role in _TARIFF if role in roles}:
        settings["tariff"] = {**tariff, "per": flags["per"], "trended": flags["trended"]}
    else:
        settings["learner"] = flags["learner"]
        settings["cpp_library"] = flags["cpp_library"]
    return cb.backtest(table, roles["amount"], random_state=flags["seed"], **settings)

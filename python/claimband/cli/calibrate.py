"""``claimband calibrate``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import claimband as cb
from claimband import files
from claimband.cli import options
from claimband.cli.claims import find_columns, find_groups
from claimband.cli.display import print_json, records_of
from claimband.cli.headings import GroupedCommand
from claimband.errors import InputError

_TARIFF = ("frequency", "severity", "premium", "exposure")
_NUMBERS = ("amount", "weights", *_TARIFF)
_LABELS = ("protected", "holder", "period")
_FIXED_AT_FIT = (*_TARIFF, "per", "shape", "cap", "period", "trend", "trended", *options.TAIL_FLAGS)
_OF_A_CALIBRATION = (
    "amount",
    "groups",
    "protected",
    "confidence",
    "holder",
    "weights",
    "half_life",
    "like",
)


_HEADINGS = {
    "Columns": "--amount --holder --negative",
    "A saved model": "--model --like",
    "A tariff": "--frequency --severity --premium --exposure --per --shape --cap",
    "A tariff over several years": "--period --trend --trended",
    "Coverage": "--groups --protected --confidence --weights --half-life",
    "Splitting and testing a tariff": "--holdout --calibration --alpha --seed",
    "Large losses": "--tail --ceiling --experience",
    "Output": "--output --json",
}


@click.command(cls=GroupedCommand, headings=_HEADINGS)
@click.argument("file", type=options.FILE)
@click.option("--model", "saved", type=options.FILE, help="Recalibrate this saved model on FILE.")
@click.option("--amount", metavar="COL", help="Column of total amounts.  [default: the model's]")
@options.tariff_options
@click.option("--exposure", metavar="COL", help="Column of time at risk.")
@options.period_options
@options.weights_option
@click.option("--like", type=options.FILE, help="With --model: weigh to the mix of this file.")
@click.option(
    "--shape",
    type=options.SHAPE,
    help="The tariff's intervals.  [default: central]",
)
@options.scope_options
@options.negative_option
@options.cap_option
@options.tail_options
@options.seed_option
@click.option("--holdout", type=options.SHARE, default=0.2, help="Tariff: share kept for testing.")
@click.option(
    "--calibration",
    type=options.PROBABILITY,
    default=0.4,
    help="Tariff: share of rows that calibrate.",
)
@options.alpha_option
@options.json_option
@click.option("-o", "--output", required=True, type=options.FILE, help="The model file to write.")
@options.reading_options
def calibrate(
    file: Path,
    saved: Path | None,
    as_json: bool,
    output: Path,
    reading: files.ReadOptions,
    groups: tuple[str, ...],
    **flags: Any,
) -> None:
    """Make a model from a tariff, or recalibrate a saved one.

    FILE has the tariff's columns of predictions, or else new policies for a saved --model.
    A recalibrated model keeps its outcome, cap, groups, protected column, holder and confidence.
    """
    options.check_destination(output, file, saved)
    headers = files.column_names(file, reading)
    flags |= find_columns({role: flags[role] for role in (*_NUMBERS, *_LABELS)}, headers)
    flags["groups"] = find_groups(groups, headers)
    if saved:
        model = _recalibrated(saved, file, reading, flags)
    else:
        model = _from_tariff(file, reading, headers, flags)
    model.save(output)
    if as_json:
        print_json(records_of(model.held_out_))
        return
    click.echo(model)
    click.echo(f"Saved '{output}'.", err=True)


def _from_tariff(
    file: Path, reading: files.ReadOptions, headers: list[str], flags: dict[str, Any]
) -> Any:
    if flags["amount"] is None:
        raise InputError("Give --amount and the tariff's columns, or a saved --model.")
    if flags["like"]:
        raise InputError("--like applies to a saved --model; make that first.")
    numbers = [flags[role] for role in _NUMBERS if flags[role]]
    if len(set(numbers)) < len(numbers):
        raise InputError("--amount, --exposure and the tariff must name different columns.")
    labels = [flags[role] for role in _LABELS]
    used = {*numbers, *labels, *(flags["groups"] or ())}
    table = files.read_table(
        file, reading, expect=dict.fromkeys(numbers, "number"), skip=set(headers) - used
    )
    settings = {name: value for name, value in flags.items() if value is not None}
    amount = settings.pop("amount")
    seed = settings.pop("seed")
    return cb.tariff_model(table, amount, random_state=seed, **settings)


def _recalibrated(
    saved: Path, file: Path, reading: files.ReadOptions, flags: dict[str, Any]
) -> Any:
    from claimband.batch.recalibration import recalibrate

    for name in _FIXED_AT_FIT:
        if flags[name] is not None:
            raise InputError(f"--{name} does not apply to a saved --model, which has its own.")
    asked = {name: flags[name] for name in _OF_A_CALIBRATION}
    floor = flags["negative"] == "floor"
    return recalibrate(options.load_model(saved), file, reading, floor, **asked)

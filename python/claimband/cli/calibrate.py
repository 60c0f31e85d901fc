"""``claimband calibrate``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import claimband as cb
from claimband import files
from claimband.cli import options
from claimband.cli.claims import find_column, find_groups
from claimband.cli.display import print_json
from claimband.errors import InputError

_TARIFF = ("frequency", "severity", "premium", "exposure")


@click.command()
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
    type=click.Choice(["central", "upper", "shortest"]),
    help="The tariff's intervals.  [default: central]",
)
@options.scope_options
@options.negative_option
@options.cap_option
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
    """Make a model from a FILE's columns of tariff predictions, or recalibrate a saved --model.

    A recalibrated model keeps its outcome, cap, groups, protected column, holder and confidence.
    """
    options.check_destination(output, file, *([saved] if saved else []))
    headers = files.column_names(file, reading)
    for name in (
        name
        for name in ("amount", "protected", "holder", "period", "weights", *_TARIFF)
        if flags[name]
    ):
        flags[name] = find_column(f"--{name}", flags[name], headers)
    flags["groups"] = find_groups(groups, headers)
    model = (
        _again(saved, file, reading, flags)
        if saved
        else _from_columns(file, reading, headers, flags)
    )
    model.save(output)
    if as_json:
        figures = model.held_out_
        print_json([] if figures is None else figures.reset_index().to_dict("records"))
        return
    click.echo(model)
    click.echo(f"Saved '{output}'.", err=True)


def _from_columns(
    file: Path, reading: files.ReadOptions, headers: list[str], flags: dict[str, Any]
) -> Any:
    if flags["amount"] is None:
        raise InputError("Give --amount and the tariff's columns, or a saved --model.")
    if flags["like"]:
        raise InputError("--like applies to a saved --model; make that first.")
    numbers = [flags[name] for name in ("amount", "weights", *_TARIFF) if flags[name]]
    if len(set(numbers)) < len(numbers):
        raise InputError("--amount, --exposure and the tariff must name different columns.")
    kept = {
        *numbers,
        *(flags["groups"] or ()),
        flags["protected"],
        flags["holder"],
        flags["period"],
    }
    table = files.read_table(
        file, reading, expect=dict.fromkeys(numbers, "number"), skip=set(headers) - kept
    )
    flags |= {"random_state": flags.pop("seed"), "shape": flags["shape"] or "central"}
    return cb.tariff_model(table, flags.pop("amount"), **flags)


def _again(saved: Path, file: Path, reading: files.ReadOptions, flags: dict[str, Any]) -> Any:
    from claimband.batch.recalibration import recalibrate

    if unused := [
        name for name in (*_TARIFF, "per", "shape", "cap", "period", "trend") if flags[name]
    ]:
        raise InputError(f"--{unused[0]} does not apply to a saved --model, which has its own.")
    names = (
        "amount",
        "groups",
        "protected",
        "confidence",
        "holder",
        "weights",
        "half_life",
        "like",
    )
    asked = {name: flags[name] for name in names}
    return recalibrate(
        options.load_model(saved), file, reading, flags["negative"] == "floor", **asked
    )

"""Flags and checks that several commands share."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import click

from claimband.errors import InputError
from claimband.files import ReadOptions
from claimband.files.atomic import check_target
from claimband.files.options import as_path

Command: TypeAlias = Callable[..., Any]


class _File(click.Path):
    """Expands ``~``, which Windows' shells never do, nor any shell in ``--output=~/file``."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return super().convert(as_path(value), param, ctx)


FILE = _File(path_type=Path)
PROBABILITY = click.FloatRange(0, 1, min_open=True, max_open=True)
POSITIVE = click.FloatRange(0, min_open=True)
SEED = click.IntRange(1 - 2**31, 2**31 - 1)  # R's integers.
LEARNER = click.Choice(["forest", "glm", "lightgbm"])
SHAPE = click.Choice(["central", "upper", "shortest"])
SHARE = click.FloatRange(0, 1, max_open=True)

alpha_option = click.option(
    "--alpha", type=PROBABILITY, default=0.1, help="Share of outcomes allowed outside."
)
alphas_option = click.option(
    "--alpha",
    type=PROBABILITY,
    multiple=True,
    default=[0.1],
    help="Share of outcomes allowed outside. May be repeated.",
)
seed_option = click.option("--seed", type=SEED, default=42, metavar="N", help="As R's set.seed.")
cpp_library_option = click.option(
    "--cpp-library",
    type=click.Choice(["auto", "libstdc++", "libc++"]),
    default="auto",
    help="Grow the forests of ranger on Linux and Windows (libstdc++), or on macOS (libc++).",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Share the work among the workers of this Dask cluster."
)
threads_option = click.option(
    "--threads", type=click.IntRange(1), metavar="N", help="Threads to use.  [default: all cores]"
)


def with_flags(command: Command, flags: Sequence[Callable[[Command], Command]]) -> Command:
    for flag in reversed(flags):
        command = flag(command)
    return command


def list_option(flag: str, help: str) -> Callable[[Command], Command]:
    """A flag that takes comma-separated names, and may be repeated."""

    def split(_context: click.Context, _flag: click.Parameter, given: tuple[str, ...]) -> Any:
        return tuple(name.strip() for names in given for name in names.split(",") if name.strip())

    return click.option(flag, multiple=True, metavar="A,B", callback=split, help=help)


_SCOPE = (
    click.option(
        "--groups", multiple=True, metavar="A,B", help="Cover each level of each of these columns."
    ),
    click.option(
        "--protected",
        metavar="COL",
        help="Cover each level of this column, and predict without it.",
    ),
    click.option(
        "--confidence",
        type=PROBABILITY,
        help="The probability that this very calibration covers 1 - alpha.",
    ),
    click.option(
        "--holder", metavar="COL", help="The policyholder or fleet, whose rows stay together."
    ),
)


def scope_options(command: Command) -> Command:
    """Add the flags that say where, and how surely, coverage is to hold."""
    return with_flags(command, _SCOPE)


negative_option = click.option(
    "--negative",
    type=click.Choice(["refuse", "floor"]),
    default="refuse",
    help="floor raises a policy's negative total to zero.",
)
cap_option = click.option(
    "--cap", type=POSITIVE, metavar="X", help="Claim model: count a policy's total as at most X."
)


TAIL_FLAGS = ("tail", "ceiling", "experience")
_TAIL = (
    click.option(
        "--tail",
        type=click.Choice(["auto", "pareto", "bounded"]),
        help="auto gives large claims a Pareto tail, except in tariff cells and small books.  "
        "[default: auto]",
    ),
    click.option(
        "--ceiling",
        type=POSITIVE,
        metavar="X",
        help="Where a claim stops in means and totals.  [default: ten times the largest]",
    ),
    click.option(
        "--experience",
        type=click.Choice(["all", "calibration"]),
        help="The rows that set the level and totals.  [default: all]",
    ),
)


def tail_options(command: Command) -> Command:
    """Add the flags of a claim model's money figures."""
    return with_flags(command, _TAIL)


def tail_settings(flags: dict[str, Any]) -> dict[str, Any]:
    """Those of them that were given."""
    return {name: flags[name] for name in TAIL_FLAGS if flags[name] is not None}


systemic_option = click.option(
    "--systemic",
    type=click.FloatRange(0, 1),
    default=0.0,
    metavar="CV",
    help="Allow for a bad year, with this coefficient of variation.",
)
weights_option = click.option("--weights", metavar="COL", help="Column of calibration weights.")


def _parse_trend(_context: click.Context, _flag: click.Parameter, given: str | None) -> Any:
    """A yearly rate, or index values by period."""
    if not given:
        return None
    import pandas as pd

    try:
        if "=" not in given:
            return float(given)
        pairs = [pair.split("=") for pair in given.split(",")]
        # Unlike a dict, this keeps a repeated period, for the library to refuse.
        return pd.Series([float(value) for _, value in pairs], [name for name, _ in pairs])
    except ValueError:
        raise click.BadParameter("write a rate such as 0.05, or 2023=100,2024=106.") from None


def period_options(command: Command) -> Command:
    """Add the flags for a book of several years."""
    return with_flags(
        command,
        (
            click.option(
                "--period", metavar="COL", help="Claim model: column of periods or dates."
            ),
            click.option(
                "--trend",
                callback=_parse_trend,
                metavar="RATE",
                help="Yearly growth of amounts, or index values as 2023=100,2024=106.",
            ),
            click.option(
                "--half-life",
                type=POSITIVE,
                metavar="YEARS",
                help="Halve a calibration row's weight in this time.",
            ),
        ),
    )


def tariff_options(command: Command) -> Command:
    """Add the flags that name a tariff's columns of predictions."""
    return with_flags(
        command,
        (
            click.option(
                "--frequency", metavar="COL", help="Column of a tariff's expected counts."
            ),
            click.option("--severity", metavar="COL", help="Column of its mean claims."),
            click.option("--premium", metavar="COL", help="Column of its pure premiums, instead."),
            click.option(
                "--per",
                type=click.Choice(["policy", "exposure"]),
                help="What the frequency or premium is for; needed with --exposure.",
            ),
            click.option(
                "--trended/--no-trended",
                default=None,
                help="With --trend: whether the tariff is already in each period's money.",
            ),
        ),
    )


_READING = (
    click.option("--encoding", metavar="NAME", help="Text encoding, such as cp1252."),
    click.option("--delimiter", metavar="MARK", help="The mark between columns."),
    click.option("--decimal", metavar="MARK", help="The decimal mark."),
    click.option("--thousands", metavar="MARK", help="The thousands separator."),
    click.option("--header-row", type=int, metavar="N", help="The line of column names."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    click.option("--object", metavar="NAME", help="The data frame in an RData file."),
    click.option("--date-format", metavar="FORMAT", help="The form of dates, such as %d/%m/%Y."),
    list_option("--text", "Columns that are factors, whatever they look like."),
    list_option("--numbers", "Columns that are numbers."),
    list_option("--na", "More words for a missing value."),
)


def reading_options(command: Command) -> Command:
    """Add the flags that describe a file, and pass them on as one `reading` argument."""

    @functools.wraps(command)
    def collect(**arguments: Any) -> Any:
        fields = {
            field.name: arguments.pop(field.name) for field in dataclasses.fields(ReadOptions)
        }
        return command(reading=ReadOptions(**fields), **arguments)

    return with_flags(collect, _READING)


def levels_of(alphas: tuple[float, ...]) -> float | list[float]:
    """One --alpha as a number, so that the result's columns have no suffix; several as a list."""
    return alphas[0] if len(alphas) == 1 else list(alphas)


def flag_of(name: str) -> str:
    """The flag that gives a command's argument."""
    return "--" + name.replace("_", "-")


def load_model(path: Path, kind: str = "model") -> Any:
    from claimband import storage

    return storage.load_model(path, kind)


def check_destination(output: Path | None, *inputs: Path | None) -> None:
    """Refuse, before any work, an output that cannot be written or would replace an input."""
    if output is None:
        return
    check_target(output)
    for path in filter(None, inputs):
        check_outside(output, path)
        if output.exists() and path.exists() and output.samefile(path):
            raise InputError(f"The output '{output}' is also an input; choose another name.")


def check_outside(output: Path, book: Path) -> None:
    """Refuse an output that would become a part of the folder being read."""
    if book.is_dir() and output.resolve().is_relative_to(book.resolve()):
        raise InputError(f"The output '{output}' is inside the input; choose another place.")


def file_hash(path: Path) -> str:
    """The SHA-256 of a file; of a folder, that of the lines that ``sha256sum`` gives its parts."""
    if path.is_dir():
        from claimband.files.partitioned import list_parts

        lines = (f"{file_hash(Path(p))}  {p.relative.as_posix()}\n" for p in list_parts(path))
        return hashlib.sha256("".join(lines).encode()).hexdigest()
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()

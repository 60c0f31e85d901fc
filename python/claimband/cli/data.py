"""``claimband data``."""

from __future__ import annotations

import shutil
from pathlib import Path

import click

import claimband as cb
from claimband import files
from claimband.cli import options
from claimband.errors import InputError
from claimband.files.atomic import reported


@click.command()
@click.argument("name")
@click.option(
    "--data",
    "source",
    type=options.FILE,
    metavar="DIR",
    help="Take a public portfolio from this folder, and download nothing.",
)
@click.option(
    "-o",
    "--output",
    "folder",
    type=options.FILE,
    default=".",
    metavar="DIR",
    help="The folder to write in.",
)
def data(name: str, source: Path | None, folder: Path) -> None:
    """Write data to try the commands on. No file is overwritten.

    NAME is a public portfolio, such as pg16trainpol, or example for a simulated motor book: its
    policies.csv and claims.csv, the two joined as book.csv, and other policies as later.csv.
    """
    from claimband.files.portfolios import data_file

    if name != "example":
        found = data_file(name, source)
        (path,) = _unused(folder, found.name)
        with files.whole_file(path) as partial, reported(path):
            shutil.copyfile(found, partial)
        click.echo(f"Wrote '{path}'.", err=True)
        return
    paths = _unused(folder, "policies.csv", "claims.csv", "book.csv", "later.csv")
    pairs = cb.example_book(3000), cb.example_book(1000, random_state=2)
    books = [cb.join_claims(*two, "policy", "paid", negative="floor", quiet=True) for two in pairs]
    for table, path in zip([*pairs[0], *books], paths, strict=True):
        files.write_table(table, path)
        click.echo(f"Wrote '{path}'.", err=True)


def _unused(folder: Path, *names: str) -> list[Path]:
    paths = [folder / name for name in names]
    for path in filter(Path.exists, paths):
        raise InputError(f"'{path}' exists already; give another folder as -o.")
    with reported(folder):
        folder.mkdir(parents=True, exist_ok=True)
    return paths

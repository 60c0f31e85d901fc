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
    if name == "example":
        _write_example(folder)
    else:
        _copy_portfolio(name, source, folder)


def _copy_portfolio(name: str, source: Path | None, folder: Path) -> None:
    from claimband.files.portfolios import data_file

    found = data_file(name, source)
    (path,) = _new_paths(folder, found.name)
    with files.whole_file(path) as partial, reported(path):
        shutil.copyfile(found, partial)
    click.echo(f"Wrote '{path}'.", err=True)


def _write_example(folder: Path) -> None:
    paths = _new_paths(folder, "policies.csv", "claims.csv", "book.csv", "later.csv")
    policies, claims = cb.example_book(3000)
    book, later = (
        cb.join_claims(*tables, "policy", "paid", negative="floor", quiet=True)
        for tables in ((policies, claims), cb.example_book(1000, random_state=2))
    )
    for table, path in zip((policies, claims, book, later), paths, strict=True):
        files.write_table(table, path)
        click.echo(f"Wrote '{path}'.", err=True)


def _new_paths(folder: Path, *names: str) -> list[Path]:
    """Make the folder, unless it has a file of one of these names."""
    paths = [folder / name for name in names]
    for path in paths:
        if path.exists():
            raise InputError(f"'{path}' exists already; give another folder as -o.")
    with reported(folder):
        folder.mkdir(parents=True, exist_ok=True)
    return paths

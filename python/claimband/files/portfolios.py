"""The public portfolios, each fetched once from a fixed commit and checked against its hash."""

from __future__ import annotations

import csv
import hashlib
import os
import shutil
import urllib.request
from functools import cache
from http.client import HTTPException
from pathlib import Path
from typing import TYPE_CHECKING

from claimband.common.resources import cache_folder, r_package
from claimband.errors import InputError, check_choice, warn
from claimband.files.atomic import reported, whole_file
from claimband.files.options import PathLike, as_path

if TYPE_CHECKING:
    import pandas as pd


def load_data(
    name: str, folder: PathLike | None = None, *, mirror: str | None = None
) -> pd.DataFrame:
    """A public portfolio. It is downloaded on first use, checked, and kept in your cache folder.

    ``"mtpl"`` and ``"crop"`` are from Graziadei et al. (MIT licence). The others are from Dutang
    and Charpentier's CASdatasets (GPL 2 or later): ``"ausautoBI8999"``, ``"ausprivauto0405"``,
    ``"freMPL1"``, ``"pg15training"``, ``"pg16trainpol"``, ``"pg16trainclaim"``, ``"pg17trainpol"``,
    ``"pg17trainclaim"``, ``"swautoins"``, ``"swmotorcycle"``, ``"usprivautoclaim"`` and
    ``"usworkcomp"``; and the tables of large claims ``"danishuni"``, ``"freMTPL2sev"``,
    ``"norfire"`` and ``"SOAGMI"``.

    Parameters
    ----------
    name
        One of those.
    folder
        Read it from here, and download nothing. By default, the environment variable
        ``CLAIMBAND_DATA``, if set.
    mirror
        The address of a folder of the same files, to download from in place of GitHub.

    Returns
    -------
    DataFrame
        The table as published.

    Examples
    --------
    >>> import claimband as cb
    >>> cb.load_data("swautoins").shape
    (2182, 7)
    """
    from claimband.files import read_table

    return read_table(data_file(name, folder, mirror=mirror))


def data_file(name: str, folder: PathLike | None = None, *, mirror: str | None = None) -> Path:
    """The file behind `load_data`."""
    check_choice("name", name, portfolios())
    entry = portfolios()[name]
    if folder := folder or os.environ.get("CLAIMBAND_DATA"):
        return _local(as_path(folder), entry)
    path = cache_folder("data") / Path(entry["path"]).name
    if not (path.is_file() and _is_published(path, entry)):
        _download(f"{mirror.rstrip('/')}/{path.name}" if mirror else entry["url"], path, entry)
    return path


@cache
def portfolios() -> dict[str, dict[str, str]]:
    """The list that R reads too."""
    lines = (r_package() / "inst" / "portfolios.csv").read_text("utf-8").splitlines()
    return {row["name"]: row for row in csv.DictReader(lines)}


def _local(folder: Path, entry: dict[str, str]) -> Path:
    """The folder may hold the file itself, a clone of its source, or a folder for each source."""
    relative = entry["path"]
    for place in (
        relative,
        f"{entry['source']}/{relative}",
        f"data/{relative}",
        Path(relative).name,
    ):
        if (path := folder / place).is_file():
            if not _is_published(path, entry):
                warn(
                    "data_differs",
                    f"'{path}' is not the published file, so results may differ from ours.",
                )
            return path
    raise InputError(f"'{folder}' has no {relative}. Save it there from {entry['url']}")


def _download(url: str, path: Path, entry: dict[str, str]) -> None:
    advice = "Save it in a folder, and give that as folder, --data or CLAIMBAND_DATA."
    with reported(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(path) as partial:
        try:
            with urllib.request.urlopen(url, timeout=60) as source, partial.open("wb") as target:
                shutil.copyfileobj(source, target)
        except (OSError, HTTPException, ValueError) as error:
            raise InputError(f"Cannot download {url} ({error}). {advice}") from None
        if not _is_published(partial, entry):
            raise InputError(f"What came from {url} is not the published file. {advice}")


def _is_published(path: Path, entry: dict[str, str]) -> bool:
    return hashlib.sha256(path.read_bytes()).hexdigest() == entry["sha256"]

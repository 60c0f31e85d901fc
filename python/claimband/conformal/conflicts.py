"""Which options go together. R reads the same table, and the manual's is made from it."""

from __future__ import annotations

import csv
from functools import cache
from typing import NamedTuple

from claimband.common.resources import r_package
from claimband.errors import InputError


class Conflict(NamedTuple):
    """An `option` either ``excludes`` or ``needs`` the `other`."""

    option: str
    relation: str
    other: str
    message: str


@cache
def conflicts() -> tuple[Conflict, ...]:
    """The rows of inst/conflicts.csv."""
    with (r_package() / "inst" / "conflicts.csv").open(encoding="utf-8", newline="") as file:
        return tuple(Conflict(**row) for row in csv.DictReader(file))


def check_conflicts(**options: object) -> None:
    """Refuse options that cannot go together. One that is None or False is not in use."""
    used = {name for name, value in options.items() if value is not None and value is not False}
    for option, relation, other, message in conflicts():
        if option in used and (other in used) == (relation == "excludes"):
            raise InputError(message)

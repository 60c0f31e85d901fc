"""A simulated motor book, for the manual and for trying things out."""

from __future__ import annotations

import numpy as np
import pandas as pd

from claimband.common import arrays
from claimband.common.arrays import Floats
from claimband.common.rstream import RandomState, RStream, as_stream
from claimband.errors import check_whole

_NOTE = "Simulated: no real policy or claim."
_YEARS = 3


def example_book(
    vehicles: int = 10_000, random_state: RandomState = 1
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A simulated motor book: its policies, and its claims. R gives the same two tables.

    Each vehicle has a policy in each of three years, and a fifth of them belong to fleets. Young
    drivers, cities and some holders claim more. Claims have a heavy tail and rise by 5% a year, and
    a few are followed by a recovery, as a negative row.

    Parameters
    ----------
    vehicles
        How many; there are three times as many policies.
    random_state
        R's ``seed``.

    Returns
    -------
    tuple of DataFrame
        The policies, and the claims.

    Examples
    --------
    >>> import claimband as cb
    >>> policies, claims = cb.example_book(100)
    >>> list(claims.columns)
    ['policy', 'occurred', 'paid']
    """
    n = check_whole("vehicles", vehicles, 10)
    stream = as_stream(random_state)
    fleet, place, cover, age, price = stream.runif(5 * n).reshape(5, n)
    in_fleet = np.arange(n) % 5 == 4
    holder = np.where(in_fleet, n + np.floor(fleet * fleet * n / 40), np.arange(n)).astype(int)
    holder_effect = stream.rnorm(2 * n)[holder]
    first_day, days = stream.runif(2 * _YEARS * n).reshape(2, -1)

    car = np.tile(np.arange(n), _YEARS)
    year = np.repeat(np.arange(_YEARS), n)
    area = np.floor(3 * place[car]).astype(int)
    full = cover[car] < 0.6
    # A quarter of the policies start late in the year, and an eighth end early.
    late = np.floor(np.maximum(first_day - 0.75, 0) * 1440)
    days = np.ceil((365 - late) * np.minimum(days * 8, 1))
    start = np.datetime64("2022-01-01") + (365 * year + late).astype("m8[D]")
    policies = pd.DataFrame(
        {
            "policy": [f"SIM{i:06d}" for i in range(1, _YEARS * n + 1)],
            "holder": [f"H{i + 1:06d}" for i in holder[car]],
            "year": 2022 + year,
            "exposure": days / 365,
            "use": np.where(in_fleet[car], "fleet", "private"),
            "area": np.array(["rural", "town", "city"])[area],
            "cover": np.where(full, "full", "liability"),
            "driver_age": (18 + np.floor(62 * age[car]) + year).astype(int),
            "vehicle_value": 100 * np.floor(50 + 550 * price[car] * price[car]),
        }
    )
    youth = np.maximum(35 - policies["driver_age"].to_numpy(), 0)
    # The coefficients are invented, to give a book that looks like motor business.
    rate = arrays.exp(-2.9 + 0.06 * youth + 0.3 * area + 0.4 * full + 0.4 * holder_effect[car])
    size = (700 + 0.04 * full * policies["vehicle_value"].to_numpy()) * (1 + 0.05 * year)
    claims = _claims(stream, rate * (days / 365), size, days)
    owner = claims.pop("owner").to_numpy()
    claims.insert(0, "policy", policies["policy"].to_numpy()[owner])
    claims["occurred"] = start[owner] + claims["occurred"].to_numpy().astype("m8[D]")
    policies.attrs = claims.attrs = {"note": _NOTE}
    return policies, claims


def _claims(stream: RStream, expected: Floats, size: Floats, days: Floats) -> pd.DataFrame:
    owner = np.repeat(np.arange(len(size)), stream.rpois(len(size), expected))
    when, tail, recovery = stream.runif(3 * len(owner)).reshape(3, -1)
    # A lognormal size, times a Pareto factor with tail index 4.
    paid = size[owner] * arrays.exp(0.8 * stream.rnorm(len(owner))) / np.sqrt(np.sqrt(tail))
    # 4% of claims get a second row, which recovers up to 120% of the payment.
    rows = np.repeat(np.arange(len(owner)), 1 + (recovery < 0.04))
    is_recovery = np.diff(rows, prepend=-1) == 0
    paid = paid[rows] * np.where(is_recovery, -30 * recovery[rows], 1)
    day = np.floor(when * days[owner])[rows].astype(int)
    return pd.DataFrame({"owner": owner[rows], "occurred": day, "paid": np.rint(100 * paid) / 100})

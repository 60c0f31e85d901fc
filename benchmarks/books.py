"""Public portfolios as one table each: predictors, any ``exposure``, and the total ``paid``."""

import warnings

import pandas as pd

from claimband import load_data
from claimband.published.reproduce.portfolios import CALIBRATION, TEST, TRAINING, load_portfolio


def read(name):
    with warnings.catch_warnings(action="ignore"):
        return load_data(name)


def _book(table, paid, exposure, *drop):
    names = {paid: "paid"} | ({exposure: "exposure"} if exposure else {})
    table = table.drop(columns=list(drop)).rename(columns=names).reset_index(drop=True)
    return table.assign(paid=table.paid.clip(lower=0))


def _joined(name, keys, amount):
    policies, claims = (read(f"{name}train{part}") for part in ("pol", "claim"))
    index = [pd.MultiIndex.from_frame(table[keys].astype(str)) for table in (policies, claims)]
    totals = claims[amount].set_axis(index[1]).groupby(keys).sum()
    return policies.assign(paid=totals.reindex(index[0], fill_value=0).to_numpy())


def _pg15():
    table = (
        read("pg15training")[21:].eval("paid = Indtppd + Indtpbi").eval("years = Exppdays / 365")
    )
    outcomes = ("Numtppd", "Numtpbi", "Indtppd", "Indtpbi")
    return _book(table, "paid", "years", "PolNum", "Exppdays", *outcomes)


def _pg16(*kept):
    table = _joined("pg16", ["PolicyID", "LicNb", "Year", "BeginDate", "EndDate"], "ClaimCharge")
    others = ("PolicyID", "LicNb", "ClaimNb", "BeginDate", "EndDate")
    return _book(table, "paid", "Exposure", *(name for name in others if name not in kept))


def _pg17():
    table = _joined("pg17", ["id_client", "id_vehicle"], "claim_amount")
    return _book(table, "paid", None, "id_client", "id_vehicle", "id_policy", "id_year")


def _crop():
    table = load_portfolio("crop").rows(TRAINING, CALIBRATION, TEST)
    return _book(table, "y", None, "d", "X")


BOOKS = {
    "ausprivauto0405": lambda: _book(
        read("ausprivauto0405"), "ClaimAmount", "Exposure", "ClaimOcc", "ClaimNb"
    ),
    "MTPL": lambda: _book(read("mtpl"), "amount", "expo", "id", "claim", "nclaims", "average"),
    "freMPL1": lambda: _book(
        read("freMPL1"), "ClaimAmount", "Exposure", "ClaimInd", "RecordBeg", "RecordEnd"
    ),
    "pg15training": _pg15,
    "pg16": _pg16,
    "pg17": _pg17,
    "swmotorcycle": lambda: _book(read("swmotorcycle"), "ClaimAmount", "Exposure", "ClaimNb"),
    "swautoins": lambda: _book(read("swautoins"), "Payment", "Insured", "Claims"),
    "crop": _crop,
}

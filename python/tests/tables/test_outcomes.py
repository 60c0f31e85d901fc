"""Severity from a policy's total or its average claim."""

import numpy as np
import pandas as pd
import pytest

from claimband import InputError
from claimband.tables.outcomes import derive_severity

FRAME = pd.DataFrame({"d": [0, 1, 3], "total": [0, 50, 100], "mean": [np.nan, 50, 33.33]})


def test_severity_is_the_amount_a_claim():
    assert derive_severity(FRAME, "d", amount="total").tolist() == [0, 50, 100 / 3]


@pytest.mark.parametrize("amount", [None, "total"])
def test_an_average_of_no_claims_may_be_missing(amount):
    assert derive_severity(FRAME, "d", amount, "mean").tolist() == [0, 50, 33.33]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "Give the total amount or the severity"),
        ({"amount": [5, 50, 100]}, "amount is above zero without a claim in row 0"),
        ({"amount": [0, -1, 100]}, "amount is negative in row 1"),
        ({"severity": [5, 50, 100]}, "severity is above zero without a claim in row 0"),
        ({"severity": [0, np.nan, 1]}, "severity is missing in row 1"),
        ({"amount": "total", "severity": "total"}, "divided by the count in row 2"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(InputError, match=message):
        derive_severity(FRAME, "d", **given)

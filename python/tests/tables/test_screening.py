"""Giveaways, identifiers and respelled levels are named; honest predictors are not."""

import warnings

import numpy as np
import pandas as pd
import pytest

from claimband import ClaimbandWarning
from claimband.tables.screening import screen_predictors
from portfolios import PREDICTORS, book

BOOK = book(300, 1)
Y, D = BOOK["y"].to_numpy(), BOOK["d"].to_numpy(dtype=float)


@pytest.mark.parametrize(
    "column", [Y * D, D, D > 0, np.where(D > 0, "yes", "no"), np.where(D > 0, 1, np.nan), -Y]
)
def test_giveaway(column):
    with pytest.warns(ClaimbandWarning, match="'leak' gives the outcome away"):
        screen_predictors(pd.DataFrame({"leak": column}), Y, D)


@pytest.mark.parametrize("column", [np.arange(300) + 10**6, [f"P{i}" for i in range(300)]])
def test_identifier(column):
    with pytest.warns(ClaimbandWarning, match="'id' looks like an identifier"):
        screen_predictors(pd.DataFrame({"id": column}), Y, D)


@pytest.mark.parametrize("other", ["évora", "Évora ", "Évora\xa0", "E\u0301vora", "É\uff56ora"])
def test_one_level_in_two_spellings(other):
    with pytest.warns(ClaimbandWarning, match="'town' has levels that differ only") as caught:
        screen_predictors(pd.DataFrame({"town": ["Évora", "Faro", other] * 100}), Y, D)
    assert f"'{other}'" in str(caught[0].message)
    assert "Faro" not in str(caught[0].message)


def test_honest_predictors_pass():
    insured = np.random.default_rng(0).integers(10**4, 10**7, 300)
    town = pd.Categorical(["Evora", "Évora", None] * 100, ["Evora", "Évora", "evora"])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        screen_predictors(BOOK[PREDICTORS].assign(insured=insured, constant=1, town=town), Y, D)
    assert caught == []

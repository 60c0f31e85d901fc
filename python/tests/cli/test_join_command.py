"""``claimband join``, and the flags for claims at one age."""

import numpy as np
import pandas as pd

import claimband as cb
from portfolios import AT_ONE_AGE, dated_tables

FILES = "policies.csv --claims claims.csv --on id --amount paid"
AGE = "--known reported --origin end --age 90 --as-at 2024-06-30"


def test_the_book_is_the_librarys(cli):
    policies, claims = dated_tables(0)
    policies.to_csv("policies.csv", index=False)
    claims.to_csv("claims.csv", index=False, date_format="%d/%m/%Y")
    result = cli(f"join {FILES} {AGE} -o book.csv")
    assert "policies too young" in result.out
    expected = cb.join_claims(policies, claims, "id", "paid", **AT_ONE_AGE)
    np.testing.assert_allclose(pd.read_csv("book.csv").claim_amount, expected.claim_amount)

    fit = f"fit {FILES} {AGE} --learner glm -o model"
    assert 'young="drop"' in cli(fit).err
    assert "Saved" in cli(fit + " --young drop").err


def test_a_repeated_period_is_refused(cli):
    pd.DataFrame({"year": [2024] * 9, "paid": range(9)}).to_csv("book.csv", index=False)
    result = cli("fit book.csv --amount paid --period year --trend 2024=100,2024=106 -o model")
    assert "more than one value for 2024" in result.err

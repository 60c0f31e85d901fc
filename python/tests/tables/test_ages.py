"""Claims as known at one age, against a loop over every policy and claim."""

import numpy as np
import pandas as pd
import pytest

import claimband as cb
from portfolios import AT_ONE_AGE, dated_tables, rated


def joined(policies, claims, **changes):
    return cb.join_claims(policies, claims, "id", "paid", quiet=True, **AT_ONE_AGE | changes)


@pytest.mark.parametrize("seed", range(5))
def test_each_policy_has_what_was_known_at_its_age(seed):
    policies, claims = dated_tables(seed)
    book = joined(policies, claims)
    for policy in book.itertuples():
        cutoff = policy.end + pd.Timedelta(days=AT_ONE_AGE["age"])
        own = claims.paid[(claims.id == policy.id) & (claims.reported <= cutoff)]
        if cutoff > pd.Timestamp(AT_ONE_AGE["as_at"]):
            assert np.isnan([policy.claim_count, policy.claim_amount]).all()
        else:
            assert (policy.claim_count, policy.claim_amount) == pytest.approx((len(own), own.sum()))
    lines = pd.DataFrame(book.attrs["reconciliation"]).T
    assert lines.amount[:-1].sum() == pytest.approx(lines.amount.iloc[-1])
    left_out = lines.number.filter(regex="^claims (after|too|unmatched)")
    assert left_out.sum() == len(claims) - book.claim_count.sum()
    assert (left_out.drop("claims unmatched") > 0).all()
    dropped = joined(policies, claims, young="drop")
    pd.testing.assert_frame_equal(dropped, book.dropna(), check_dtype=False)


def test_nothing_after_the_extract_alters_the_book():
    policies, claims = dated_tables(0)
    spoilers = pd.DataFrame({"id": [1, 2, -7], "paid": [-5, np.nan, 1e9]})
    spoilers["reported"] = pd.Timestamp(AT_ONE_AGE["as_at"]) + pd.Timedelta(days=1)
    spoilt = pd.concat([claims, spoilers], ignore_index=True)
    pd.testing.assert_frame_equal(joined(policies, spoilt), joined(policies, claims))


@pytest.mark.parametrize("placeholder", [None, 0, "1900-01-01"])
def test_an_undated_claim_is_refused_unless_it_is_open(placeholder):
    policies = {"id": [1], "end": [2020]}
    claims = pd.DataFrame({"id": [1], "paid": [5.0], "reported": [placeholder]})
    with pytest.raises(cb.InputError, match='give undated="open"'):
        joined(policies, claims)
    assert joined(policies, claims, undated="open").claim_amount.tolist() == [0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"age": None}, "Give both origin"),
        ({"as_at": None}, "Give both known"),
        ({"as_at": "31/12/2024"}, "as_at must be one day"),
        ({"as_at": ["2024-12-31"]}, "as_at must be one day"),
        ({"age": 0.5}, "whole number"),
        ({"age": 5000}, "No policy had reached that age"),
    ],
)
def test_incomplete_requests(changes, message):
    with pytest.raises(cb.InputError, match=message):
        joined(*dated_tables(0), **changes)


def test_a_model_names_the_way_out_of_missing_amounts():
    with pytest.raises(cb.InputError, match='young="drop"'):
        cb.claim_model(joined(*dated_tables(0)), "claim_amount")


def four_years(**latest):
    rng = np.random.default_rng(0)
    years = [rated(rng, 8000, year, size=1.2 ** (year - 2020)) for year in (2020, 2021, 2022)]
    return pd.concat([*years, rated(rng, year=2023, size=1.2**3, **latest)], ignore_index=True)


def backtested(book):
    return cb.backtest(book, "paid", "year", learner="glm")


def test_a_backtest_tells_the_trend_of_size_from_that_of_frequency():
    details = backtested(four_years(n=8000)).details
    assert details.loc["frequency trend", "estimate"] == pytest.approx(0, abs=0.04)
    assert details.loc["size trend", "estimate"] == pytest.approx(0.2, abs=0.06)


def test_a_stub_year_is_left_out_and_named(tmp_path):
    book = four_years(n=30)
    with pytest.warns(cb.ClaimbandWarning, match="2023 is left out: it has only 30 of"):
        result = backtested(book)
    pd.testing.assert_frame_equal(result.estimates, backtested(book[:-30]).estimates)
    result.save(tmp_path / "result")
    assert "2023 is left out" in str(cb.load(tmp_path / "result"))


def test_an_undeveloped_year_is_pointed_out():
    with pytest.warns(cb.ClaimbandWarning, match="2023 looks undeveloped: its claim frequency"):
        backtested(four_years(n=8000, frequency=0.65))

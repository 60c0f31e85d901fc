import numpy as np
import pandas as pd
import polars as pl
import pytest

import claimband as cb
from portfolios import random_tables

LENIENT = {"negative": "floor", "unmatched": "drop", "quiet": True}
PERIODS = {"date": "day", "between": ("start", "end")}


def counts(ours, theirs):
    claims = pd.DataFrame({"id": theirs}).assign(paid=1.0)
    return cb.join_claims({"id": ours}, claims, "id", "paid", **LENIENT).claim_count.tolist()


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.filterwarnings("ignore:The policies in .* have a capped claim")
@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.filterwarnings("ignore:.*The recovery is taken off after the cap")
def test_the_join_matches_a_plain_loop_and_conserves_money(seed, dated):
    policies, claims = random_tables(seed)
    how = {"on": ["id", "line"], **PERIODS} if dated else {"on": ["id", "line", "start"]}
    book = cb.join_claims(policies, claims, amount="paid", cap=700, **how, **LENIENT)
    pd.testing.assert_frame_equal(book[policies.columns], policies)
    for row in book.itertuples():
        when = claims.day.between(row.start, row.end) if dated else claims.start == row.start
        own = claims.paid[(claims.id == str(row.id)) & (claims.line == row.line) & when]
        assert row.claim_count == len(own)
        # The recoveries of a policy's only claim come off before the cap.
        capped = min(own.sum(), 700) if (own > 0).sum() == 1 else own.clip(upper=700).sum()
        assert row.claim_amount == pytest.approx(max(capped, 0))
    given, lost, capped, floored, kept = book.attrs["reconciliation"].values()
    assert given == {"number": len(claims), "amount": pytest.approx(claims.paid.sum())}
    assert kept["number"] == book.claim_count.sum() == given["number"] - lost["number"]
    total = sum(line["amount"] for line in (given, lost, capped, floored))
    assert total == pytest.approx(kept["amount"]) == book.claim_amount.sum()


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ([7, 100000], ["1e+05", "007", "7", "x", None]),
        (["007", "100000"], [7.0, 7.0, 100000.0, np.nan]),
        (pd.Categorical(["b", "a"], ["a", "b"]), pd.Categorical(["b", "b", "a", "c"])),
        (["7", "07"], ["7", "7", "07"]),
        ([2**60, 2**60 + 1], pd.array([2**60, 2**60, 2**60 + 1, None], "Int64")),
        (pd.to_datetime(["2020-01-02", "2020-02-01"]), ["2020-01-02", "2020-01-02", "2020-02-01"]),
    ],
)
def test_keys_may_differ_in_type(ours, theirs):
    assert counts(ours, theirs) == [2, 1]


def test_other_tables_other_names_and_no_claims():
    policies, claims = pl.DataFrame({"id": [1, 2]}), pl.DataFrame({"no": [2], "paid": [5]})
    for rows, expected in ((claims, [0, 5]), (claims[:0], [0, 0])):
        book = cb.join_claims(policies, rows, {"id": "no"}, "paid", quiet=True)
        assert book.claim_amount.tolist() == expected
    with pytest.raises(cb.InputError, match=r"\.collect\(\)"):
        cb.join_claims(policies.lazy(), claims, "id", "paid")


def test_a_whole_recovery_leaves_exactly_zero(capsys):
    claims = {"id": [1, 1, 1], "paid": [0.1, 0.2, -0.3]}
    book = cb.join_claims({"id": [1]}, claims, "id", "paid", negative="floor")
    assert book.claim_amount.tolist() == [0]
    assert capsys.readouterr().out.splitlines()[-1].split()[-2:] == ["3", "0.00"]


def test_a_shared_day_goes_to_the_later_period_and_a_last_day_counts_whole():
    policies = {
        "id": [1, 1, 2],
        "start": ["2021-01-01", "2020-01-01", "2020-01-01"],
        "end": [None, "2021-01-01", "2020-12-31"],
    }
    days = pd.to_datetime(["2021-01-01 00:30", "2030-01-01 00:00", "2020-12-31 23:00"])
    claims = {"id": [1, 1, 2], "day": days.tz_localize("Europe/Paris"), "paid": [1, 2, 4]}
    book = cb.join_claims(policies, claims, "id", "paid", **PERIODS, quiet=True)
    assert book.claim_amount.tolist() == [3, 0, 4]


@pytest.mark.parametrize(
    ("policies", "claims", "options", "message"),
    [
        ({"id": [1, 1]}, {}, {}, "key is repeated in row 1"),
        ({"id": [1, None]}, {}, {}, "'id' is missing in row 1"),
        ({"id": ["1", "A2"]}, {}, {}, "policies have text in row 1"),
        ({"id": [1, 2**60]}, {"id": ["1"]}, {}, "too many digits"),
        ({}, {"id": [3]}, {}, "row 0. The first has id '3'. They total 5.00. .* unmatched="),
        ({}, {"paid": [-5]}, {}, 'negative="floor"'),
        ({}, {"paid": [None]}, {}, "is missing in row 0"),
        ({"claim_count": 0}, {}, {}, "already has a column"),
        ({}, {}, {"on": "day"}, "policy table lacks the column 'day'"),
        ({}, {}, {"cap": 0}, "cap must be"),
        ({}, {}, {"date": "day"}, "Give both"),
        ({"id": [1, 1]}, {}, PERIODS, "periods overlap in row 1"),
        ({"end": "2019-01-01"}, {}, PERIODS, "ends before it starts"),
        ({}, {"day": "01/02/2020"}, PERIODS, "not a date"),
    ],
)
def test_refusals(policies, claims, options, message):
    policies = {"id": [1, 2], "start": "2020-01-01", "end": "2020-12-31"} | policies
    claims = {"id": [1], "day": "2020-02-01", "paid": [5]} | claims
    with pytest.raises(cb.InputError, match=message):
        cb.join_claims(policies, claims, **{"on": "id", "amount": "paid"} | options)


def test_a_claims_rows_are_netted_before_it_is_capped():
    claims = pd.DataFrame(
        {"id": [1, 1, 2, 2, 2], "no": list("aabcb"), "paid": [100, -60, 100, 10, -60]}
    )
    options = {"negative": "floor", "cap": 25, "quiet": True}
    with pytest.warns(cb.ClaimbandWarning, match="The policies in row 1 have a capped claim"):
        book = cb.join_claims({"id": [1, 2]}, claims, "id", "paid", **options)
    assert book.claim_amount.tolist() == [25, 0]
    book = cb.join_claims({"id": [1, 2]}, claims, "id", "paid", claim="no", **options)
    assert book[["claim_count", "claim_amount"]].to_numpy().tolist() == [[1, 25], [2, 35]]
    amounts = [line["amount"] for line in book.attrs["reconciliation"].values()]
    assert sum(amounts[:-1]) == amounts[-1] == 60

"""Levels, gaps and dates are stored at fit and reapplied."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from claimband import ClaimbandWarning, InputError
from claimband.tables import Schema


def encode(train, new=None, **options):
    schema = Schema.learn({"x": train}, **options)
    return schema.matrix({"x": train if new is None else new}).T.tolist()


def test_text_sorts_by_code_point():
    assert encode(["é", "a", "Z", "z", "10", "9"]) == [[6, 4, 3, 5, 1, 2]]


def test_declared_order_is_kept_and_reapplied_by_label():
    train = pd.Categorical(["low", "high"], ["low", "mid", "high"])
    new = pd.Categorical(["high", "low"], ["high", "low"])
    assert encode(train, new) == encode(train, ["high", "low"]) == [[2, 1]]
    assert encode(train, new, keep_unused_levels=True) == [[3, 1]]


def test_a_level_is_the_same_whatever_type_it_arrives_as():
    train = pd.Categorical([1, 2, 10])
    assert encode(train, [10.0, 1.0]) == encode(train, ["10", "1"]) == [[3, 1]]


def test_missing_category_is_its_own_level():
    assert encode(["b", None, "(missing)"], [np.nan, "(missing)", "b", pd.NA]) == [[3, 1, 2, 3]]


def test_missing_number_gets_the_training_median_and_an_indicator():
    assert encode([1, 2, np.nan, 30], [None, 500.0]) == [[2, 500], [1, 0]]


def test_a_gap_never_seen_in_training_warns():
    with pytest.warns(ClaimbandWarning, match="'x' is missing in row 1 .* median, 2,"):
        assert encode([1, 2, 30], [5, np.nan]) == [[5, 2]]


def test_indicator_does_not_overwrite_a_column():
    table = {"x": [1, np.nan], "x_missing": [7, 8]}
    assert Schema.learn(table).clean(table).to_numpy().tolist() == [[1, 0, 7], [1, 1, 8]]


def test_unseen_level_warns_and_takes_the_commonest():
    with pytest.warns(ClaimbandWarning, match="'x' has levels not seen .*'new', '.missing.'.*'b'"):
        assert encode(["a", "b", "b", "c"], ["new", "c", None]) == [[2, 3, 2]]


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_dates_count_days_whatever_their_type(unit):
    days = [dt.date(1970, 1, 3), dt.date(2000, 1, 1)]
    stamps = pd.to_datetime(days).as_unit(unit)
    assert encode(days, stamps) == encode(stamps, days) == [[2, 10957]]


@pytest.mark.parametrize(
    ("train", "new", "message"),
    [
        ([1, np.inf], None, "'x' is infinite in row 1"),
        ([1, 2], [-np.inf], "'x' is infinite in row 0"),
        ([1, "n/a", 3], None, "'x' must hold numbers, but has 'n/a' in row 1"),
        ([np.nan, np.nan], None, "'x' has no values"),
        ([None, None], None, "'x' has no values"),
        ([], None, "no rows"),
        ([dt.date(2020, 1, 1)], [18262], "held dates at fit"),
        ([18262], [dt.date(2020, 1, 1)], "held numbers at fit"),
    ],
)
def test_refusals(train, new, message):
    with pytest.raises(InputError, match=message):
        encode(train, new)


def test_columns_are_matched_by_name():
    schema = Schema.learn({"a": [1], "b": [2]})
    assert schema.matrix({"extra": ["?"], "b": [4], "a": [3]}).tolist() == [[3, 4]]
    with pytest.raises(InputError, match="lacks columns .*'b'"):
        schema.matrix({"a": [3]})


def test_a_factor_of_too_many_levels_is_refused():
    table = pd.DataFrame({"id": pd.Categorical(range(1_000_001))})
    with pytest.raises(InputError, match="'id' has 1000001 levels, above the limit of 1000000"):
        Schema.learn(table)

"""The table and vector types that users have."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

from claimband import InputError
from claimband.tables import Schema, as_frame, as_vector

FRAME = pd.DataFrame({"v": [1, 2, 3]}, index=["p", "q", "r"])


@pytest.mark.parametrize(
    "values",
    [
        "v",
        [1, 2, 3],
        np.array([[1], [2], [3]]),
        FRAME,
        pd.Series([1, 2, 3], dtype="Int64"),
        pl.Series([1, 2, 3]),
        pa.chunked_array([[1], [2, 3]]),
    ],
)
def test_vector_types(values):
    assert as_vector(values, FRAME, "y").tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (None, "y is required"),
        ("w", "names the column 'w'"),
        ([1, 2], "2 values but the table has 3 rows"),
        (np.ones((3, 2)), "one value a row"),
        (FRAME["v"][::-1], "another order"),
        ([1, None, 3], "missing in row q"),
        (pl.Series([1, None, 3]), "missing in row q"),
        (np.ma.masked_equal([1, 999, 3], 999), "missing in row q"),
        ([1, "two", 3], "'two' in row q"),
    ],
)
def test_vector_refusals(values, message):
    with pytest.raises(InputError, match=message):
        as_vector(values, FRAME, "y")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (np.ones(3), "1-dimensional"),
        (sparse.eye(3), "sparse"),
        (pd.DataFrame([[1, 2]], columns=[1, "1"]), "repeated: '1'"),
    ],
)
def test_table_refusals(table, message):
    with pytest.raises(InputError, match=message):
        as_frame(table)


def test_a_list_of_mixed_rows_keeps_its_numbers():
    rows = [[10, "b"], [9.5, "a"]]
    assert Schema.learn(rows).matrix(rows).tolist() == [[10, 2], [9.5, 1]]


def test_masked_cells_are_missing():
    table = np.ma.masked_equal([[1], [999], [3]], 999)
    assert Schema.learn(table).matrix(table).tolist() == [[1, 0], [2, 1], [3, 0]]


def test_only_a_polars_enum_declares_an_order():
    values = ["m", "z", "a"]
    table = pl.DataFrame(
        {"c": values, "e": values}, schema={"c": pl.Categorical, "e": pl.Enum(["z", "m", "a"])}
    )
    assert [c.levels for c in Schema.learn(table).columns] == [("a", "m", "z"), ("z", "m", "a")]

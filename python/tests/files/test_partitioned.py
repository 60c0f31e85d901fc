import numpy as np
import pandas as pd
import pytest

import claimband as cb
from claimband.batch.partitions import predict_partitions
from claimband.files import ReadOptions, read_chunks, read_table
from portfolios import assert_same, book, fitted, parts


def test_parts_are_read_in_order_with_their_folders_columns(tmp_path):
    for part, area in ((10, "a%2Fb"), (2, "a%2Fb"), (1, "__HIVE_DEFAULT_PARTITION__")):
        (folder := tmp_path / "year=2024" / f"area={area}").mkdir(parents=True, exist_ok=True)
        pd.DataFrame({"x": [part + 0.5 if part == 2 else part]}).to_parquet(
            folder / f"part-{part}.parquet"
        )
    (tmp_path / "_SUCCESS").touch()
    table = read_table(tmp_path, expect={"year": "number"})
    expected = {"x": [1, 2.5, 10], "year": [2024] * 3, "area": ["", "a/b", "a/b"]}
    assert table.fillna({"area": ""}).to_dict("list") == expected
    assert_same(pd.concat(read_chunks(tmp_path, expect={"year": "number"}, rows=2)), table)


def test_factors_keep_their_labels_when_parts_declare_different_levels(tmp_path):
    for name, labels in (("a", ["z", "y"]), ("b", ["x", "z"])):
        pd.DataFrame({"f": pd.Categorical(labels, labels)}).to_parquet(tmp_path / f"{name}.parquet")
    assert list(read_table(tmp_path)["f"]) == ["z", "y", "x", "z"]


@pytest.mark.parametrize(
    ("name", "columns", "message"),
    [
        ("b.parquet", {"x": [1], "y": [2]}, "has other columns"),
        ("b.parquet", {"x": ["one"]}, "differ in a column's type"),
        ("b.csv", {"x": [1]}, "files alone, not 'b.csv'"),
        ("x=1/b.parquet", {"x": [1]}, "both as a column and in a folder's name"),
    ],
)
def test_a_folder_that_is_not_one_table_is_refused(tmp_path, name, columns, message):
    pd.DataFrame({"x": [1]}).to_parquet(tmp_path / "a.parquet")
    (tmp_path / name).parent.mkdir(exist_ok=True)
    pd.DataFrame(columns).to_parquet(tmp_path / name)
    with pytest.raises(cb.InputError, match=message):
        read_table(tmp_path)


def test_linked_folders_and_delta_tables_are_refused(tmp_path):
    pd.DataFrame({"x": [1]}).to_parquet(tmp_path / "a.parquet")
    (tmp_path / "more").symlink_to(tmp_path)
    with pytest.raises(cb.InputError, match="'more' is a link"):
        read_table(tmp_path)
    (tmp_path / "_delta_log").mkdir()
    with pytest.raises(cb.InputError, match="Delta table"):
        read_table(tmp_path)


def test_a_folder_is_scored_into_a_new_folder_and_never_over_an_old_one(tmp_path):
    model, new = fitted("split", *parts()[:2]), book(90, 4).assign(id=range(90))
    model.save(tmp_path / "model")
    renamed = new.rename(columns={"fuel": "Fuel"})
    renamed.to_parquet(tmp_path / "book", partition_cols=["Fuel"], index=False)
    paths = [tmp_path / name for name in ("model", "book", "scored")]
    predict_partitions(*paths, ReadOptions(), {"alpha": 0.2})
    with pytest.raises(cb.InputError, match="not an empty folder"):
        predict_partitions(*paths, ReadOptions(), {})
    found = pd.read_parquet(paths[2]).sort_values("id")
    np.testing.assert_array_equal(found.upper, model.predict_interval(new, 0.2).upper)
    assert list(found.Fuel) == list(new.fuel)
    assert len(read_table(paths[2])) == 90

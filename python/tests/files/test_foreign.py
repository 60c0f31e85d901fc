"""What SAS, SPSS, Spark and R workspaces put in a file."""

import datetime

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import claimband as cb
from claimband.files import read_table
from support import run_r

WRITE = """
setwd("%s")
book <- data.frame(paid = c(0, 12.5, NA), area = c("a", "", "c"), day = as.Date("2020-02-01") + 0:2)
haven::write_xpt(book, "book.xpt")
suppressWarnings(haven::write_sas(book, "book.sas7bdat"))
odd <- data.frame(down = 3:1, term = as.difftime(c(1, 2, 3), units = "weeks"))
odd$age <- haven::labelled_spss(c(30, 99, -1), na_values = 99, na_range = c(-9, -1))
odd$job <- haven::labelled_spss(c("a", "?", "b"), na_values = "?")
model <- glm(down ~ 1, poisson, odd)
bytes <- as.raw(1:5)
save(model, bytes, odd, file = "space.RData")
odd$when <- as.POSIXlt(book$day)
saveRDS(odd, "times.rds")
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("foreign")
    run_r(WRITE % folder.as_posix())
    return folder


@pytest.mark.parametrize("name", ["book.xpt", "book.sas7bdat"])
def test_sas(folder, name):
    table = read_table(folder / name)
    assert table.paid.fillna(-1).tolist() == [0, 12.5, -1]
    assert table.area.fillna("missing").tolist() == ["a", "missing", "c"]
    assert table.day.tolist() == list(pd.date_range("2020-02-01", periods=3))
    (folder / "cut").write_bytes((folder / name).read_bytes()[:-50])
    with pytest.raises(cb.InputError, match="not a readable SAS file"):
        read_table(folder / "cut")


def test_a_workspace_with_other_objects(folder):
    table = read_table(folder / "space.RData")
    assert table.down.tolist() == [3, 2, 1]
    assert table.term.tolist() == [7, 14, 21]
    assert table.age.isna().tolist() == [False, True, True]
    assert table.job.isna().tolist() == [False, True, False]
    with pytest.raises(cb.InputError, match=r"'when'.*as\.POSIXct"):
        read_table(folder / "times.rds")


def test_the_last_day_of_time(tmp_path):
    last = datetime.datetime(9999, 12, 31)
    table = pa.table({"end": pa.array([last], pa.timestamp("us"))})
    pq.write_table(
        table, tmp_path / "spark", use_deprecated_int96_timestamps=True, store_schema=False
    )
    (tmp_path / "text").write_text("end,n\n9999-12-31,1\n2020-01-01,2\n")
    for name in ("spark", "text"):
        assert read_table(tmp_path / name).end.iloc[0] == last

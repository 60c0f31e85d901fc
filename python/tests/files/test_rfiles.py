import gzip

import numpy as np
import pandas as pd
import pytest

from claimband.files import read_table
from claimband.files.portfolios import data_file
from support import run_r

SCRIPT = r"""
setwd(Sys.getenv("FOLDER"))
d <- data.frame(
  n = c(1L, NA, 3L), x = c(0.1, NA, Inf), flag = c(TRUE, NA, FALSE), id = 1:3,
  text = c(iconv("Li\u00e8ge", "UTF-8", "latin1"), NA, "\u0141\u00f3d\u017a"),
  cover = factor(c("low", NA, "high"), c("low", "mid", "high"), ordered = TRUE),
  zone = addNA(factor(c("b", NA, "a"), c("b", "a"))),
  day = as.Date(c("2024-02-13", NA, "1960-01-01")),
  at = as.POSIXct(c("2024-02-13 10:00", NA, "2024-07-01 00:30"), tz = "Europe/Paris"),
  code = as.character(c(7L, NA, 100000L)), real = as.character(c(0.5, NA, 1e5)),
  sorted = sort(c(3, 1, 2))
)
saveRDS(d, "plain.rds")
saveRDS(d, "version2.rds", version = 2, compress = "xz")
saveRDS(d, "ascii.rds", ascii = TRUE, compress = FALSE)
saveRDS(tibble::as_tibble(d), "tibble.rds", compress = "bzip2")
saveRDS(data.table::as.data.table(d), "table.rds")
f <- function(x) x
save(f, d, file = "one.RData")
other <- data.frame(a = 1:2, row.names = c("p", "q"))
other$m <- matrix(1:4, 2)
save(d, other, file = "two.RData")
saveRDS(1:3, "vector.rds")
saveRDS(d[0, ], "empty.rds")
e <- d[c("n", "x", "flag", "cover", "day")]
write.csv(e, "csv.txt"); write.csv2(e, "csv2.txt"); write.table(e, "table.txt")
write.table(e, "tab.txt", sep = "\t")
"""

TABLE = {
    "n": [1, None, 3],
    "x": [0.1, None, float("inf")],
    "flag": ["TRUE", None, "FALSE"],
    "id": [1, 2, 3],
    "text": ["Liège", None, "Łódź"],
    "cover": ["low", None, "high"],
    "zone": ["b", None, "a"],
    "day": [pd.Timestamp("2024-02-13"), None, pd.Timestamp("1960-01-01")],
    "at": [pd.Timestamp("2024-02-13 10:00"), None, pd.Timestamp("2024-07-01 00:30")],
    "code": ["7", None, "100000"],
    "real": ["0.5", None, "1e+05"],
    "sorted": [1, 2, 3],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("written_by_r")
    run_r(SCRIPT, env={"FOLDER": str(path)})
    return path


@pytest.mark.parametrize(
    "name", ["plain.rds", "version2.rds", "ascii.rds", "tibble.rds", "table.rds", "one.RData"]
)
def test_a_data_frame_arrives_as_r_saved_it(read, folder, name):
    assert read(folder / name) == TABLE
    frame = read_table(folder / name)
    assert frame["cover"].dtype == pd.CategoricalDtype(["low", "mid", "high"], ordered=True)
    assert list(frame["zone"].cat.categories) == ["b", "a"]


@pytest.mark.parametrize("name", ["csv.txt", "csv2.txt", "table.txt", "tab.txt"])
def test_text_written_by_r(read, folder, name):
    assert read(folder / name) == {key: TABLE[key] for key in ("n", "x", "flag", "cover", "day")}


def test_a_frame_without_rows_keeps_its_columns(read, folder):
    assert read(folder / "empty.rds") == {name: [] for name in TABLE}


def test_the_object_must_be_clear_and_usable(read, refusal, folder):
    assert "'d', 'other' with --object" in refusal(folder / "two.RData")
    assert "no data frame 'z'" in refusal(folder / "two.RData", object="z")
    assert "'m' holds lists or tables" in refusal(folder / "two.RData", object="other")
    assert read(folder / "two.RData", object="other", skip=["m"]) == {"a": [1, 2]}
    assert "holds no data frame" in refusal(folder / "vector.rds")
    assert "cut short" in refusal(gzip.decompress((folder / "plain.rds").read_bytes())[:-30])


def test_published_data_matches_r():
    path = data_file("ausautoBI8999")
    code = """d <- get(load(Sys.getenv("FILE")))
    give(values = data.matrix(d), levels = unlist(lapply(d, levels)))"""
    expected, frame = run_r(code, env={"FILE": str(path)}), read_table(path)
    levels = []
    for name, column in frame.items():
        if column.dtype == "category":
            levels.extend(column.cat.categories)
            frame[name] = (column.cat.codes + 1).where(column.notna())
        elif column.dtype.kind == "M":
            frame[name] = (column - pd.Timestamp(0)).dt.days
    assert levels == expected["levels"]
    np.testing.assert_array_equal(frame.to_numpy().ravel("F"), expected["values"])


WORKSPACES = r"""
setwd(Sys.getenv("FOLDER"))
book <- data.frame(paid = 1:3)
others <- list(
  base = mean, compiled = stats::glm, package = as.environment("package:stats"),
  fit = glm(paid ~ 1, data = book), weak = rlang::new_weakref(globalenv()),
  plot = ggplot2::ggplot(book, ggplot2::aes(paid)) + ggplot2::geom_bar()
)
for (name in names(others)) {
  first <- others[[name]]
  save(first, book, file = paste0(name, ".RData"))
}
for (i in 1:2000) assign(paste0("x", i), i)
save(list = c(paste0("x", 1:2000), "book"), file = "many.RData")

numbers <- c(1e5, 250000, 1e6, 0.0001, 0.00012, -1e5, 1 / 3, 1234567890123456, 1e15, 0)
for (scipen in c(-2, 0, 1, 999)) {
  options(scipen = scipen)
  saveRDS(data.frame(key = as.character(numbers)), paste0(scipen, ".rds"))
  writeLines(readRDS(paste0(scipen, ".rds"))$key, paste0(scipen, ".txt"))
}
"""


@pytest.fixture(scope="module")
def workspaces(tmp_path_factory):
    path = tmp_path_factory.mktemp("workspaces")
    run_r(WORKSPACES, env={"FOLDER": str(path)})
    return path


@pytest.mark.parametrize("other", ["base", "compiled", "package", "fit", "weak", "plot", "many"])
def test_a_table_is_found_among_a_workspaces_other_objects(read, workspaces, other):
    assert read(workspaces / f"{other}.RData") == {"paid": [1, 2, 3]}


@pytest.mark.parametrize("scipen", [-2, 0, 1, 999])
def test_numbers_made_text_are_spelled_as_r_reads_them(read, workspaces, scipen):
    in_r = (workspaces / f"{scipen}.txt").read_text().split()
    assert read(workspaces / f"{scipen}.rds") == {"key": in_r}

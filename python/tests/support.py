"""What tests need from outside the repository: the shared data folder and R."""

import functools
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from claimband.errors import MissingDependencyError
from claimband.r import session

ROOT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("CLAIMBAND_SHARED", ROOT.parent / "shared"))


def unavailable(reason):
    """Skip the test, except in CI, where everything must be present."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def shared(relative):
    """A path in the folder of reference results, which were made with the authors' own code."""
    if not SHARED.is_dir():
        unavailable(f"no shared data folder at {SHARED}; set CLAIMBAND_SHARED")
    return SHARED / relative


_R_PRELUDE = r"""
read_vector <- function(spec) {
  values <- readBin(spec$file, "double", spec$length)
  if (is.null(spec$levels)) return(values)
  factor(values, seq_along(spec$levels) - 1, unlist(spec$levels), ordered = spec$ordered)
}
local(for (spec in jsonlite::read_json("inputs.json")) {
  value <- if (is.null(spec$columns)) read_vector(spec) else
    data.frame(lapply(spec$columns, read_vector), check.names = FALSE)
  assign(spec$name, value, globalenv())
})
give <- function(...) {
  results <- list(...)
  for (name in names(results)) {
    value <- results[[name]]
    if (is.character(value)) writeLines(value, paste0(name, ".txt"))
    else writeBin(as.double(value), paste0(name, ".out"))
  }
}
"""


def run_r(code, env=None, **inputs):
    """Run R code on arrays and DataFrames, with no bridge and no loss of digits.

    Each keyword becomes an R variable. The code hands results back with `give(name = value)`:
    numbers arrive as flat arrays, text as lists.
    """
    if shutil.which("Rscript") is None:
        unavailable("R is not installed")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        specs = [{"name": key, **_send(value, folder, key)} for key, value in inputs.items()]
        (folder / "inputs.json").write_text(json.dumps(specs))
        if LOAD_PACKAGE in code:
            code = f'.libPaths(c("{Path(_r_library().name).as_posix()}", .libPaths()))\n{code}'
        (folder / "script.R").write_text(_R_PRELUDE + code, encoding="utf-8")
        done = subprocess.run(
            ["Rscript", "script.R"],
            cwd=folder,
            env={**os.environ, **(env or {})},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        numbers = {path.stem: np.fromfile(path) for path in folder.glob("*.out")}
        text = {p.stem: p.read_text(encoding="utf-8").splitlines() for p in folder.glob("*.txt")}
        return numbers | text


def _send(value, folder, stem):
    if isinstance(value, pd.DataFrame):
        columns = enumerate(value.items())
        return {"columns": {k: _send(v, folder, f"{stem}.{j}") for j, (k, v) in columns}}
    spec = {"file": f"{stem}.in", "length": int(np.size(value))}
    if isinstance(getattr(value, "dtype", None), pd.CategoricalDtype):
        spec |= {"levels": list(map(str, value.cat.categories)), "ordered": value.cat.ordered}
        value = value.cat.codes
    np.asarray(value, dtype=np.float64).tofile(folder / spec["file"])
    return spec


LOAD_PACKAGE = """
library(claimband)
attach(asNamespace("claimband"), name = "claimband:internal", warn.conflicts = FALSE)
"""
"""R code that loads the package from this checkout, with its inner functions."""


@functools.cache
def _r_library():
    """A folder with the package, installed once: loading its sources takes seconds each time."""
    folder = tempfile.TemporaryDirectory()
    command = ["R", "CMD", "INSTALL", "--no-docs", "--no-test-load", "-l", folder.name, ROOT]
    subprocess.run(command, check=True, capture_output=True)
    return folder


def assert_same_intervals(found, expected, tolerance=1e-9):
    """Compare arrays of prediction, lower and upper columns.

    A lower bound is a difference of two large numbers, so its error is relative to the upper bound.
    """
    found = np.asarray(found)
    expected = np.asarray(expected)
    expected = expected.reshape(3, -1).T if expected.ndim == 1 else expected
    assert found.shape == expected.shape
    assert len(found) > 0
    np.testing.assert_allclose(found[:, [0, 2]], expected[:, [0, 2]], rtol=tolerance, atol=0)
    assert (np.abs(found[:, 1] - expected[:, 1]) <= tolerance * expected[:, 2]).all()


def require_bridge():
    """Start the embedded R, or declare it unavailable."""
    try:
        session.start()
    except MissingDependencyError as error:
        unavailable(str(error))


def require_linux_forests():
    """Published figures are of the forests of Linux and Windows, which a Mac does not grow."""
    if sys.platform == "darwin":
        unavailable("one seed gives other forests on macOS")

"""Compiled code is kept, even where the package's own folders cannot be written."""

import os
import shutil
import subprocess
import sys

import numba
import pytest
from numba.core import event

from claimband.common.compiled import _CompileNotice
from portfolios import book
from support import ROOT


@pytest.fixture
def run(tmp_path):
    """Run Python on a copy of the package whose every cache folder is blocked by a file."""
    package = tmp_path / "site" / "claimband"
    shutil.copytree(
        ROOT / "python/claimband", package, ignore=shutil.ignore_patterns("__pycache__")
    )
    shutil.copytree(ROOT / "inst", package / "r/package/inst")
    shutil.copy(ROOT / "DESCRIPTION", package / "r/package")
    for module in package.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    home = {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home")}
    env = {**os.environ, **home, "PYTHONPATH": str(package.parent), "NUMBA_DEBUG_CACHE": "1"}
    env.pop("NUMBA_CACHE_DIR", None)
    options = {"cwd": tmp_path, "env": env, "capture_output": True, "text": True, "check": True}
    return lambda *arguments: subprocess.run([sys.executable, *arguments], **options)


def test_nothing_recompiles_after_the_first_run(run, tmp_path):
    book(300, 1).to_csv(tmp_path / "first.csv", index=False)
    book(500, 2).drop(columns="fuel").to_csv(tmp_path / "second.csv", index=False)
    fit = ["-m", "claimband", "fit", "--counts", "d", "--severity", "y", "--trees", "50", "-o", "m"]
    predict = ["-m", "claimband", "predict", "m", "-o", "out.csv"]
    assert "data saved to" in run(*fit, "first.csv").stdout
    run(*predict, "first.csv")
    for later in (run(*fit, "second.csv", "--method", "oob"), run(*predict, "second.csv")):
        assert f"data loaded from '{tmp_path / 'home'}" in later.stdout
        assert "saved" not in later.stdout


def test_with_nowhere_to_keep_it_the_code_still_runs(run, tmp_path):
    (tmp_path / "home").touch()
    done = run("-c", "from claimband import arrays; print(arrays.exp([0.0]))")
    assert done.stdout == "[1.]\n"
    assert "Set NUMBA_CACHE_DIR" in done.stderr


@pytest.mark.parametrize("is_terminal", [True, False])
def test_compiling_is_announced_once_on_a_terminal(is_terminal, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)

    def kernel(x):
        return x

    kernel.__module__ = "claimband.kernel"
    with event.install_listener("numba:compile", _CompileNotice()):
        dispatcher = numba.njit(kernel)
        dispatcher(1)
        first = capsys.readouterr().err
        dispatcher(1.0)
    assert ("Compiling claimband" in first) == is_terminal
    assert capsys.readouterr().err == ""

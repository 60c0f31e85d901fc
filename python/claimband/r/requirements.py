"""Find R, and the release of rpy2 that works with it."""

from __future__ import annotations

import importlib
import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from claimband.errors import MissingDependencyError

_LIBRARY_PATH = "LD_LIBRARY_PATH"
_BINDING = "rpy2-rinterface"
_INSTALL_R = "Install it from https://cran.r-project.org (on Debian: apt install r-base-dev)"


@dataclass(frozen=True)
class Installation:
    """R's program, and its major and minor version."""

    program: str
    version: tuple[int, ...]

    def __str__(self) -> str:
        return "R " + ".".join(map(str, self.version))

    @property
    def rpy2_requirement(self) -> str:
        """What pip should install: no one release serves every R."""
        return f"{_BINDING}==3.6.2" if self.version < (4, 5) else f"{_BINDING}>=3.6.7"

    def is_known_to_fail_with(self, rpy2: tuple[int, ...]) -> bool:
        # From 3.6.6 rpy2 calls R_getVar, which older R lacks.
        too_new = self.version < (4, 5) and rpy2 >= (3, 6, 6)
        return too_new or (self.version >= (4, 6) and rpy2 < (3, 6, 7))


def find_r() -> Installation:
    """The R that rpy2 embeds: that of ``R_HOME``, the first on the path, or the registry's."""
    home = os.environ.get("R_HOME") or (None if shutil.which("R") else _registered_home())
    program = shutil.which("R", path=str(Path(home, "bin")) if home else None)
    if program is None:
        place = f"in R_HOME ('{home}')" if home else "on the PATH"
        raise MissingDependencyError(f"This needs R, which is not {place}. {_INSTALL_R}.")
    done = subprocess.run([program, "--version"], capture_output=True, text=True, errors="replace")
    found = re.search(r"R (?:version )?(\d+)\.(\d+)\.", done.stdout + done.stderr)
    if found is None or (version := tuple(map(int, found.groups()))) < (4, 1):
        raise MissingDependencyError(f"'{program}' is not a release of R from 4.1. {_INSTALL_R}.")
    return Installation(program, version)


def _registered_home() -> str | None:
    """On Windows, R's installer writes to the registry and not to the path. rpy2 reads it."""
    if sys.platform != "win32" or _rpy2_release() is None:
        return None
    home: str | None = importlib.import_module("rpy2.situation").get_r_home()
    return home


def start_rpy2(r: Installation) -> Any:
    """rpy2's low-level interface, with R running. It has no global converters to disturb."""
    remedy = f"For {r}, run: pip install '{r.rpy2_requirement}'"
    release = _rpy2_release()
    if release is None:
        raise MissingDependencyError(f"Calling R needs rpy2, the extra claimband[r]. {remedy}")
    if r.is_known_to_fail_with(tuple(map(int, re.findall(r"\d+", release)[:3]))):
        raise MissingDependencyError(f"rpy2 {release} does not work with this R. {remedy}")
    library_path = os.environ.get(_LIBRARY_PATH)
    try:
        interface = importlib.import_module("rpy2.rinterface")
        interface.initr(interactive=False)
    except Exception as error:  # A binding built for another R fails in many ways.
        raise MissingDependencyError(
            f"rpy2 {release} cannot start R ({error}). {remedy} --force-reinstall --no-cache-dir"
        ) from error
    finally:
        # rpy2 leaves R's value in force, and a Python started later would load the wrong libpython.
        os.environ.pop(_LIBRARY_PATH, None)
        if library_path is not None:
            os.environ[_LIBRARY_PATH] = library_path
    return interface


def _rpy2_release() -> str | None:
    for name in (_BINDING, "rpy2"):  # They were one distribution before 3.6.
        try:
            return metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return None

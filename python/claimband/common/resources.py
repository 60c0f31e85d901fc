"""Where the package finds the files that it shares with R, and where it keeps its own."""

from __future__ import annotations

import os
import platform
from importlib import metadata
from pathlib import Path

from claimband._version import __version__
from claimband.errors import MissingDependencyError


def r_package() -> Path:
    """The folder of the R package: inside the wheel or, in a checkout, at its root."""
    here = Path(__file__).resolve().parents[1]
    for root in (here / "r" / "package", *here.parents[1:2]):
        if (root / "DESCRIPTION").is_file():
            return root
    raise MissingDependencyError("This copy of claimband lacks its R package; reinstall it.")


def cache_folder(name: str) -> Path:
    """A folder, perhaps not yet made, whose contents are safe to delete."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "claimband", name)


def versions() -> dict[str, str]:
    """The versions of claimband and of what its numbers depend on."""
    libraries = {
        name: metadata.version(name) for name in ("numpy", "numba", "scikit-learn", "lightgbm")
    }
    return {"claimband": __version__, "python": platform.python_version(), **libraries}

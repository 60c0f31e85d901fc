"""Install the bundled R package into a library of its own, once for each state of its sources."""

from __future__ import annotations

import hashlib
import re
import subprocess
import tempfile
from pathlib import Path

from claimband.common.resources import cache_folder, r_package
from claimband.errors import MissingDependencyError
from claimband.r.requirements import Installation

Sources = dict[str, bytes]
"""The package's files, by relative path."""


def read_sources() -> Sources:
    """The R package in the wheel or, in a checkout, at its root."""
    root = r_package()
    paths = [root / "DESCRIPTION", root / "NAMESPACE", *root.glob("R/*.R")]
    paths += [*root.glob("inst/*.csv"), *root.glob("inst/templates/*")]
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in sorted(paths)}


def imported_packages(sources: Sources) -> list[str]:
    """The R packages that must be installed first."""
    field = re.search(r"^Imports:(.*(?:\n[ \t].*)*)", sources["DESCRIPTION"].decode(), re.M)
    return re.findall(r"(?:^|,)\s*([\w.]+)", field[1]) if field else []


def library_for(sources: Sources, r: Installation) -> Path:
    """The library that holds these very sources, installed now if need be."""
    digest = hashlib.sha256(repr((r.version, sorted(sources.items()))).encode())
    cache = cache_folder("r")
    library = cache.absolute() / digest.hexdigest()[:20]
    if not library.is_dir():
        try:
            _install(sources, r, library)
        except OSError as error:
            # Another process may have finished first, with the same result.
            if not library.is_dir():
                raise MissingDependencyError(
                    f"Cannot install the R package in '{cache}': {error.strerror}. "
                    "Set XDG_CACHE_HOME to a folder you can write to."
                ) from error
    return library


def _install(sources: Sources, r: Installation, library: Path) -> None:
    """Build aside and rename, so that a library is either whole or absent."""
    library.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="partial-", dir=library.parent) as name:
        package = Path(name, "claimband")
        built = Path(name, "library")
        built.mkdir()
        for path, content in sources.items():
            (package / path).parent.mkdir(parents=True, exist_ok=True)
            (package / path).write_bytes(content)
        flags = ["--no-docs", "--no-byte-compile", "--no-test-load", "--library=library"]
        command = [r.program, "CMD", "INSTALL", *flags, package.name]
        done = subprocess.run(command, cwd=name, capture_output=True, text=True, errors="replace")
        if done.returncode != 0:
            raise MissingDependencyError(f"R cannot install claimband's package:\n{done.stderr}")
        built.rename(library)

"""Read a SAS data set or transport file, with the pyreadstat package."""

from __future__ import annotations

import importlib
from pathlib import Path

import pyarrow as pa

from claimband.errors import InputError, MissingDependencyError
from claimband.files import limits
from claimband.files.names import refuse_repeats, tidy
from claimband.files.options import ReadOptions
from claimband.files.source import Source, damaged, in_memory

DATA_SET = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
TRANSPORT = b"HEADER RECORD*******LIB"
_RECORD = 80


def open_sas(path: Path, options: ReadOptions, allowed: limits.Limits, transport: bool) -> Source:
    """Dates follow their SAS formats. Blank text and SAS's special missing values are missing."""
    try:
        library = importlib.import_module("pyreadstat")
    except ImportError:
        raise MissingDependencyError("SAS files need: pip install 'claimband[sas]'.") from None
    size = path.stat().st_size
    limits.check_size(size, limits.IN_MEMORY_BYTES, str(path))
    if transport and size % _RECORD:  # It has no row count, so nothing else would notice.
        raise damaged(path, "SAS")
    read = library.read_xport if transport else library.read_sas7bdat
    try:
        frame, _ = read(str(path), encoding=options.encoding)
    except UnicodeError:
        raise InputError(f"'{path}' holds text in an unknown encoding; give --encoding.") from None
    except (library.ReadstatError, library.PyreadstatError):
        raise damaged(path, "SAS") from None
    names = [tidy(name) for name in frame.columns]
    limits.check_columns(len(names), str(path))
    refuse_repeats(names, str(path))
    allowed.check_rows(len(frame), str(path))
    columns = [
        pa.array(values.mask(values.isin([""])), from_pandas=True) for _, values in frame.items()
    ]
    plain = [c.cast(pa.string()) if pa.types.is_large_string(c.type) else c for c in columns]
    return in_memory(pa.table(plain, names), declared=True)

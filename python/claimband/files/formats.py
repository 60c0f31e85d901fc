"""Tell a file's format from its first bytes, whatever it is called."""

from __future__ import annotations

import os
import re
from pathlib import Path

from claimband.errors import InputError
from claimband.files import limits, sas
from claimband.files.delimited import open_delimited
from claimband.files.options import PathLike, ReadOptions, as_path
from claimband.files.parquet import open_parquet
from claimband.files.partitioned import Part, open_folder, open_part
from claimband.files.source import Source, damaged, unpacked

_R_MARK = rb"(RD[XAB][23]\r?\n)?([XB]\n(\0\0\0[\2\3]|[\2\3]\0\0\0)|A\r?\n[23]\r?\n\d{6}\r?\n)"
_BINARY = {".parquet": "Parquet", ".xlsx": "xlsx", ".rds": "R", ".rda": "R", ".rdata": "R"}
_BINARY |= {".sas7bdat": "SAS", ".xpt": "SAS"}
_OTHER = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    rb"%PDF-": "a PDF document",
    rb"(\xef\xbb\xbf)?\s*<(\?xml|!(?i:doctype)|(?i:html|table))": "XML or a web page",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"': "JSON",
}


def open_source(where: PathLike, options: ReadOptions, allowed: limits.Limits) -> Source:
    """Open a table in any supported format."""
    path = as_path(where)
    if isinstance(where, Part):
        return open_part(where, allowed)
    if os.path.isdir(path):  # noqa: PTH112 - unlike Path.is_dir, it never raises
        return open_folder(path, allowed)
    start = _first_bytes(path)
    if start.startswith((b"PAR1\x15", b"PAR1\x26")):
        return open_parquet(path, allowed)
    if start.startswith(b"PK\x03\x04"):
        from claimband.files.workbook import open_workbook

        return open_workbook(path, options)
    if re.match(_R_MARK, start):
        from claimband.files.rfiles import open_r

        return open_r(path, options, allowed)
    if start.startswith((sas.DATA_SET, sas.TRANSPORT)):
        return sas.open_sas(path, options, allowed, start.startswith(sas.TRANSPORT))
    for mark, what in _OTHER.items():
        if re.match(mark, start):
            raise InputError(f"'{path}' is {what}; save the table as CSV or plain xlsx.")
    if path.suffix.lower() in _BINARY and b"\n" not in start:
        raise damaged(path, _BINARY[path.suffix.lower()])
    limits.check_size(path.stat().st_size, allowed.size, str(path))
    return open_delimited(path, options, allowed)


def _first_bytes(path: Path) -> bytes:
    try:
        unreadable = path.exists() and not path.is_file()
    except OSError as error:
        raise InputError(f"Cannot read '{path}': {error.strerror}.") from None
    if unreadable:
        raise InputError(f"Cannot read '{path}': it is a pipe or device; save the table to a file.")
    with unpacked(path) as stream:
        start = stream.read(2**16)
    if not start:
        raise InputError(f"'{path}' is empty.")
    return start

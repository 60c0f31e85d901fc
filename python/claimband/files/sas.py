"""Read a SAS data set or transport file, with the pyreadstat package."""

from __future__ import annotations

import importlib
import re
from pathlib import Path

import pandas as pd
import pyarrow as pa

from claimband.errors import InputError, MissingDependencyError
from claimband.files import limits
from claimband.files.cells import TIMESTAMP
from claimband.files.names import refuse_repeats, tidy
from claimband.files.options import ReadOptions
from claimband.files.source import Source, damaged, in_memory

DATA_SET = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
TRANSPORT = b"HEADER RECORD*******LIB"
_RECORD = 80

# SAS counts days or seconds from 1960, and only a column's format says which.
_DAYS_TO_1970 = 3653
_SECONDS_A_DAY = 86_400
_TIMES_OF_DAY = r"TIME|TIMEAMPM|HHMM|TOD|(E|B|IS)8601TM"
_DATES_IN_SECONDS = (
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|(E|B|IS)8601(D[TNZX]|LX)"
    r"|NLDATM[A-Z]*|[A-Z]{3}DFDT"
)
_DATES_IN_DAYS = (
    r"DATE|DAY|DOWNAME|JULDAY|JULIAN|MONNAME|MONTH|MONYY|QTRR?|YEAR|YYMON|MINGUO|NENGO|H(EB)?DATE"
    r"|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(WEEK|WORD)DAT[EX]|WEEKDAY|(YY)?WEEK[UVW]"
    r"|PDJUL[GI]|(E|B|IS)8601DA|NLDATE[A-Z]*|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)"
)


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
        frame, about = read(str(path), encoding=options.encoding, disable_datetime_conversion=True)
    except UnicodeError:
        raise InputError(f"'{path}' holds text in an unknown encoding; give --encoding.") from None
    except (library.ReadstatError, library.PyreadstatError):
        raise damaged(path, "SAS") from None
    names = [tidy(name) for name in frame.columns]
    limits.check_columns(len(names), str(path))
    refuse_repeats(names, str(path))
    allowed.check_rows(len(frame), str(path))
    columns = [_column(frame[name], about.original_variable_types.get(name)) for name in frame]
    return in_memory(pa.table(columns, names), declared=True)


def _column(values: pd.Series, sas_format: str | None) -> pa.Array:
    cells = pa.array(values.mask(values.isin([""])), from_pandas=True)
    if not pa.types.is_floating(cells.type):
        return cells.cast(pa.string()) if pa.types.is_large_string(cells.type) else cells
    name = (sas_format or "").upper().rstrip("0123456789.")
    if re.fullmatch(_TIMES_OF_DAY, name):
        return _microseconds(values % _SECONDS_A_DAY).cast(pa.time64("us"))
    if re.fullmatch(_DATES_IN_SECONDS, name):
        return _microseconds(values - _DAYS_TO_1970 * _SECONDS_A_DAY).cast(TIMESTAMP)
    if re.fullmatch(_DATES_IN_DAYS, name):
        return _microseconds((values // 1 - _DAYS_TO_1970) * _SECONDS_A_DAY).cast(TIMESTAMP)
    return cells


def _microseconds(seconds: pd.Series) -> pa.Array:
    return pa.array((seconds * 1e6).round(), from_pandas=True).cast(pa.int64(), safe=False)

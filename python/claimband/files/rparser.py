"""Parse R's serialization with the rdata package, and supply what that lacks."""

from __future__ import annotations

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectType, parse_data
from rdata.parser._parser import parse_r_object_info
from rdata.parser._xdr import ParserXDR

from claimband.files.labels import as_labels

_TEXT = 16
_RAW = 24
_BASE_NAMESPACE = 247
_UNBOUND = 252
_NIL = 254
_PAIR = struct.Struct(">ii")


@dataclass(frozen=True)
class Undecoded:
    """A character vector: each string's encoding flags, and its bytes or None."""

    flags: list[int]
    strings: list[bytes | None]


def parse(data: bytes) -> Any:
    constructors: Any = DEFAULT_ALTREP_MAP | {
        b"deferred_string": _deferred_strings,
        b"compact_intseq": lambda state: _sequence(state, RObjectType.INT, np.int32),
        b"compact_realseq": lambda state: _sequence(state, RObjectType.REAL, np.float64),
    }
    body = data[5:] if data.startswith((b"RDX2\n", b"RDX3\n")) else data
    if not body.startswith(b"X\n"):
        return parse_data(data, altrep_constructor_dict=constructors)
    parser = _Parser(memoryview(body)[2:], expand_altrep=True, altrep_constructor_dict=constructors)
    parsed = parser.parse_all()
    parser.check_complete()
    return parsed


def resolved(item: Any) -> Any:
    return item.referenced_object if item.info.type == RObjectType.REF else item


class _Parser(ParserXDR):
    """rdata makes several objects of every string, which takes most of its time."""

    def __init__(self, data: memoryview, **options: Any) -> None:
        super().__init__(data, **options)
        self.data = data

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None
    ) -> RObject:
        start = self.file.tell()
        lists = (reference_list, bytecode_rep_list)
        flags = int.from_bytes(self.data[start : start + 4])
        in_bytecode = info_int not in (None, 0)
        if in_bytecode or flags & 255 not in (_TEXT, _RAW, _BASE_NAMESPACE, _UNBOUND):
            return super().parse_R_object(*lists, info_int)
        self.file.seek(start + 4)
        if flags & 255 in (_BASE_NAMESPACE, _UNBOUND):
            return RObject(parse_r_object_info(_NIL), None, None)
        info = parse_r_object_info(flags)
        length = self.parse_int()
        value = self._strings(length) if flags & 255 == _TEXT else self.parse_string(length)
        return RObject(info, value, self.parse_R_object(*lists) if info.attributes else None)

    def _strings(self, count: int) -> Undecoded:
        found = Undecoded([], [])
        at = self.file.tell()
        for _ in range(count):
            flags, size = _PAIR.unpack_from(self.data, at)
            start = at + 8
            at = at + 8 + max(size, 0)
            found.flags.append(flags >> 12)
            found.strings.append(None if size < 0 else self.data[start:at].tobytes())
        self.file.seek(at)
        return found


def _info(state: Any, kind: RObjectType) -> Any:
    return type(state.info)(kind, False, False, False, 0, 0)


def _sequence(state: Any, kind: RObjectType, dtype: Any) -> tuple[Any, Any]:
    """rdata's own expansion gets a falling sequence, such as n:1, wrong."""
    length, first, step = state.value
    return _info(state, kind), (first + step * np.arange(int(length))).astype(dtype)


def _deferred_strings(state: Any) -> tuple[Any, pa.Array]:
    """R stores as.character(numbers) as the numbers; rdata's own expansion loses NA."""
    info = _info(state, RObjectType.STR)
    values = pa.array(resolved(state.value[0]).value, from_pandas=True)
    if pa.types.is_integer(values.type):
        return info, as_labels(values)
    return info, pa.array([_r_text(value) for value in values.to_pylist()], pa.string())


def _r_text(value: float | None) -> str | None:
    """A double as R spells it: fifteen digits, with an exponent only if that is shorter."""
    if value is None or np.isinf(value):
        return None if value is None else f"{value}".replace("inf", "Inf")
    rounded = float(f"{value:.15g}")
    fixed = np.format_float_positional(rounded, trim="-")
    return min(fixed, np.format_float_scientific(rounded, trim="-"), key=len)

"""Parse R's serialization with the rdata package, and supply what that lacks."""

from __future__ import annotations

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectType, parse_data
from rdata.parser._parser import BYTECODE_SPECIAL_SET, parse_r_object_info
from rdata.parser._xdr import ParserXDR

from claimband.files.labels import as_labels

# R's codes for kinds of object, from its serialize.c. They are the low byte of an object's flags.
_KIND_BITS = 255
_PAIRLIST = 2
_TEXT = 16
_WEAK_REFERENCE = 23
_RAW = 24
_PAIRLIST_WITH_ATTRIBUTES = 239
_CALL_WITH_ATTRIBUTES = 240
_PACKAGE = 248
_BASE_NAMESPACE = 250
_UNBOUND = 252
_NIL = 254
_BYTECODE_PARTS = {kind.value for kind in BYTECODE_SPECIAL_SET}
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
        if info_int in _BYTECODE_PARTS:
            # rdata knows a call with attributes, but not a pairlist, which is laid out alike.
            part = _CALL_WITH_ATTRIBUTES if info_int == _PAIRLIST_WITH_ATTRIBUTES else info_int
            return super().parse_R_object(reference_list, bytecode_rep_list, part)
        # Anything else is written as it would be outside byte code.
        references = [] if reference_list is None else reference_list
        flags = self._next_flags()
        kind = flags & _KIND_BITS
        if kind == _PAIRLIST:
            return self._pairlist(references)
        if kind not in (_TEXT, _RAW, _WEAK_REFERENCE, _PACKAGE, _BASE_NAMESPACE, _UNBOUND):
            return super().parse_R_object(references)
        self.parse_int()
        nothing = RObject(parse_r_object_info(_NIL), None, None)
        if kind in (_BASE_NAMESPACE, _UNBOUND):
            return nothing
        if kind == _PACKAGE:
            self.parse_int()  # A placeholder, before the package's name.
            self._strings(self.parse_int())
            references.append(nothing)
            return nothing
        info = parse_r_object_info(flags)
        value: Any = None
        if kind == _WEAK_REFERENCE:
            references.append(nothing)
        else:
            length = self.parse_int()
            value = self._strings(length) if kind == _TEXT else self.parse_string(length)
        return RObject(info, value, self.parse_R_object(references) if info.attributes else None)

    def _next_flags(self) -> int:
        start = self.file.tell()
        return int.from_bytes(self.data[start : start + 4])

    def _pairlist(self, references: list[RObject]) -> RObject:
        """Read in a loop: rdata's recursion fails on a workspace of a few hundred objects."""
        links = []
        while self._next_flags() & _KIND_BITS == _PAIRLIST:
            info = parse_r_object_info(self.parse_int())
            attributes = self.parse_R_object(references) if info.attributes else None
            tag = self.parse_R_object(references) if info.tag else None
            links.append((info, attributes, tag, self.parse_R_object(references)))
        rest = self.parse_R_object(references)
        for info, attributes, tag, value in reversed(links):
            rest = RObject(info, (value, rest), attributes, tag)
        return rest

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
    scipen = int(resolved(state.value[1]).value[0])
    return info, pa.array([_r_text(value, scipen) for value in values.to_pylist()], pa.string())


def _r_text(value: float | None, scipen: int) -> str | None:
    """A double as R spells it: with an exponent only if that saves over `scipen` characters."""
    if value is None or np.isinf(value):
        return None if value is None else f"{value}".replace("inf", "Inf")
    rounded = float(f"{value:.15g}") + 0
    fixed = np.format_float_positional(rounded, trim="-")
    if abs(value) >= 1e15:  # R keeps fifteen digits, but never rounds those before the point.
        fixed = f"{value:.0f}"
    scientific = np.format_float_scientific(rounded, trim="-")
    return fixed if len(fixed) <= len(scientific) + scipen else scientific

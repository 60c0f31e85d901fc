"""Find a text file's encoding, checking its size and that it is text on the way."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from claimband.errors import InputError
from claimband.files import limits
from claimband.files.source import unpacked

_BLOCK = 2**20
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\x84][\x80-\xbf]")
# Western words never have four accented letters in a row, nor these signs inside them. Other
# code pages read as Windows-1252 do.
_NOT_WESTERN = re.compile(
    rb"[\xa1-\xff]{4}|[a-z][\x80\x82-\x84\x86-\x89\x8b\xa1\xa4-\xa6\xb3\xb9\xbe\xbf][a-z]"
)


def find_encoding(path: Path, stated: str | None, allowed: limits.Limits) -> str:
    """The encoding in which the whole file decodes: marked, stated, UTF-8 or Windows-1252."""
    with unpacked(path) as stream:
        start = stream.read(4096)
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    known = marked or stated or _unmarked_utf16(start)
    if _decodes(path, known or "utf-8", allowed):
        return known or "utf-8"
    if known is not None:
        raise InputError(
            f"'{path}' is not valid {known} text; check that it is whole, or give --encoding."
        )
    if _is_western(path, allowed) and _decodes(path, "cp1252", allowed):
        return "cp1252"
    raise InputError(
        f"'{path}' is neither UTF-8 nor Windows-1252 text throughout; name its encoding with "
        "--encoding, such as cp1250 or cp1251."
    )


def _unmarked_utf16(start: bytes) -> str | None:
    """Latin text in UTF-16 has a zero in every other byte."""
    even = start[::2].count(0)
    odd = start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _blocks(path: Path, allowed: limits.Limits) -> Iterator[bytes]:
    size = 0
    with unpacked(path) as stream:
        while block := stream.read(_BLOCK):
            size += len(block)
            limits.check_size(size, allowed.size, str(path))
            yield block


def _decodes(path: Path, encoding: str, allowed: limits.Limits) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    lines = unbroken = 0
    try:
        for number, block in enumerate(_blocks(path, allowed)):
            if number == 0 and _CONTROL.search(block[:4096].decode(encoding, "replace")):
                raise _not_text(path)
            text = decoder.decode(block)
            if "\0" in text:
                raise _not_text(path)
            breaks = text.count("\n") or text.count("\r")
            lines = lines + breaks
            unbroken = 0 if breaks else unbroken + len(block)
            allowed.check_rows(lines - 1, str(path))
            if unbroken > limits.LINE_BYTES:
                raise InputError(f"'{path}' has a line over {limits.LINE_BYTES >> 20} MiB long.")
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True


def _is_western(path: Path, allowed: limits.Limits) -> bool:
    accented = (block for block in _blocks(path, allowed) if not block.isascii())
    return not any(_UTF8_LETTER.search(block) or _NOT_WESTERN.search(block) for block in accented)


def _not_text(path: Path) -> InputError:
    return InputError(
        f"'{path}' holds binary data, not a table in CSV, xlsx, Parquet, RDS or RData form; "
        "if it is text, give --encoding."
    )

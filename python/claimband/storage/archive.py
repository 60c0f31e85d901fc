"""The container: a zip of one JSON manifest and checksummed little-endian arrays."""

from __future__ import annotations

import hashlib
import json
import lzma
import zipfile
import zlib
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from claimband.common.resources import versions
from claimband.errors import ModelFileError
from claimband.files.atomic import reported, whole_file
from claimband.files.limits import GIB
from claimband.files.options import PathLike, as_path

Record: TypeAlias = dict[str, Any]
"""JSON values, with flat NumPy arrays allowed among them."""

FORMAT_VERSION = 3
MAX_UNPACKED_BYTES = 32 * GIB

_MAX_MANIFEST_BYTES = 256 * 2**20
_MANIFEST = "manifest.json"
_MANIFEST_SUM = "manifest.sha256"
_TYPES = {"uint8": "<u1", "uint16": "<u2", "int32": "<i4", "float64": "<f8"}
_BLOCK = 4 * 2**20  # Bytes copied at a time, so that no large array is held twice.
_CHECKSUM_LENGTH = 64  # Hexadecimal digits of a SHA-256.
# A plain zip entry must stay under 2 GiB. The margin is for data that grow when compressed.
_ZIP64_BYTES = 2 * GIB - 64 * 2**20
# What the zip and JSON readers, and our own look-ups, raise on a damaged file.
_DAMAGE_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    RuntimeError,
    KeyError,
    TypeError,
    ValueError,
    AttributeError,
    OverflowError,
)


def write_archive(
    model: Record, path: PathLike, check: Callable[[Record], object] | None = None
) -> None:
    """Write `model`, each array as an entry named after its place in the record.

    Any `check` is given the record as it is read back, before the file takes its name.
    """
    arrays: dict[str, NDArray[Any]] = {}
    manifest = {
        "format": "claimband",
        "format_version": FORMAT_VERSION,
        "written_by": versions(),
        "model": _extract_arrays(model, "arrays", arrays),
        "arrays": {name: _describe(array) for name, array in arrays.items()},
    }
    if sum(array.nbytes for array in arrays.values()) > MAX_UNPACKED_BYTES:
        raise ModelFileError(f"The model exceeds the limit of {MAX_UNPACKED_BYTES // GIB} GiB.")
    text = json.dumps(manifest, indent=1, ensure_ascii=False, allow_nan=False).encode()
    entries = {_MANIFEST: text, _MANIFEST_SUM: hashlib.sha256(text).hexdigest().encode()}
    with whole_file(path) as partial:
        with (
            reported(path),
            zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            for name, content in (entries | arrays).items():
                _write_entry(archive, name, memoryview(content).cast("B"))  # type: ignore[arg-type]
        if check is not None:
            check(read_archive(partial))


def _extract_arrays(value: Any, place: str, arrays: dict[str, NDArray[Any]]) -> Any:
    if isinstance(value, dict):
        return {key: _extract_arrays(v, f"{place}/{key}", arrays) for key, v in value.items()}
    if isinstance(value, list | tuple):
        return [_extract_arrays(v, f"{place}/{i + 1}", arrays) for i, v in enumerate(value)]
    if isinstance(value, np.ndarray):
        fallback = "int32" if value.dtype.kind in "iu" else "float64"
        stored = _TYPES.get(value.dtype.name, _TYPES[fallback])
        arrays[place] = np.ascontiguousarray(value.ravel(), dtype=stored)
        return {"$array": place}
    return value.item() if isinstance(value, np.generic) else value


def _describe(array: NDArray[Any]) -> Record:
    digest = hashlib.sha256(array.data).hexdigest()
    return {"type": array.dtype.name, "length": array.size, "sha256": digest}


def _write_entry(archive: zipfile.ZipFile, name: str, content: memoryview) -> None:
    with archive.open(name, "w", force_zip64=len(content) > _ZIP64_BYTES) as entry:
        for start in range(0, len(content), _BLOCK):
            entry.write(content[start : start + _BLOCK])


def read_archive(path: PathLike) -> Record:
    """Return the model record with its arrays in place, every checksum verified."""
    try:
        with zipfile.ZipFile(as_path(path)) as archive:
            manifest = _read_manifest(archive, path)
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                limit = MAX_UNPACKED_BYTES // GIB
                raise ModelFileError(f"'{path}' unpacks to more than the limit of {limit} GiB.")
            arrays = {name: _read_array(archive, name, d) for name, d in manifest["arrays"].items()}
            return dict(_insert_arrays(manifest["model"], arrays))
    except ModelFileError:
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise ModelFileError(f"Cannot read '{path}': {error.strerror}.") from None
    except _DAMAGE_ERRORS as error:
        reason = str(error.args[0] if error.args else "it ends early").rstrip(".")
        raise ModelFileError(
            f"'{path}' is not a claimband model file, or is truncated or altered ({reason})."
        ) from error


def _read_manifest(archive: zipfile.ZipFile, path: PathLike) -> Record:
    if archive.getinfo(_MANIFEST).file_size > _MAX_MANIFEST_BYTES:
        raise ValueError("its manifest is too large")
    text = archive.read(_MANIFEST)
    manifest = json.loads(text)
    if manifest["format"] != "claimband":
        raise ValueError("its manifest names another format")
    version = manifest["format_version"]
    if type(version) is not int or version < 1:
        raise ValueError("its format version is not a version")
    if version > FORMAT_VERSION:
        raise ModelFileError(
            f"'{path}' has format version {version}, but this release reads up to "
            f"{FORMAT_VERSION}. Upgrade claimband."
        )
    with archive.open(_MANIFEST_SUM) as entry:
        if entry.read(_CHECKSUM_LENGTH) != hashlib.sha256(text).hexdigest().encode():
            raise ValueError("the manifest fails its checksum")
    return dict(manifest)


def _read_array(archive: zipfile.ZipFile, name: str, description: Record) -> NDArray[Any]:
    kind = np.dtype(_TYPES[description["type"]])
    if archive.getinfo(name).file_size != description["length"] * kind.itemsize:
        raise ValueError(f"{name} has the wrong length")
    array = np.empty(description["length"], dtype=kind)
    content = array.view(np.uint8)
    with archive.open(name) as entry:
        for start in range(0, len(content), _BLOCK):
            content[start : start + _BLOCK] = np.frombuffer(entry.read(_BLOCK), dtype=np.uint8)
    if hashlib.sha256(array.data).hexdigest() != description["sha256"]:
        raise ValueError(f"{name} fails its checksum")
    return array.astype(kind.newbyteorder("="), copy=False)


def _insert_arrays(value: Any, arrays: dict[str, NDArray[Any]]) -> Any:
    if isinstance(value, list):
        return [_insert_arrays(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    if "$array" in value:
        return arrays[value["$array"]]
    return {key: _insert_arrays(item, arrays) for key, item in value.items()}

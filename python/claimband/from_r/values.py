"""Values as they cross reticulate: nested dicts and lists whose data are all bytes.

reticulate's own conversions vary with its version, NumPy's and pandas'; bytes do not.
R/python_values.R writes and reads the same nodes.
"""

from __future__ import annotations

import pickle
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats
from claimband.errors import InputError
from claimband.tables.clock import local_times
from claimband.tables.columns import as_numbers
from claimband.tables.schema import factorize

Node: TypeAlias = dict[str, Any]

_SECONDS_A_DAY = 86400
_LARGEST_R_INTEGER = 2**31 - 1
_SCALARS = (bool, int, float, str, np.bool_, np.integer, np.floating, pd.Timestamp)
_INFERRED_KINDS = {"boolean": "b", "integer": "i", "floating": "f", "date": "M", "datetime": "M"}


def decode(node: Node) -> Any:
    """The Python value of a node from R."""
    match node["kind"]:
        case "null":
            return None
        case "object":
            return pickle.loads(node["pickle"])
        case "list":
            return [decode(item) for item in node["items"]]
        case "dict":
            return dict(zip(_read_text(node["names"]), map(decode, node["items"]), strict=True))
        case "frame":
            frame = pd.DataFrame(decode(node["columns"]), index=pd.Index(decode(node["rows"])))
            frame.attrs.update(decode(node["attributes"]))
            return frame
        case "matrix":
            return np.asarray(decode(node["values"])).reshape(decode(node["shape"]), order="F")
        case "scalar":
            value = decode(node["values"])[0]
            if pd.isna(value):
                return np.nan if isinstance(value, float) else None
            return value.item() if isinstance(value, np.generic) else value
    return _decode_vector(node)


def _decode_vector(node: Node) -> Any:
    numbers = np.frombuffer(node["data"], dtype="<f8")
    missing = np.isnan(numbers)
    # R's NA is a signalling NaN, at which arithmetic would warn.
    numbers = np.where(missing, np.nan, numbers)
    match node["kind"]:
        case "integer" if not missing.any():
            return numbers.astype(np.int64)
        case "logical":
            return pd.arrays.BooleanArray(numbers == 1, missing) if missing.any() else numbers == 1
        case "date":
            return _moments(numbers * _SECONDS_A_DAY).array
        case "time":
            return _moments(numbers).tz_localize("UTC").array
        case "text" | "factor" | "ordered":
            levels = _read_text(node["levels"])
            codes = np.where(missing, 0, numbers).astype(np.int64) - 1
            if node["kind"] == "text":
                return np.array([*levels, None], dtype=object)[codes]
            dtype = pd.CategoricalDtype(levels, ordered=node["kind"] == "ordered")
            return pd.Categorical.from_codes(codes, dtype=dtype)
    return numbers


def _moments(seconds: Floats) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.rint(seconds * 1e6).astype("datetime64[us]"))


def encode(value: Any) -> Node:
    """The node of a Python value. Whatever R has no type for goes as a pickle."""
    if value is None:
        return {"kind": "null"}
    if isinstance(value, _SCALARS):
        return _encode_vector(pd.Series([value]))
    if isinstance(value, pd.DataFrame):
        return _encode_frame(value)
    if isinstance(value, np.ndarray) and value.ndim > 1:
        values = encode(value.ravel(order="F"))
        return {"kind": "matrix", "values": values, "shape": encode(np.array(value.shape))}
    if isinstance(value, pd.Series) and value.index.inferred_type == "string":
        return {**_encode_vector(value), "names": _write_text(value.index)}
    if isinstance(value, np.ndarray | pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        return _encode_vector(pd.Series(value.ravel() if isinstance(value, np.ndarray) else value))
    if isinstance(value, dict):
        items = [encode(item) for item in value.values()]
        return {"kind": "dict", "names": _write_text(value), "items": items}
    if isinstance(value, list | tuple):
        return {"kind": "list", "items": [encode(item) for item in value]}
    name = type(value).__name__
    try:
        pickled = pickle.dumps(value)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise InputError(f"R cannot hold a Python {name}, which does not pickle.") from error
    return {"kind": "object", "pickle": bytearray(pickled), "type": _write_text([name])}


def _encode_frame(frame: pd.DataFrame) -> Node:
    index = frame.index
    if index.nlevels > 1 or index.name is not None or index.has_duplicates:
        frame = frame.reset_index(allow_duplicates=True)
    # Python's default numbering, from 0, becomes R's, from 1.
    numbered = frame.index.dtype.kind == "i" and frame.index.equals(pd.RangeIndex(len(frame)))
    columns = [_encode_vector(column) for _, column in frame.items()]
    return {
        "kind": "frame",
        "columns": {"kind": "dict", "names": _write_text(frame.columns), "items": columns},
        "rows": encode(np.arange(1, len(frame) + 1) if numbered else frame.index),
        "attributes": encode(frame.attrs),
    }


def _encode_vector(series: pd.Series) -> Node:
    kind = _INFERRED_KINDS.get(pd.api.types.infer_dtype(series), series.dtype.kind)
    if kind == "O":
        codes, labels = factorize(series)
        numbers = np.where(codes == len(labels) - 1, np.nan, codes + 1)
        name = "text"
        if isinstance(series.dtype, pd.CategoricalDtype):
            name = "ordered" if series.dtype.ordered else "factor"
        return {**_vector(name, numbers), "levels": _write_text(labels[:-1])}
    if kind == "M":
        seconds = (local_times(series) - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        if isinstance(series.dtype, pd.DatetimeTZDtype) or (seconds % _SECONDS_A_DAY > 0).any():
            return _vector("time", seconds)
        return _vector("date", seconds / _SECONDS_A_DAY)
    numbers = as_numbers(series, "A vector for R")
    if kind in "iu" and not (np.abs(numbers) > _LARGEST_R_INTEGER).any():
        return _vector("integer", numbers)
    return _vector("logical" if kind == "b" else "double", numbers)


def _vector(kind: str, numbers: Floats) -> Node:
    return {"kind": kind, "data": bytearray(numbers.astype("<f8").tobytes())}


def _read_text(data: bytearray) -> list[str]:
    return data.decode().split("\0")[:-1]


def _write_text(texts: Iterable[object]) -> bytearray:
    """UTF-8, each ended by a zero byte, which R's strings cannot hold."""
    return bytearray("".join(str(text).replace("\0", "\ufffd") + "\0" for text in texts).encode())

"""Read and write the small parts that records share: schemas, options and checked values."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats
from claimband.storage.archive import Record
from claimband.tables import Category, Column, Number, Schema

# These belong to the machine that runs a model, not to the model.
_LOCAL_OPTIONS = ("n_jobs", "progress", "backend")


def require(condition: object, problem: str) -> None:
    """Refuse a record; `load` adds the file's name."""
    if not condition:
        raise ValueError(problem)


def finite(value: Any, what: str) -> float:
    """A number of the record, known to be finite."""
    require(type(value) in (int, float) and math.isfinite(value), f"{what} is not a number")
    return float(value)


def whole(value: Any, what: str) -> int:
    """A count of the record."""
    require(finite(value, what).is_integer() and value >= 0, f"{what} is not a whole number")
    return int(value)


def flag(value: Any, what: str) -> bool:
    """A boolean of the record. Text such as "false" would otherwise count as true."""
    require(isinstance(value, int) and value in (0, 1), f"{what} is not true or false")
    return bool(value)


def source(value: Any, what: str) -> Any:
    """Where an exposure or offset comes from: a column's name, True for an argument, or None."""
    require(value is None or value is True or isinstance(value, str), f"{what} has no source")
    return value


def texts(value: Any, what: str, *, allow_null: bool = False) -> tuple[Any, ...]:
    """A list of names. A bare name would otherwise be read letter by letter."""
    allowed = (str, type(None)) if allow_null else (str,)
    is_list = isinstance(value, list) and all(isinstance(item, allowed) for item in value)
    require(is_list, f"{what} are not a list of text")
    return tuple(value)


def doubles(value: Any, what: str, length: int | None = None) -> Floats:
    """An array of the record, known to hold finite doubles."""
    require(isinstance(value, np.ndarray) and value.dtype == np.float64, f"{what} is not an array")
    require(length in (None, len(value)), f"{what} has the wrong length")
    require(np.isfinite(value).all(), f"{what} is not finite")
    return np.asarray(value)


def encode_table(table: pd.DataFrame) -> Record:
    """A table of numbers, which may be infinite or missing, as an array for each column."""
    return {str(name): column.to_numpy(np.float64) for name, column in table.items()}


def decode_table(record: Record, names: list[str]) -> pd.DataFrame:
    require(all(isinstance(record[name], np.ndarray) for name in names), "a table is amiss")
    return pd.DataFrame({name: record[name] for name in names})


def plain_options(estimator: Any) -> Record:
    """The constructor's options that are JSON values."""
    options = estimator.get_params(deep=False).items()
    plain = str | int | float | np.integer | np.floating | np.bool_
    return {k: v for k, v in options if isinstance(v, plain) and k not in _LOCAL_OPTIONS}


def encode_schema(schema: Schema) -> Record:
    return {"named": schema.named, "columns": [_encode_column(c) for c in schema.columns]}


def decode_schema(record: Record) -> Schema:
    require(isinstance(record["columns"], list), "a schema's columns are not a list")
    schema = Schema(tuple(map(_decode_column, record["columns"])), flag(record["named"], "named"))
    names = schema.encoded_names
    texts([*schema.names, *names], "the columns' names")
    require(len(set(names)) == len(names), "a column is repeated")
    return schema


def _encode_column(column: Column) -> Record:
    if isinstance(column, Number):
        kind = "date" if column.is_date else "number"
        details: Record = {"median": column.median, "indicator": column.indicator}
    else:
        kind = "ordered" if column.ordered else "category"
        details = {"levels": column.levels, "commonest": column.commonest + 1}
        if column.reserved:
            details["reserved"] = True
    return {"name": column.name, "type": kind, **details}


def _decode_column(record: Record) -> Column:
    name = record["name"]
    kind = record["type"]
    if kind in ("number", "date"):
        median = finite(record["median"], "a median")
        return Number(name, median, record["indicator"], is_date=kind == "date")
    require(kind in ("category", "ordered"), f"column '{name}' has an unknown type")
    levels = texts(record["levels"], f"the levels of '{name}'", allow_null=True)
    require(len(set(levels)) == len(levels), f"column '{name}' repeats a level")
    require(record["commonest"] in range(1, len(levels) + 1), f"column '{name}' lacks a level")
    reserved = flag(record.get("reserved", False), "reserved")
    return Category(name, levels, int(record["commonest"]) - 1, kind == "ordered", reserved)

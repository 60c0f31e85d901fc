"""From a user's table to checked numbers."""

from claimband.tables.columns import Table, Vector, as_frame, as_vector, refuse_rows
from claimband.tables.schema import Category, Column, Number, Schema

__all__ = [
    "Category",
    "Column",
    "Number",
    "Schema",
    "Table",
    "Vector",
    "as_frame",
    "as_vector",
    "refuse_rows",
]

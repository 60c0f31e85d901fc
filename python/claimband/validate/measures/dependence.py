"""How a model's prediction moves with one predictor."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from claimband.errors import InputError, listing
from claimband.tables import Table, as_frame, as_vector
from claimband.tables.columns import has_names
from claimband.tables.schema import holds_numbers

_POINTS = 30


def partial_dependence(
    model: Any,
    X: Table,
    column: str | int,
    grid: Iterable[Any] | None = None,
    *,
    individual: bool = False,
    **predict_options: Any,
) -> pd.Series | pd.DataFrame:
    """The mean prediction with `column` set, in every row, to each value of `grid`.

    The result is a Series indexed by the grid. With `individual` it is a DataFrame with a row for
    each row of X and a column for each value: the individual conditional expectations (ICE).
    The default grid is every level present of a factor, or up to 30 observed values of a number.
    An array's column is given by position. Other options, such as `exposure`, go to `predict`.

    Parameters
    ----------
    model
        Anything with ``predict``.
    X
        The rows to average over.
    column
        The predictor to vary.
    grid
        Its values.
    individual
        Whether to keep each row's curve.
    **predict_options
        For ``predict``.

    Returns
    -------
    Series or DataFrame
        As above.

    Examples
    --------
    >>> import claimband as cb
    >>> from claimband import evaluation
    >>> model = cb.GLM("poisson").fit({"young": [0, 0, 1, 1]}, [1, 1, 2, 4])
    >>> evaluation.partial_dependence(model, {"young": [0, 1]}, "young").round(3).tolist()
    [1.0, 3.0]
    """
    frame = as_frame(X)
    named = has_names(X)
    name = f"x{column}" if not named and not isinstance(column, str) else str(column)
    if name not in frame.columns:
        raise InputError(f"X has no column {column!r}; it has {listing(frame.columns)}.")
    if len(frame) == 0:
        raise InputError("X has no rows.")
    values = _default_grid(frame[name]) if grid is None else _read_grid(grid, frame[name])
    if len(values) == 0:
        raise InputError(f"There is no value of '{name}' to predict at.")
    curves = np.empty((len(frame), len(values)))
    for j in range(len(values)):
        changed = frame.copy(deep=False)
        changed[name] = values.iloc[np.full(len(frame), j)].set_axis(frame.index)
        if not named:
            changed = changed.set_axis(range(frame.shape[1]), axis="columns")
        table = changed if named or isinstance(X, pd.DataFrame) else changed.to_numpy()
        predicted = np.asarray(model.predict(table, **predict_options))
        curves[:, j] = as_vector(predicted, frame, "The prediction", allow_negative=True)
    index = pd.Index(values, name=name)
    if individual:
        return pd.DataFrame(curves, frame.index, index)
    return pd.Series(curves.mean(axis=0), index, name="prediction")


def _default_grid(column: pd.Series) -> pd.Series:
    present = column.dropna()
    if not holds_numbers(column):
        as_text = (lambda levels: levels.astype(str)) if column.dtype == object else None
        return present.drop_duplicates().sort_values(key=as_text)
    present = present.sort_values()
    if present.nunique() > _POINTS:
        present = present.iloc[np.linspace(0, len(present) - 1, _POINTS).round().astype(int)]
    return present.drop_duplicates()


def _read_grid(grid: Iterable[Any], column: pd.Series) -> pd.Series:
    if isinstance(grid, str) or not isinstance(grid, Iterable):
        raise InputError(f"grid must be a list of values of '{column.name}', not {grid!r}.")
    values = pd.Series(list(grid))
    if values.isna().any():
        raise InputError("grid has a missing value.")
    if holds_numbers(column):
        if len(values) and not holds_numbers(values):
            raise InputError(f"grid must hold numbers, as '{column.name}' does.")
        return values
    categorical = isinstance(column.dtype, pd.CategoricalDtype)
    unknown = values[~values.isin(column.cat.categories if categorical else column)]
    if len(unknown):
        raise InputError(f"'{column.name}' has no level {listing(unknown, quote=True)}.")
    return values.astype(column.dtype)

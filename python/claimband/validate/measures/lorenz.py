"""Compare tariffs by ordered Lorenz curves (Frees, Meyers and Cummings, 2014)."""

from __future__ import annotations

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats, Ints
from claimband.errors import InputError
from claimband.tables import Vector
from claimband.validate.measures.inputs import Outcomes, Predictions, total

# A ratio of two proportional premiums varies by rounding alone, which must not order the rows.
_TIE = 1e-12


def ranked(values: Floats) -> tuple[Ints, Ints]:
    """The order that sorts values of zero or more, and where in it each run of ties ends."""
    order = np.argsort(values, kind="stable")
    rising = values[order]
    return order, np.flatnonzero(np.r_[rising[1:] > rising[:-1] * (1 + _TIE), True])


def premium_shares(outcomes: Outcomes, predictions: Predictions) -> dict[str, Floats]:
    """Each model's premiums, scaled to add up to 1."""
    return {
        name: means / total(means, f"The prediction of '{name}'")
        for name, means in outcomes.predictions(predictions).items()
    }


def ordered_lorenz(y: Floats, base: Floats, challenger: Floats) -> tuple[Floats, Floats]:
    """Cumulative shares of base premium and of losses, by rising challenger / base.

    Both premiums add up to 1. Tied rows make one straight segment.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        order, ends = ranked(np.where(challenger == base, 1.0, challenger / base))
    losses = np.cumsum(y[order])[ends] / total(y, "y")
    return np.r_[0.0, np.cumsum(base[order])[ends]], np.r_[0.0, losses]


def gini_index(premiums: Floats, losses: Floats) -> float:
    """Twice the area by which an ordered Lorenz curve lies below the diagonal."""
    return 0.0 if len(premiums) == 2 else float(1 - 2 * np.trapezoid(losses, premiums))


def gini_matrix(y: Vector, predictions: Predictions) -> pd.DataFrame:
    """The Gini index, from −1 to 1, of each challenger (column) against each base tariff (row).

    A large index says that the challenger finds risks that the base misprices. It depends on
    neither the order of the rows nor the level of either tariff.

    Parameters
    ----------
    y
        The outcomes.
    predictions
        Each model's predicted means, by its name.

    Returns
    -------
    DataFrame
        A row and a column for each model.

    Examples
    --------
    >>> from claimband import evaluation
    >>> means = {"flat": [1, 1, 1, 1], "rated": [0.5, 1, 0.5, 2]}
    >>> evaluation.gini_matrix([0, 1, 0, 3], means).round(2)
    challenger  flat  rated
    base
    flat        0.00   0.62
    rated      -0.31   0.00
    """
    outcomes = Outcomes(y)
    shares = premium_shares(outcomes, predictions)
    indices = [
        [gini_index(*ordered_lorenz(outcomes.y, base, other)) for other in shares.values()]
        for base in shares.values()
    ]
    names = pd.Index(list(shares))
    return pd.DataFrame(indices, names.rename("base"), names.rename("challenger"))


def minimax_choice(matrix: pd.DataFrame) -> str:
    """The base tariff that its best challenger improves least; the first, if several tie.

    Parameters
    ----------
    matrix
        The result of `gini_matrix`.

    Returns
    -------
    str
        That model's name.

    Examples
    --------
    >>> from claimband import evaluation
    >>> means = {"flat": [1, 1, 1, 1], "rated": [0.5, 1, 0.5, 2]}
    >>> evaluation.minimax_choice(evaluation.gini_matrix([0, 1, 0, 3], means))
    'rated'
    """
    if not isinstance(matrix, pd.DataFrame) or matrix.empty:
        raise InputError("matrix must be a table from gini_matrix.")
    if list(matrix.index) != list(matrix.columns):
        raise InputError("matrix must name the same models in its rows and its columns.")
    indices = np.where(np.eye(len(matrix), dtype=bool), -np.inf, matrix.to_numpy(np.float64))
    if np.isnan(indices).any():
        raise InputError("matrix has a missing Gini index.")
    return matrix.index[int(indices.max(axis=1).argmin())]

"""Hong's model-free upper bound for one future claim (2025, Theorem 2).

With S a row's sum of predictors, W_i = y_i + (S_new − S_i)/n. That is a score y_i − S_i/n, sorted
once, plus a shift S_new/n.
"""

from __future__ import annotations

import os
from typing import Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from claimband.common.arrays import Floats
from claimband.conformal.intervals import IntervalModel, Levels, tabulate
from claimband.conformal.ranks import threshold
from claimband.errors import ModelFileError, name_rows, warn
from claimband.tables import Number, Schema, Table, Vector, as_frame, as_vector, refuse_rows
from claimband.tables.screening import screen_predictors

_GUARANTEED = (
    "Guaranteed: if the training rows and a new row are exchangeable, the new outcome is at most "
    "its bound with probability at least 1 - alpha, on average over rows and training samples. "
    "A new row with an unseen level or a missing number is outside this guarantee, and "
    "coverage can fall by the share of such rows."
)
_APPROXIMATE = (
    "Approximate: missing numbers took the training median, which the new row has no part in, so "
    "the theorem does not strictly apply. Fill them with a value fixed in advance to restore it: "
    "for exchangeable rows without unseen levels, a new outcome is then at most its bound with "
    "probability at least 1 - alpha, on average over rows and training samples."
)
_LIMITS = (
    "Not guaranteed: coverage for a given policy or segment, or for a book that has shifted. The "
    "bound is for one future claim, not a portfolio total, so it is not by itself a Solvency II "
    "capital figure.\n"
    "Predictors move the bound by their sum divided by the number of training rows, in their own "
    "units: barely at all, unless they are as large as sums insured or dates."
)


class ModelFreeBound(IntervalModel):
    """The full conformal interval [0, W_(k)], with k = ⌈(n + 1)(1 − α)⌉. Nothing is tuned.

    Attributes
    ----------
    scores_
        y − S/n for the n training rows, ascending.
    shifts_
        The mean, the least and the greatest S/n of the training rows.

    Examples
    --------
    >>> import claimband as cb
    >>> book = cb.synthetic_portfolio(1002)
    >>> model = cb.ModelFreeBound().fit(book[:1000].drop(columns="d"), "y")
    >>> model.predict_interval(book[1000:], alpha=0.005)["upper"].round().tolist()
    [109257.0, 109257.0]
    """

    schema_: Schema = Schema(())
    shifts_: tuple[float, ...] = ()

    def fit(self, X: Table, y: Vector) -> Self:
        """Sort the training rows. X may have no columns; one named as `y` is not a predictor."""
        frame = as_frame(X)
        outcomes = as_vector(y, frame, "y")
        if isinstance(y, str):
            X = frame = frame.drop(columns=y)
        # A declared level keeps its number whether or not a training row happens to have it.
        schema = Schema.learn(X, keep_unused_levels=True)
        screen_predictors(frame, outcomes)
        matrix = schema.matrix(X)
        shifts, slack = _shifts(matrix, len(outcomes), frame.index)
        self.schema_ = schema if schema.columns else Schema(())
        self.scores_ = np.sort(outcomes - shifts + (slack + _rounding(matrix) * outcomes))
        self.shifts_ = (float(shifts.mean()), float(shifts.min()), float(shifts.max()))
        return self

    def predict_interval(self, X: Table, alpha: Levels = 0.005) -> pd.DataFrame:
        """Each row's interval from 0 to its bound; infinite if the rows are too few for α.

        The method has no point prediction, so ``prediction`` is the bound at α = 0.5: a median.
        """
        shifts, index = self._read(X)

        def bounds(level: float) -> tuple[Floats, Floats]:
            upper = threshold(self.scores_, level) + shifts
            if (upper < 0).any():
                warn(
                    "negative_bound",
                    f"The bound is below zero in {name_rows(index[upper < 0])}, where no outcome "
                    "is plausible at this alpha; it is raised to zero.",
                )
            return np.zeros(len(index)), np.maximum(upper, 0)

        median = np.maximum(threshold(self.scores_, 0.5) + shifts, 0)
        return tabulate(median, bounds, alpha, index, scores=len(self.scores_))

    def plausibility(self, X: Table, y: Vector) -> pd.Series:
        """(1 + the number of W_i at or above y)/(n + 1): above α just when y is at most W_(k).

        `y` is one value a row, the name of a column, or one number for all rows.
        """
        shifts, index = self._read(X)
        if np.isscalar(y) and not isinstance(y, str):
            y = np.full(len(index), y)
        below = _count_below(self.scores_, shifts, as_vector(y, as_frame(X), "y"))
        n = len(self.scores_)
        return pd.Series((n + 1 - below) / (n + 1), index, name="plausibility")

    def summary(self, alpha: float = 0.005) -> dict[str, float]:
        """The bound at the mean of the encoded training rows, and its range over those rows."""
        check_is_fitted(self)
        score = threshold(self.scores_, alpha)
        bounds = (max(score + shift, 0.0) for shift in self.shifts_)
        return dict(zip(("bound", "lowest", "highest"), bounds, strict=True))

    def guarantee(self) -> str:
        """What the bound guarantees and what it does not, in plain words."""
        columns = self.schema_.columns
        filled = any(isinstance(column, Number) and column.indicator for column in columns)
        return f"{_APPROXIMATE if filled else _GUARANTEED}\n{_LIMITS}"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Refuse: there is no model to put in a model file."""
        raise ModelFileError(
            "A ModelFreeBound needs no model file: fit it again from the data, which takes one "
            "sort, or keep it with pickle."
        )

    def _read(self, X: Table) -> tuple[Floats, pd.Index]:
        check_is_fitted(self)
        index = as_frame(X).index
        shifts, slack = _shifts(self.schema_.matrix(X), len(self.scores_), index)
        return shifts + slack, index

    def facts(self) -> list[str]:
        if not self.shifts_:
            return ["not fitted"]
        _, least, greatest = self.shifts_
        return [
            "outcome: y, as given",
            "prediction: the bound at alpha = 0.5",
            f"training: {len(self.scores_):,} rows",
            f"predictors: {len(self.schema_.columns)}, which move the bound by up to "
            f"{greatest - least:.3g} between training rows",
        ]


def _rounding(matrix: Floats) -> float:
    """More than the relative error of W_i. Without predictors there is no arithmetic to err."""
    width = matrix.shape[1]
    return (width + 4) * float(np.finfo(np.float64).eps) if width else 0.0


def _shifts(matrix: Floats, n: int, index: pd.Index) -> tuple[Floats, Floats]:
    """Each row's S/n, and the slack that keeps an outcome tied with the bound inside it."""
    total = np.zeros(len(matrix))
    size = np.zeros(len(matrix))
    # Column by column in doubles: NumPy's pairwise sum and R's rowSums() round differently.
    with np.errstate(over="ignore"):
        for column in matrix.T:
            total += column
            size += np.abs(column)
    refuse_rows(np.isinf(size), index, "The predictors are too large to add up")
    return total / n, _rounding(matrix) * (size / n)


def _count_below(scores: Floats, shifts: Floats, y: Floats) -> Floats:
    """How many of score + shift lie below y. Looking up y − shift would round unlike the bound."""
    n = len(scores)
    count = np.zeros(len(y), dtype=np.int64)
    for power in reversed(range(n.bit_length())):
        trial = np.minimum(count + 2**power, n)
        count = np.where(scores[trial - 1] + shifts < y, trial, count)
    return count.astype(np.float64)

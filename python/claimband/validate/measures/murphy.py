"""Murphy diagrams: whether one model wins under every consistent score for the mean."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from claimband.common.arrays import Floats
from claimband.errors import InputError
from claimband.tables import Vector, as_vector
from claimband.validate.measures.inputs import Outcomes, Predictions

_POINTS = 201


def murphy_diagram(
    y: Vector, predictions: Predictions, thresholds: ArrayLike | None = None
) -> pd.DataFrame:
    """Each model's (column) mean elementary score at each threshold (row); lower is better.

    A row scores |threshold − y| when the threshold lies between its prediction and its outcome.
    The default thresholds are quantiles of all the predictions: beyond these, the models agree.

    Parameters
    ----------
    y
        The outcomes.
    predictions
        Each model's predicted means, by its name.
    thresholds
        The amounts at which to score.

    Returns
    -------
    DataFrame
        A row a threshold, and a column a model.

    Examples
    --------
    >>> from claimband import evaluation
    >>> means = {"flat": [1, 1, 1, 1], "rated": [0.5, 1, 0.5, 2]}
    >>> evaluation.murphy_diagram([0, 1, 0, 3], means, [0.75, 1.5])
                flat  rated
    threshold
    0.75       0.375    0.0
    1.50       0.375    0.0
    """
    outcomes = Outcomes(y)
    means = outcomes.predictions(predictions)
    if thresholds is None:
        pooled = np.concatenate(list(means.values()))
        points = np.unique(np.quantile(pooled, np.linspace(0, 1, _POINTS)))
    else:
        given = np.atleast_1d(thresholds)
        if given.size == 0:
            raise InputError("thresholds is empty.")
        frame = pd.DataFrame(index=range(len(given)))
        points = as_vector(given, frame, "thresholds", allow_negative=True)
    scores = {name: _scores(outcomes.y, values, points) for name, values in means.items()}
    return pd.DataFrame(scores, pd.Index(points, name="threshold"))


def _scores(y: Floats, means: Floats, points: Floats) -> Floats:
    low = np.minimum(y, means)
    high = np.maximum(y, means)
    return np.array([np.mean(np.abs(y - at) * ((low <= at) & (at < high))) for at in points])

"""Whether predicted means are right on average: in total, and at each size of prediction."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from claimband.common.rstream import RandomState, as_stream
from claimband.errors import check_whole, name_rows, warn
from claimband.tables import Vector
from claimband.validate.measures.inputs import Outcomes, total
from claimband.validate.measures.lorenz import ranked


class AutocalibrationTest(NamedTuple):
    """√rows times the widest gap between the two curves, and the chance of one so wide."""

    statistic: float
    p_value: float


def balance(y: Vector, predicted: Vector, sample_weight: Vector = None) -> float:
    """The predicted total over the observed total, less 1: 0.02 is 2% too much.

    Parameters
    ----------
    y
        The outcomes.
    predicted
        Each row's predicted mean, exposure included.
    sample_weight
        A weight for each row.

    Returns
    -------
    float
        Zero if the totals agree.

    Examples
    --------
    >>> from claimband import evaluation
    >>> round(evaluation.balance([0, 100], [51, 51]), 2)
    0.02
    """
    outcomes = Outcomes(y)
    means = outcomes.read(predicted, "predicted")
    weight = outcomes.weights(sample_weight)
    return float(weight @ means) / total(weight * outcomes.y, "y") - 1


def calibration_curve(
    y: Vector, predicted: Vector, exposure: Vector = None, bins: int = 10
) -> pd.DataFrame:
    """Predicted and observed rates, in bins of about equal exposure, from the lowest rate up.

    `y` and `predicted` are each row's totals, exposure included. The columns are ``predicted`` and
    ``observed`` (per unit of exposure), ``exposure`` and ``rows``. Equal rates share a bin, so
    there may be fewer than `bins`. Rows of zero exposure have no rate and are left out.

    Parameters
    ----------
    y
        The outcomes.
    predicted
        Each row's predicted mean, exposure included.
    exposure
        Each row's time at risk; by default 1.
    bins
        The most bins.

    Returns
    -------
    DataFrame
        A row a bin.

    Examples
    --------
    >>> from claimband import evaluation
    >>> evaluation.calibration_curve([0, 1, 0, 3], [0.5, 1, 0.5, 2], bins=2)
         predicted  observed  exposure  rows
    bin
    0          0.5       0.0       2.0     2
    1          1.5       2.0       2.0     2
    """
    outcomes = Outcomes(y)
    means = outcomes.read(predicted, "predicted")
    size = outcomes.weights(exposure, "exposure")
    bins = check_whole("bins", bins, 1)
    lost = (size == 0) & ((outcomes.y > 0) | (means > 0))
    if lost.any():
        where = name_rows(outcomes.index[lost])
        warn(
            "zero_exposure",
            f"The calibration curve leaves out {where}, with an amount but no exposure.",
        )
    table = pd.DataFrame({"predicted": means, "observed": outcomes.y, "exposure": size, "rows": 1})
    table = table[size > 0]
    order, ends = ranked(means[size > 0] / size[size > 0])
    edges = np.r_[0.0, np.cumsum(size[size > 0][order])[ends]]
    middles = (edges[:-1] + edges[1:]) / (2 * edges[-1])
    labels = np.repeat(np.minimum(np.floor(middles * bins), bins - 1), np.diff(ends, prepend=-1))
    curve = table.iloc[order].groupby(labels).sum().reset_index(drop=True).rename_axis("bin")
    for column in ("predicted", "observed"):
        curve[column] /= curve["exposure"]
    return curve


def autocalibration_test(
    y: Vector, predicted: Vector, n_draws: int = 1000, random_state: RandomState = None
) -> AutocalibrationTest:
    """Test that, once rebalanced, each prediction is the mean outcome of the rows that get it.

    That holds when the Lorenz curve of the predictions equals the concentration curve of the
    outcomes (Denuit, Huyghe, Trufin and Verdebout, 2024). The p-value comes from `n_draws` of a
    multiplier bootstrap and is a large-sample one, for rows the model was not fitted on. Scaling
    every prediction changes nothing: see `balance` for the level.

    Parameters
    ----------
    y
        The outcomes.
    predicted
        Each row's predicted mean, exposure included.
    n_draws
        The bootstrap's size.
    random_state
        Its seed.

    Returns
    -------
    AutocalibrationTest
        The widest gap between the two curves, and its ``p_value``.

    Examples
    --------
    >>> from claimband import evaluation
    >>> y, backwards = [0, 1, 0, 3] * 50, [2, 1, 2, 0.5] * 50
    >>> evaluation.autocalibration_test(y, backwards, random_state=1).p_value < 0.01
    True
    """
    outcomes = Outcomes(y)
    means = outcomes.read(predicted, "predicted")
    n_draws = check_whole("n_draws", n_draws, 1)
    generator = np.random.default_rng(as_stream(random_state).ranger_seed())
    order, ends = ranked(means)
    premium = means[order] / total(means, "predicted")
    residual = outcomes.y[order] / total(outcomes.y, "y") - premium
    gap = np.abs(np.cumsum(residual)[ends[:-1]]).max(initial=0.0)
    if gap < 1e-12:
        return AutocalibrationTest(0.0, 1.0)
    lorenz = np.cumsum(premium)[ends]
    spread = np.sqrt(np.add.reduceat(residual**2, np.r_[0, ends[:-1] + 1]))
    as_wide = 0
    for _ in range(n_draws):
        walk = np.cumsum(spread * generator.standard_normal(len(spread)))
        # Rebalancing ties the walk down at its end, and takes from each row its share of premium.
        as_wide += bool(np.abs(walk - lorenz * walk[-1]).max() >= gap)
    return AutocalibrationTest(float(np.sqrt(len(means)) * gap), (1 + as_wide) / (1 + n_draws))

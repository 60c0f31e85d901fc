"""Grid search on a validation set: Algorithm 7 of Chevalier and Côté."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import ParameterGrid

from claimband.common.rstream import as_stream
from claimband.errors import InputError, check_alpha
from claimband.learners.boosting.estimator import Booster
from claimband.learners.boosting.samples import held_out_rows
from claimband.tables import Table, Vector, as_frame, as_vector

_DEFAULT_GRID = {"max_depth": (2, 3, 5), "n_trees": (100, 300, 1000)}


def tune_booster(
    booster: Booster,
    X: Table,
    y: Vector,
    sample_weight: Vector = None,
    *,
    exposure: Vector = None,
    grid: Mapping[str, Sequence[Any]] | None = None,
) -> Booster:
    """A copy of `booster`, fitted to all rows with the best options of `grid`.

    Each combination is fitted, without early stopping, to all but the booster's
    `validation_share` of the rows, and scored by its mean negative log-likelihood on the rest. The
    default grid covers depth and number of trees. The result's ``tuning_`` table has every score.

    Parameters
    ----------
    booster
        An unfitted `Booster`, whose other options are kept.
    X, y, sample_weight, exposure
        As for its ``fit``.
    grid
        The values to try, by the name of the option.

    Returns
    -------
    Booster
        The best one, fitted.

    Examples
    --------
    >>> import claimband as cb
    >>> book = cb.synthetic_portfolio(1002)
    >>> booster = cb.Booster(random_state=1)
    >>> len(cb.tune_booster(booster, book[["x1"]], book["d"], grid={"n_trees": [5, 50]}).tuning_)
    2
    """
    grid = _DEFAULT_GRID if grid is None else grid
    if unknown := sorted(set(grid) - set(booster.get_params())):
        raise InputError(f"The grid names options that a Booster lacks: {', '.join(unknown)}.")
    frame = as_frame(X)
    given = {"y": y, "sample_weight": sample_weight, "exposure": exposure}
    vectors = {k: as_vector(v, frame, k) for k, v in given.items() if v is not None}
    predictors = frame.drop(columns=[v for v in given.values() if isinstance(v, str)])
    seed = as_stream(booster.random_state).ranger_seed()
    held = held_out_rows(
        vectors["y"], check_alpha(booster.validation_share, "validation_share"), seed
    )
    informative = np.all([v > 0 for k, v in vectors.items() if k != "y"], axis=0)

    def candidate(options: dict[str, Any]) -> Any:
        return clone(booster).set_params(**{"patience": None, "random_state": seed, **options})

    def loss(options: dict[str, Any]) -> float:
        train, valid = (
            {name: values[rows & informative] for name, values in vectors.items()}
            for rows in (~held, held)
        )
        model = candidate(options).fit(predictors[~held & informative], **train)
        outcomes = valid.pop("y")
        forecast = model.predict_distribution(predictors[held & informative], **valid)
        counted = booster.distribution in ("poisson", "negative_binomial")
        weights = valid.get("sample_weight") if counted else None
        return -float(np.average(forecast.log_density(outcomes), weights=weights))

    combinations = list(ParameterGrid({name: list(values) for name, values in grid.items()}))
    losses = [loss(options) for options in combinations]
    best = candidate(combinations[int(np.nanargmin(losses))])
    best.fit(X, y, sample_weight, exposure=exposure)
    best.tuning_ = pd.DataFrame(combinations).assign(loss=losses)
    return best

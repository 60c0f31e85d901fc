"""`Booster`: every algorithm behind one interface."""

from __future__ import annotations

from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from claimband.common.arrays import Floats
from claimband.common.parallel import thread_count
from claimband.common.rstream import RandomState, as_stream
from claimband.distributions import Predictive, fit_dispersion, predictive
from claimband.errors import InputError, check_alpha, check_share, check_whole
from claimband.learners.base import TableRegressor
from claimband.learners.boosting.adjustment import Adjustment, isotonic
from claimband.learners.boosting.algorithms import Algorithm, find_algorithm, load_engine
from claimband.learners.boosting.contract import Ensemble, Sample, Settings
from claimband.learners.boosting.samples import (
    anonymous,
    held_out_rows,
    read_sample,
    weighted_dispersion,
)
from claimband.learners.glm.estimator import as_at_fit, source_of
from claimband.tables import Table, Vector, as_frame, as_vector

_SMALLEST_DEFAULT_LEAF = 20


class Booster(TableRegressor):
    """Boosted trees for claim counts or sizes, with a predictive distribution.

    A point algorithm learns the mean, and gets one dispersion for all rows by maximum likelihood.
    A probabilistic one learns both. The distribution is a model's opinion and has no coverage
    guarantee; a conformal method around the booster gives one.

    Parameters
    ----------
    algorithm
        Point: ``gbm``, ``xgboost``, ``dart``, ``lightgbm``, ``catboost``, ``ebm``. Probabilistic:
        ``ngboost``, ``xgboostlss``, ``xgboostlss_dart``, ``cyc_gbm``, ``pgbm``. The last four are
        claimband's own loops after their papers, and not the packages of those names.
    distribution
        ``poisson``, ``negative_binomial``, ``gamma``, ``lognormal`` or ``tweedie``.
    n_trees
        The most rounds. The default depends on the algorithm.
    learning_rate
        The shrinkage. The default depends on the algorithm.
    max_depth
        The depth of each tree (4; 3 for ngboost).
    subsample
        The share of rows that each tree sees.
    min_leaf
        The fewest rows in a leaf; by default 1% of the rows, and at least 20.
    patience
        Stop after this many rounds without gain on the validation rows. None never stops early,
        and nor does DART.
    validation_share
        The rows held back for early stopping, the dispersion and recalibration.
    recalibrate
        Map predictions to observed outcomes by isotonic regression, on the validation rows.
    rebalance
        Scale predictions, last of all, so that their total over all rows is the observed total.
    power
        The Tweedie's variance power, between 1 and 2.
    params
        Options for the library itself, under its own names.
    random_state
        The seed.
    n_jobs
        The number of threads; by default, every core.

    Attributes
    ----------
    n_trees_ : int
        The rounds kept.
    dispersion_ : float or None
        The dispersion of all rows; None where it varies by row.
    ensemble_
        The fitted engine.

    Examples
    --------
    >>> import claimband as cb
    >>> book = cb.synthetic_portfolio(1002)
    >>> model = cb.Booster("lightgbm", "poisson", random_state=1).fit(book[["x1"]], book["d"])
    >>> model.predict_distribution(book[:2]).quantile(0.9).shape
    (2,)
    """

    ensemble_: Ensemble

    def __init__(
        self,
        algorithm: str = "lightgbm",
        distribution: str = "poisson",
        *,
        n_trees: int | None = None,
        learning_rate: float | None = None,
        max_depth: int | None = None,
        subsample: float = 0.75,
        min_leaf: int | None = None,
        patience: int | None = 50,
        validation_share: float = 0.2,
        recalibrate: bool = False,
        rebalance: bool = False,
        power: float = 1.5,
        params: dict[str, Any] | None = None,
        random_state: RandomState = None,
        n_jobs: int | None = None,
    ) -> None:
        self.algorithm = algorithm
        self.distribution = distribution
        self.n_trees = n_trees
        self.learning_rate = learning_rate
        self.max_depth = max_depth
        self.subsample = subsample
        self.min_leaf = min_leaf
        self.patience = patience
        self.validation_share = validation_share
        self.recalibrate = recalibrate
        self.rebalance = rebalance
        self.power = power
        self.params = params
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(
        self,
        X: Table,
        y: Vector,
        sample_weight: Vector = None,
        *,
        exposure: Vector = None,
        validation: Vector = None,
    ) -> Self:
        """Fit the booster. A vector may name a column of `X`, which is then not a predictor.

        `exposure` is a log offset. For average claim sizes, give the claim counts as
        `sample_weight`. Rows of zero weight or zero exposure are left out. `validation` marks
        the rows to hold back, in place of a random `validation_share`.
        """
        entry = find_algorithm(self.algorithm, self.distribution)
        engine = load_engine(self.algorithm)
        schema, sample, base, held = read_sample(
            X, y, sample_weight, exposure, self.distribution, validation
        )
        settings = self._settings(entry, len(sample))
        stops = entry.stops_early and self.patience is not None
        train = checked = sample
        if held is None and (stops or self.recalibrate):
            share = check_alpha(self.validation_share, "validation_share")
            held = held_out_rows(sample.y, share, settings.seed)
        if held is not None:
            train = sample.rows(~held)
            checked = sample.rows(held)
        ensemble = engine.fit(train, checked if stops else None, settings)

        self.schema_ = schema
        self.ensemble_ = ensemble
        self.base_ = base
        self.distribution_ = settings.distribution
        self.power_ = settings.power
        self.exposure_ = source_of(exposure)
        self.dispersion_ = self._common_dispersion(checked)
        self.adjustment_ = Adjustment()
        if self.recalibrate:
            scale = np.exp(checked.offset - base)
            self.adjustment_ = isotonic(
                self._rates(checked.X), checked.y / scale, checked.weight * scale
            )
        if self.rebalance:
            means = self.adjustment_(self._rates(sample.X)) * np.exp(sample.offset - base)
            factor = float(sample.weight @ sample.y / (sample.weight @ means))
            self.adjustment_ = replace(self.adjustment_, factor=factor)
        return self

    def predict(self, X: Table, *, exposure: Vector = None) -> Floats:
        """Each row's expected outcome, in proportion to its exposure; shape (rows,)."""
        return self.predict_distribution(X, exposure=exposure).mean()

    def predict_distribution(
        self, X: Table, *, exposure: Vector = None, sample_weight: Vector = None
    ) -> Predictive:
        """Each row's distribution, with ``mean``, ``cdf``, ``quantile`` and ``sample``.

        A size is that of one claim or, given `sample_weight`, the average of so many claims.
        """
        check_is_fitted(self)
        frame = as_frame(X)
        rates, dispersion = self._rates_and_dispersion(anonymous(self.schema_.clean(frame)))
        dispersion = weighted_dispersion(dispersion, self.distribution_, sample_weight, frame)
        means = self.adjustment_(rates) * self._exposure(exposure, frame)
        return predictive(self.distribution_, means, dispersion, self.power_)

    @property
    def n_trees_(self) -> int:
        return self.ensemble_.n_trees

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    def _rates(self, X: pd.DataFrame) -> Floats:
        return self._rates_and_dispersion(X)[0]

    def _rates_and_dispersion(self, X: pd.DataFrame) -> tuple[Floats, Floats]:
        """The unadjusted mean per unit of exposure, and the dispersion at weight 1."""
        if len(X) == 0:
            return np.empty(0), np.empty(0)
        location, dispersion = self.ensemble_.scores(X)
        if dispersion is None:
            dispersion = np.full(len(X), self.dispersion_)
        shift = dispersion / 2 if self.distribution_ == "lognormal" else 0.0
        return np.exp(self.base_ + location + shift), dispersion

    def _common_dispersion(self, rows: Sample) -> float | None:
        if self.distribution_ == "poisson":
            return 0.0
        location, dispersion = self.ensemble_.scores(rows.X)
        if dispersion is not None:
            return None
        return fit_dispersion(
            self.distribution_, rows.y, location + rows.offset, rows.weight, self.power_
        )

    def _exposure(self, given: Vector, frame: pd.DataFrame) -> Floats:
        exposure = as_at_fit(given, self.exposure_, "exposure")
        return np.ones(len(frame)) if exposure is None else as_vector(exposure, frame, "exposure")

    def _settings(self, entry: Algorithm, rows: int) -> Settings:
        def chosen(value: Any, default: Any) -> Any:
            return default if value is None else value

        if not isinstance(self.power, Real) or not 1 < self.power < 2:
            raise InputError(f"power must be between 1 and 2, not {self.power!r}.")
        leaf = max(_SMALLEST_DEFAULT_LEAF, rows // 100)
        return Settings(
            algorithm=self.algorithm,
            distribution=self.distribution,
            power=float(self.power),
            n_trees=check_whole("n_trees", chosen(self.n_trees, entry.n_trees), 1),
            learning_rate=check_share(
                "learning_rate", chosen(self.learning_rate, entry.learning_rate)
            ),
            max_depth=check_whole("max_depth", chosen(self.max_depth, entry.max_depth), 1),
            subsample=check_share("subsample", self.subsample),
            min_leaf=check_whole("min_leaf", chosen(self.min_leaf, leaf), 1),
            patience=check_whole("patience", chosen(self.patience, 1), 1),
            seed=as_stream(self.random_state).ranger_seed(),
            threads=thread_count(self.n_jobs),
            params=dict(self.params or {}),
        )

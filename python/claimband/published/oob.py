"""Two-stage out-of-bag intervals: Algorithm 2 of Graziadei et al."""

from __future__ import annotations

from dataclasses import replace
from typing import Self

import numpy as np

from claimband.conformal.calibration import Calibration
from claimband.conformal.coverage import CoverageSpec
from claimband.conformal.guarantee import Guarantee
from claimband.conformal.outcome import Outcome, totals_of
from claimband.conformal.scores import Band
from claimband.conformal.specification import SplitBook
from claimband.learners.stages import bagged, fit_bagged_stage
from claimband.published.recipes import get_recipe
from claimband.published.two_stage import ROLES, Fitted, TwoStage, as_counts, spread_floor
from claimband.tables import Table, Vector, as_frame
from claimband.tables.policies import read_training


class TwoStageOOB(TwoStage):
    """Intervals for claim severity from three forests, with no calibration rows.

    Each training row is scored by the trees that did not draw it. Severity is learned on all rows,
    zeros included, so intervals are narrower than those of `TwoStageSplit` and cover fewer
    claimants. Coverage is approximate: no finite-sample theorem applies.

    Parameters
    ----------
    frequency, severity, spread
        A `Forest` (the default), or one of scikit-learn's forests with bootstrap samples.
    n_trees
        Trees in each default forest: 1,000 unless given, or 3,000 under ``recipe="scripts"``.
    recipe, random_state, n_jobs, progress, backend, cpp_library
        As for `TwoStageSplit`.

    Attributes
    ----------
    frequency_, severity_, spread_
        The fitted forests.
    scores_ : array of shape (training rows,)
        The out-of-bag conformity scores, ascending.

    Examples
    --------
    >>> import claimband as cb
    >>> book = cb.synthetic_portfolio(1002)
    >>> model = cb.TwoStageOOB(n_trees=50, random_state=1, cpp_library="libstdc++")
    >>> model.fit(book[:1000], "y", counts="d").predict_interval(book[1000:]).round()
          prediction  lower    upper
    1000      2116.0    0.0  12796.0
    1001      9161.0    0.0  42203.0
    """

    def fit(
        self,
        X: Table,
        y: Vector = None,
        *,
        counts: Vector,
        exposure: Vector = None,
        amount: Vector = None,
        groups: Vector = None,
        protected: Vector = None,
        confidence: float | None = None,
    ) -> Self:
        """Fit the three forests and score the training rows.

        Takes the arguments of `TwoStageSplit.fit`, and the options of its ``calibrate``. A
        `protected` column is not a predictor.
        """
        frame = as_frame(X)
        known = frame.drop(columns=Outcome.named(y, amount).names, errors="ignore")
        scope = CoverageSpec.read(known, groups, protected, confidence)
        X = frame.drop(columns=protected) if isinstance(protected, str) else X
        state = self._train(X, y, counts, exposure, amount)
        sizes = state.outcome.read(frame, y, amount, counts)[0]
        band = state.forecaster.out_of_bag
        assert band is not None
        totals = totals_of(sizes, frame, counts, None)
        scored = Calibration(band, sizes, sizes > 0, totals, scope)
        self.state = replace(
            state, forecaster=state.forecaster.rescale_to(scored), calibration=scored
        )
        return self

    def _fit_stages(self, X: Table, y: Vector, counts: Vector, exposure: Vector) -> Fitted:
        layout, policies, sizes, seen, record = read_training(
            X, y, counts, exposure, **get_recipe(self.recipe).layout_options
        )
        recipe = get_recipe(self.recipe)
        learners = self._learners(
            recipe.oob_draws, recipe.oob_trees, log_severity=False, **recipe.oob_forest_options
        )
        forests = [bagged(role, learner) for role, learner in zip(ROLES, learners, strict=True)]

        frequency, claims = fit_bagged_stage("frequency", forests[0], layout, policies, seen)
        claims = as_counts(claims, self.recipe)
        severity, centre = fit_bagged_stage("severity", forests[1], layout, policies, sizes, claims)
        residuals = np.abs(sizes - centre)
        spread, scale = fit_bagged_stage("spread", forests[2], layout, policies, residuals, claims)

        floor = spread_floor(sizes)
        band = Band(centre, np.maximum(scale, floor), claims)
        return Fitted(layout, record, self.recipe, floor, band, frequency, severity, spread)

    def guarantee_terms(self) -> Guarantee:
        return self._guarantee("out_of_bag")

    def fit_split(self, book: SplitBook) -> Self:
        """The training rows are scored too, so they take the options of calibration."""
        spec = book.specification
        self.fit(book.training(), spec.y, **spec.roles, **spec.calibration_options)
        self.state = replace(book.completed(self.state_), origin=book.origin(self.fitted_))
        return self

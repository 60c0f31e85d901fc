"""Two-stage split conformal intervals: Algorithm 1 of Graziadei et al."""

from __future__ import annotations

from dataclasses import replace
from typing import Self

import numpy as np
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator

from claimband.claims.tariff_exposure import tied_to_exposure
from claimband.common.arrays import Floats
from claimband.conformal.guarantee import Guarantee
from claimband.conformal.model import PreparedRows
from claimband.conformal.outcome import Outcome
from claimband.conformal.split import SplitConformal
from claimband.conformal.state import State
from claimband.errors import InputError, warn
from claimband.learners.fitted.adopted import Adopted
from claimband.learners.stages import Regressor, Stage, adopt_stage, fit_stage
from claimband.published.recipes import get_recipe
from claimband.published.two_stage import Fitted, Stages, TwoStage, spread_floor
from claimband.tables import Schema, Table, Vector, as_frame
from claimband.tables.columns import has_names
from claimband.tables.policies import Layout, read_training
from claimband.tables.screening import screen_predictors

_DEFAULT_TREES = 1000
# With no training rows to take a scale from, the floor is fixed: it may not depend on calibration.
_ADOPTED_FLOOR = 1e-9


class TwoStageSplit(TwoStage, SplitConformal[Stages]):
    """Intervals for claim severity with guaranteed marginal coverage, from any three regressors.

    `fit` learns the claim count on all training rows, then severity and the size of its residuals
    (the spread) on those with a claim. `calibrate` scores other rows, with or without a claim.

    Parameters
    ----------
    frequency, severity, spread
        scikit-learn regressors, which are copied. By default each is a `Forest`, that of severity
        on the log scale. One wrapped in ``FrozenEstimator`` is used as it is; see `from_fitted`.
    n_trees
        Trees in each default forest: 1,000 unless given.
    recipe
        ``"paper"`` follows the published algorithm. ``"scripts"`` follows the authors' R scripts,
        and serves to reproduce their figures.
    random_state
        An int is R's ``set.seed``; an `RStream` is drawn from. Seeds every stage without a seed.
    n_jobs, progress
        Passed to the default forests.
    backend
        ``"r"`` runs the whole method in the R package; see `claimband.r`.
    cpp_library
        Whose ranger the default forests equal: ``"libstdc++"`` (Linux and Windows) or ``"libc++"``
        (macOS). By default, this system's.

    Attributes
    ----------
    frequency_, severity_, spread_
        The fitted regressors.
    scores_ : array of shape (calibration rows,)
        The conformity scores, ascending.

    Examples
    --------
    >>> import claimband as cb
    >>> book = cb.synthetic_portfolio(1002)
    >>> model = cb.TwoStageSplit(n_trees=50, random_state=1, cpp_library="libstdc++")
    >>> model = model.fit(book[:600], "y", counts="d").calibrate(book[600:1000])
    >>> model.predict_interval(book[1000:]).round()
          prediction  lower    upper
    1000      3515.0    0.0   9269.0
    1001      2630.0    0.0  16715.0
    """

    _adopted: Layout | None = None

    def fit(
        self,
        X: Table,
        y: Vector = None,
        *,
        counts: Vector,
        exposure: Vector = None,
        amount: Vector = None,
    ) -> Self:
        """Fit the three stages, and drop any earlier calibration.

        `y` is each policy's average claim, 0 without one; or give its total as `amount`, which is
        divided by the count. Each is an array or the name of a column of `X`.
        """
        self.state = self._train(X, y, counts, exposure, amount)
        self._adopted = None
        return self

    def _fit_stages(self, X: Table, y: Vector, counts: Vector, exposure: Vector) -> Fitted:
        layout, policies, severity, claims, record = read_training(
            X, y, counts, exposure, **get_recipe(self.recipe).layout_options
        )
        draws = get_recipe(self.recipe).split_draws
        learners = self._learners(draws, _DEFAULT_TREES, log_severity=True)
        frequency = fit_stage("frequency", learners[0], layout, policies, claims)

        paid = severity > 0
        claimants = policies.where(paid)
        sizes = severity[paid]
        claims = claims[paid]
        centre = fit_stage("severity", learners[1], layout, claimants, sizes, claims)
        floor = spread_floor(sizes)
        residuals = np.maximum(np.abs(sizes - centre.predict(layout, claimants, claims)), floor)
        spread = fit_stage("spread", learners[2], layout, claimants, residuals, claims)
        return Fitted(layout, record, self.recipe, floor, None, frequency, centre, spread)

    @classmethod
    def from_fitted(
        cls,
        frequency: Regressor,
        severity: Regressor,
        spread: Regressor = None,
        *,
        counts: str | None,
        exposure: str | None = None,
    ) -> Self:
        """A model ready to `calibrate`, from regressors that are already fitted.

        Each is copied, and given the columns it was fitted on; a function is given the table.
        `counts` names the predictor of the
        severity and spread models that holds the claim count (None if they have none); it is
        always filled with the predicted count. Without `spread`, width is proportional to severity.
        """
        models = {"frequency": frequency, "severity": severity, "spread": spread}
        if spread is None:
            del models["spread"]
        model = cls(**{role: _frozen(m) for role, m in models.items()})
        reads = [Adopted.take(role, getattr(model, role).estimator).reads for role in models][1:]
        if counts is not None and all(r.names and counts not in r.among([counts]) for r in reads):
            raise _count_is_unused(counts)
        if counts is None:
            warn(
                "unused_role",
                "No stage reads a claim count, so the frequency has no effect, and most intervals "
                "will run from 0 to twice the severity. For an ordinary tariff, use tariff_model.",
            )
        model._adopted = Layout(Schema(()), counts, 0, exposure)
        return model

    def risk(self, rows: PreparedRows) -> Floats:
        """The severity is the size of a claim, should one occur, so it is times the count."""
        return super().risk(rows) * rows.forecast.claims

    def __sklearn_clone__(self) -> Self:
        twin = super().__sklearn_clone__()
        twin._adopted = self._adopted
        return twin

    def guarantee_terms(self) -> Guarantee:
        recipe = get_recipe(self.state.forecaster.recipe if self.state else self.recipe)
        return self._guarantee("split", rounded_rank=recipe.rounded_rank)

    @property
    def state_(self) -> State[Stages]:
        if self._adopted and self.state is None:
            raise NotFittedError("Call calibrate(X, y), on rows no stage was fitted on, first.")
        return super().state_

    def facts(self) -> list[str]:
        if self._adopted and self.state is None:
            return ["stages: fitted elsewhere", "scores: none; not calibrated"]
        return super().facts()

    def _to_calibrate(
        self, X: Table, y: Vector, amount: Vector, counts: Vector, exposure: Vector
    ) -> State[Stages]:
        """Stages fitted elsewhere meet their columns here, for the first time."""
        if (layout := self._adopted) is None:
            return self.state_
        layout = replace(layout, width=None if has_names(X) else as_frame(X).shape[1])
        known = self.state.outcome if self.state else Outcome()
        sizes, source = known.read(
            as_frame(X), y, amount, layout.counts if counts is None else counts
        )
        table = layout.read(X, exposure).without(*source.names).raw

        def adopt(role: str) -> Stage:
            return adopt_stage(role, getattr(self, role).estimator, layout, table)

        stages = (
            adopt("frequency"),
            adopt("severity"),
            None if self.spread is None else adopt("spread"),
        )
        used = {name for stage in stages if stage for name in stage.columns}
        opaque = any(stage and not stage.columns for stage in stages)
        unread = not opaque and not any(stage and stage.offset for stage in stages)
        if layout.exposure and unread and used.isdisjoint(tied_to_exposure(table, layout.exposure)):
            warn(
                "unused_role",
                f"No stage reads the exposure, '{layout.exposure}', so it changes nothing. If the "
                "frequency is a rate, give a function that multiplies by it, or use tariff_model.",
            )
        if layout.counts is not None and layout.counts not in used and not opaque:
            raise _count_is_unused(layout.counts)
        screen_predictors(table[[name for name in table if name in used - {layout.counts}]], sizes)
        fitted = Fitted(layout, None, self.recipe, _ADOPTED_FLOOR, None, *stages)
        return State(fitted, known if known.names else source)


def _frozen(model: Regressor) -> FrozenEstimator:
    return model if isinstance(model, FrozenEstimator) else FrozenEstimator(model)


def _count_is_unused(counts: str) -> InputError:
    return InputError(
        f"Neither the severity nor the spread model has a predictor '{counts}'. "
        "Name their claim count, or pass counts=None if they do not use it."
    )

"""The parametric gamma bootstrap interval, the baseline of Graziadei et al."""

from __future__ import annotations

from typing import Literal, Self

import numpy as np
import pandas as pd
from scipy import special
from scipy.stats import qmc
from sklearn.utils.validation import check_is_fitted

from claimband.common.arrays import Floats
from claimband.common.parallel import in_order, spans, thread_count
from claimband.common.rstream import RandomState, as_stream
from claimband.conformal.intervals import IntervalModel, Levels, read_levels, tabulate
from claimband.errors import InputError, check_whole
from claimband.learners.base import seeded_copy
from claimband.learners.forest import Forest
from claimband.learners.glm import GLM
from claimband.learners.stages import Regressor, Stage, fit_stage
from claimband.published.recipes import get_recipe
from claimband.published.two_stage import as_counts
from claimband.tables import Table, Vector
from claimband.tables.policies import read_training

_DRAWS_A_TASK = 2_000_000


class GammaBootstrap(IntervalModel):
    """Quantiles of claim sizes simulated from a gamma GLM: a baseline with no guarantee.

    Each simulated claim takes the GLM's coefficients from their normal approximation, at the
    predicted count. The interval is for the size of a claim, so it never covers a policy without
    one.

    Parameters
    ----------
    frequency
        The regressor of the claim count; by default a `Forest` of 1,000 trees.
    n_draws
        Simulated claims for each policy.
    recipe, random_state, n_jobs
        As for `TwoStageSplit`.

    Examples
    --------
    >>> import claimband as cb
    >>> book = cb.synthetic_portfolio(1002)
    >>> model = cb.GammaBootstrap(random_state=1).fit(book[:1000], "y", counts="d")
    >>> list(model.predict_interval(book[1000:]))
    ['prediction', 'lower', 'upper']
    """

    stages_: tuple[Stage, ...] = ()

    def __init__(
        self,
        *,
        frequency: Regressor = None,
        n_draws: int = 10_000,
        recipe: Literal["paper", "scripts"] = "paper",
        random_state: RandomState = None,
        n_jobs: int | None = None,
    ) -> None:
        self.frequency = frequency
        self.n_draws = n_draws
        self.recipe = recipe
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Table, y: Vector, *, counts: Vector, exposure: Vector = None) -> Self:
        """Fit the claim count on all rows, and the gamma GLM on those with a claim."""
        n_draws = check_whole("n_draws", self.n_draws, 2)
        layout, policies, sizes, claims, _ = read_training(
            X, y, counts, exposure, **get_recipe(self.recipe).layout_options
        )
        recipe = get_recipe(self.recipe)
        stream = as_stream(self.random_state)
        template = Forest(1000, n_jobs=self.n_jobs) if self.frequency is None else self.frequency
        counter = seeded_copy("frequency", template, max(1, stream.ranger_seed()))
        frequency = fit_stage("frequency", recipe.follow(counter), layout, policies, claims)
        paid = sizes > 0
        glm = recipe.follow(GLM("gamma"))
        severity = fit_stage(
            "severity", glm, layout, policies.where(paid), sizes[paid], claims[paid]
        )
        if not glm.dispersion_ > 0:
            raise InputError("There are too few claims to estimate the gamma's dispersion.")

        # All policies share the draws, so a policy's interval is the same in any batch. Their
        # errors then do not average out over a book, so they are spread evenly, not at random.
        even = qmc.Halton(2, seed=stream.ranger_seed()).random(n_draws)
        self.normal_draws_ = special.ndtri(even[:, 0])
        self.gamma_draws_ = special.gammaincinv(1 / glm.dispersion_, even[:, 1]) * glm.dispersion_
        self.layout_, self.stages_, self.recipe_ = layout, (frequency, severity), self.recipe
        return self

    def predict_interval(
        self, X: Table, alpha: Levels = 0.1, *, exposure: Vector = None
    ) -> pd.DataFrame:
        """The fitted mean, and the α/2 and 1 − α/2 quantiles of each policy's simulated claims."""
        check_is_fitted(self)
        alphas = read_levels(alpha)
        levels = [level for a in alphas for level in (a / 2, 1 - a / 2)]
        policies = self.layout_.read(X, exposure)
        frequency, severity = self.stages_
        counts = as_counts(frequency.predict(self.layout_, policies), self.recipe_)
        mean = severity.predict(self.layout_, policies, counts)
        design = severity.model.design_matrix(severity.inputs(self.layout_, policies, counts))
        covariance = np.nan_to_num(severity.model.covariance_)  # An aliased coefficient is fixed.

        def multiples(rows: range) -> Floats:
            # Normal coefficients make the linear predictor normal, with this variance.
            variance = [row @ covariance @ row for row in np.array(design[rows], order="C")]
            errors = np.sqrt(np.maximum(variance, 0))[:, None] * self.normal_draws_
            return np.quantile(np.exp(errors) * self.gamma_draws_, levels, axis=1)

        tasks = spans(len(policies), max(1, _DRAWS_A_TASK // len(self.gamma_draws_)))
        pieces = [
            np.empty((len(levels), 0)),
            *in_order(multiples, tasks, thread_count(self.n_jobs)),
        ]
        ends = mean * np.concatenate(pieces, axis=1)
        pairs = dict(zip(alphas, zip(ends[::2], ends[1::2], strict=True), strict=True))
        return tabulate(
            mean, pairs.__getitem__, alpha, policies.index, shape="central", two_stage=True
        )

    def summary(self) -> pd.DataFrame:
        """The gamma GLM's coefficients, and the standard errors that the draws follow."""
        check_is_fitted(self)
        glm = self.stages_[1].model
        return pd.DataFrame(
            {"estimate": glm.coefficients_, "error": np.diag(glm.covariance_) ** 0.5}
        )

    def guarantee(self) -> str:
        """What the intervals guarantee, which is nothing."""
        return (
            "No guarantee: the interval holds for the size of a claim only if sizes are gamma with "
            "a log-linear mean. It excludes zero, so it misses every policy without a claim."
        )

    def facts(self) -> list[str]:
        if not self.stages_:
            return ["not fitted"]
        return [
            "outcome: the size of a claim",
            "prediction: its fitted mean",
            f"frequency: {type(self.stages_[0].model).__name__}",
            f"severity: GLM (gamma), dispersion {self.stages_[1].model.dispersion_:.3g}",
            f"draws: {len(self.gamma_draws_):,}",
        ]

"""`HurdleConformal`."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from claimband.claims import learner_hurdle as learned
from claimband.claims.booster_hurdle import BoosterHurdle, fit_sizes, make_folds
from claimband.claims.component import Trainer
from claimband.claims.distribution import ClaimDistribution
from claimband.claims.experience import Experience
from claimband.claims.forecast import HurdleForecast
from claimband.claims.hurdle import Hurdle
from claimband.claims.large_losses import LargeLosses
from claimband.claims.scores import SHAPES
from claimband.claims.totals.distribution import AggregateDistribution
from claimband.claims.totals.layer import Layer
from claimband.claims.totals.ranges import Totals
from claimband.common.arrays import Floats
from claimband.common.parallel import progress_bar, thread_count
from claimband.common.rstream import RandomState, as_stream
from claimband.conformal.conflicts import check_conflicts
from claimband.conformal.guarantee import Guarantee
from claimband.conformal.intervals import Levels
from claimband.conformal.model import Given, Side, Target
from claimband.conformal.outcome import Outcome
from claimband.conformal.scores import Question
from claimband.conformal.split import SplitConformal
from claimband.conformal.state import State
from claimband.distributions import COUNTS
from claimband.errors import InputError, check_choice, check_whole
from claimband.learners.base import seeded_copy
from claimband.learners.boosting import Booster
from claimband.learners.boosting.probability import ClaimProbability
from claimband.learners.forest.estimator import CppLibrary
from claimband.learners.stages import Stage, fit_stage
from claimband.tables import Table, Vector, as_frame, as_vector
from claimband.tables.policies import Layout, Policies, Training, read_training

_CLAIMS_A_FOLD = 2


class Trained(NamedTuple):
    """A trained state, and a way to forecast its training rows out of sample, if there is one."""

    state: State[Hurdle]
    own_forecast: Callable[[], HurdleForecast] | None = None


class HurdleConformal(SplitConformal[Hurdle]):
    """Intervals from a claim probability and a claim-size distribution, with guaranteed coverage.

    The outcome is whatever `y` holds: the average claim, or the policy's total.

    Parameters
    ----------
    shape
        ``"central"`` leaves at most α/2 in each tail. Where most policies have no claim, the lower
        tail is empty, and coverage is near 1 − α/2. ``"upper"`` gives [0, b]. ``"shortest"`` gives
        the [0, b] of least mean width, which it reaches by giving many policies [0, 0].
    learner
        ``"forest"``, ``"glm"`` or ``"lightgbm"``: the model of `claim_model`, in which exposure
        stays outside the learners. Without it, and with no parts but `Booster`s, LightGBM learns
        the probability of a claim and its gamma mean, with exposure as a predictor.
    frequency, severity
        Any unfitted regressor, or one of those three words, for that part. A `Booster` must be of
        claim counts, or gamma or lognormal.
    n_folds
        A part that is not a forest is the average of this many, each fitted without one fold.
    random_state
        The seed.
    n_jobs
        The number of threads.
    progress
        Whether to show a progress bar.
    cpp_library
        Whose ranger the forests equal: ``"libstdc++"`` (Linux and Windows) or ``"libc++"`` (macOS).
        By default, this system's.

    Examples
    --------
    >>> import claimband as cb
    >>> book = cb.synthetic_portfolio(1002)
    >>> model = cb.HurdleConformal(learner="glm", random_state=1).fit(book[:600], "y", counts="d")
    >>> model.calibrate(book[600:1000]).predict_interval(book[1000:]).round()
          prediction  lower    upper
    1000      5520.0    0.0  58767.0
    1001      1386.0    0.0  14656.0
    """

    meanings = ("y as given", "the expected outcome")
    keeps_margins = True

    def __init__(
        self,
        shape: Literal["central", "upper", "shortest"] = "central",
        *,
        learner: Literal["forest", "glm", "lightgbm"] | None = None,
        frequency: Any = None,
        severity: Any = None,
        n_folds: int = 5,
        random_state: RandomState = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
        cpp_library: CppLibrary = "auto",
    ) -> None:
        self.shape = shape
        self.learner = learner
        self.frequency = frequency
        self.severity = severity
        self.n_folds = n_folds
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress
        self.cpp_library = cpp_library

    def fit(
        self,
        X: Table,
        y: Vector = None,
        *,
        counts: Vector = None,
        exposure: Vector = None,
        amount: Vector = None,
    ) -> Self:
        """Fit both parts, and drop any earlier calibration.

        The arguments are those of `TwoStageSplit.fit`, but `y` may also be the total. Only `amount`
        and a `frequency` booster need counts; naming their column keeps it from being a predictor.
        """
        self.state = self._train(X, y, counts, exposure, amount).state
        return self

    def _train(
        self, X: Table, y: Vector, counts: Vector, exposure: Vector, amount: Vector
    ) -> Trained:
        check_choice("shape", self.shape, SHAPES)
        n_folds = check_whole("n_folds", self.n_folds, 2)
        _check_booster("frequency", self.frequency, COUNTS)
        _check_booster("severity", self.severity, ("gamma", "lognormal"))
        X, y, outcome = Outcome.learn(X, y, amount, counts)
        parts = (self.frequency, self.severity)
        boosted = self.learner is None and all(isinstance(p, Booster | None) for p in parts)
        if counts is None and (self.frequency is None or not boosted):
            counts = as_vector(y, as_frame(X), "y") > 0
        layout, policies, sizes, claims, record = read_training(X, y, counts, exposure)
        at_risk = boosted or policies.exposure is None or policies.exposure > 0
        if np.sum(at_risk & (sizes > 0)) < _CLAIMS_A_FOLD * n_folds:
            raise InputError(f"The hurdle method needs {_CLAIMS_A_FOLD * n_folds} claims.")
        if not boosted:
            hurdle, out_of_sample = self._learn(layout, record, policies, sizes)
            return Trained(
                State(hurdle, outcome), lambda: hurdle.base_forecast(policies, out_of_sample)
            )
        if policies.clean.shape[1] == 0:
            raise InputError('Boosters need a predictor. For claims alone, give learner="glm".')
        return Trained(State(self._boost(layout, record, policies, sizes, claims), outcome))

    def _learn(
        self, layout: Layout, record: Training, policies: Policies, y: Floats
    ) -> tuple[learned.LearnerHurdle, dict[str, Floats]]:
        stream = as_stream(self.random_state)
        trainers = {}
        for role, own in zip(learned.ROLES, (self.frequency, self.severity, None), strict=True):
            learner = (self.learner or "forest") if own is None else own
            seed = max(1, stream.ranger_seed())
            trainers[role] = Trainer(
                role, learner, seed, self.n_folds, self.n_jobs, self.cpp_library
            )
            trainers[role].template()  # A wrong one is refused before any long work.
        with progress_bar(len(trainers), "Fitting", "part", self.progress) as bar:
            return learned.learn(layout, record, policies, y, trainers, bar.update)

    def _boost(
        self, layout: Layout, record: Training, policies: Policies, sizes: Floats, claims: Floats
    ) -> Hurdle:
        paid = sizes > 0
        stream = as_stream(self.random_state)
        fold_seed, count_seed, size_seed = (stream.ranger_seed() for _ in range(3))
        folds = make_folds(paid, self.n_folds, fold_seed)

        frequency: ClaimProbability | Stage
        if self.frequency is None:
            threads = thread_count(self.n_jobs)
            frequency = ClaimProbability.fit(policies.clean, paid, folds, count_seed, threads)
        else:
            counter = seeded_copy("frequency", self.frequency, count_seed)
            frequency = fit_stage("frequency", counter, layout, policies, claims)
        template = self.severity or Booster("lightgbm", "gamma", n_jobs=self.n_jobs)
        template = seeded_copy("severity", template, size_seed)
        models, shape = fit_sizes(
            template, policies.clean[paid], sizes[paid], [f[paid] for f in folds]
        )
        return BoosterHurdle(
            layout, record, shape, frequency, paid.sum() / record.claimants, models
        )

    def question(self, given_claim: bool, side: Side, target: Target) -> Question:
        check_choice("shape", self.shape, SHAPES)
        self._refuse_target(target)
        check_conflicts(shortest=self.shape == "shortest", period=self.fitted_.index)
        one_tail = side == "upper" and self.shape == "central"
        return Question(SHAPES["upper" if one_tail else self.shape], given_claim)

    def predict_stages(self, X: Table, *, exposure: Vector = None) -> pd.DataFrame:
        """Each policy's ``probability`` of a claim, and the mean ``severity`` of one."""
        columns = self.fitted_.stages(self._forecast(X, exposure))
        return pd.DataFrame(
            dict(zip(("probability", "severity"), columns, strict=True)), as_frame(X).index
        )

    def predict_distribution(
        self, X: Table, *, exposure: Vector = None, given: Given = None
    ) -> ClaimDistribution:
        """Each policy's ``mean``, ``cdf``, ``quantile``, ``exceedance`` and ``layer_cost``.

        Unlike the interval, this is the model's opinion: the experience only sets its level. With
        ``given="claim"`` it is the distribution should there be a claim.
        """
        question = self.ask(given)
        claims = self.fitted_.distribution(self._forecast(X, exposure))
        return replace(claims.answering(question), index=as_frame(X).index)

    def predict_aggregate(  # type: ignore[override]
        self,
        X: Table,
        alpha: Levels = 0.1,
        *,
        by: str | None = None,
        guaranteed: bool = False,
        systemic: float = 0.0,
        side: Side = "both",
        exposure: Vector = None,
        layer: tuple[float, float] | None = None,
    ) -> pd.DataFrame:
        """A range for the total of these policies, or of each group of them.

        By default it is approximate, for any mix of policies. It allows for chance and for the
        error of calibration, but not for a bad year.

        Parameters
        ----------
        alpha, side, exposure
            As for `predict_interval`.
        by
            A column. If it is among the model's `groups`, each has its own level.
        guaranteed
            For a model with a `cap`, and a book like the calibration rows; or for each new holder,
            if `by` is the model's `holder`.
        systemic
            The coefficient of variation of a factor that moves all claims together, such as 0.05.
        layer
            An attachment and a limit. Only that part of each policy's total is added up, so
            ``(0, retention)`` gives the net total and ``(retention, limit)`` the ceded one.

        Returns
        -------
        DataFrame
            A row a group: ``policies``, ``expected``, ``lower``, ``upper`` and ``basis``. If `by`
            is among the `groups`, ``expected`` is at each group's own level, and ``predicted`` is
            the sum of its policies' predictions.
        """
        totals = self.totals(by, guaranteed, systemic, layer)
        return totals.answer(totals.tally(X, exposure), alpha, side)

    def aggregate_distribution(
        self,
        X: Table,
        *,
        systemic: float = 0.0,
        calibration_error: bool = True,
        exposure: Vector = None,
        layer: tuple[float, float] | None = None,
    ) -> AggregateDistribution:
        """The total's ``quantile``, ``tvar``, ``exceedance``, ``layer_cost`` and ``plot``.

        It is the distribution behind the approximate `predict_aggregate`. Without
        `calibration_error`, the model is taken to be right, as in a classical compound model.
        """
        totals = self.totals(systemic=systemic, layer=layer)
        return totals.whole(totals.tally(X, exposure), calibration_error)

    def totals(
        self,
        by: str | None = None,
        guaranteed: bool = False,
        systemic: float = 0.0,
        layer: tuple[float, float] | None = None,
    ) -> Totals:
        """`predict_aggregate` in its two steps, for a book that is read in parts."""
        self.ask()
        return Totals(self.state_, by, guaranteed, systemic, Layer.read(layer))

    @property
    def experience_(self) -> Experience:
        """The rows that set the level, the tail and totals."""
        return self.fitted_.experience_or(self.calibration_)

    @property
    def large_losses_(self) -> LargeLosses:
        """The tail of large claims, and how the expected total differs from the book's own."""
        return LargeLosses.of(self.fitted_, self.experience_)

    def before_held_out(self) -> Self:
        experience = self.fitted_.experience
        if experience is None or experience.held_out == 0:
            return self
        state = self.state_
        fitted = state.forecaster.with_experience(experience.without_held_out(), state.outcome.cap)
        return copy.copy(self).restore(replace(state, forecaster=fitted))

    def _forecast(self, X: Table, exposure: Vector) -> HurdleForecast:
        return self.fitted_.forecast(self.fitted_.read(X, exposure))

    def predict(self, X: Table, *, exposure: Vector = None) -> Floats:
        """Each policy's expected outcome; shape (rows,)."""
        return self.fitted_.prediction(self._forecast(X, exposure), Question(()))

    def guarantee_terms(self) -> Guarantee:
        return self._guarantee("hurdle", shape=self.shape)

    def facts(self) -> list[str]:
        return [f"shape: {self.shape}", *super().facts()]


def _check_booster(role: str, model: Any, distributions: tuple[str, ...]) -> None:
    if isinstance(model, Booster) and model.distribution not in distributions:
        raise InputError(f"{role} must be a {' or '.join(distributions)} Booster, not {model!r}.")

"""The scikit-learn estimator: input rules, fitted attributes and prediction."""

from __future__ import annotations

import math
from dataclasses import replace
from numbers import Real
from typing import Literal, Self, TypeAlias

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted
from threadpoolctl import threadpool_limits

from claimband.common.arrays import Floats, log
from claimband.common.pickling import Versioned
from claimband.errors import InputError, check_choice, check_whole, listing, name_rows, warn
from claimband.learners.glm.design import Design
from claimband.learners.glm.families import FAMILIES, SMALLEST_MEAN, inverse_link
from claimband.learners.glm.irls import Fit, Problem, fit_irls
from claimband.learners.takes import Takes
from claimband.tables import Schema, Table, Vector, as_frame, as_vector, refuse_rows
from claimband.tables.columns import describe, has_names

Source: TypeAlias = str | Literal[True] | None
"""Where an exposure or offset came from at fit: a column, an array (True), or nowhere."""

_R_EPSILON = 1e-8
_R_MAX_ITER = 25
# Fitting holds a few square matrices of this side, 800 MB each.
_MAX_COEFFICIENTS = 10_000
# Beyond this many levels R's contrasts of high degree are rounding noise, not polynomials.
_MAX_POLYNOMIAL_LEVELS = 22


class GLM(Versioned, RegressorMixin, BaseEstimator):
    """Poisson or gamma regression with a log link, equal to R's ``glm(y ~ ., ...)``.

    Factors get treatment contrasts, and ordered factors polynomial contrasts. A column that
    earlier columns explain is aliased: it is named in a warning and its coefficient is NaN.

    Parameters
    ----------
    family : "poisson" or "gamma"
    epsilon : float, optional
        Stop when the deviance changes by less than this share of itself; None is R's 1e-8. As
        in R, ``min(1e-7, epsilon / 1000)`` is also the tolerance for aliasing.
    max_iter : int, optional
        None is R's 25.

    Attributes
    ----------
    coefficients_ : Series of shape (p,)
        Under R's names, "(Intercept)" first. `intercept_` and `coef_` hold the same numbers.
    covariance_ : array of shape (p, p)
        R's ``vcov``; NaN in the rows and columns of aliased coefficients.
    dispersion_, deviance_, n_iter_, converged_
        As R's ``summary`` reports them.
    effects_ : list of arrays
        One for each of ``schema_.encoded_names``: the slope of a number, or what each level of
        a factor adds to the linear predictor. An aliased coefficient counts as 0.
    exposure_, offset_ : None, a column name, or True for an array
    schema_ : Schema
        The predictors. With `intercept_`, `effects_`, `exposure_` and `offset_` it is all that
        `predict` needs.
    n_features_in_, feature_names_in_
        The columns of the training table, whether or not they were predictors.

    Examples
    --------
    >>> import claimband as cb
    >>> model = cb.GLM("poisson").fit({"young": [0, 0, 1, 1]}, [1, 1, 2, 4])
    >>> model.predict({"young": [0, 1]}).round(3).tolist()
    [1.0, 3.0]
    """

    takes = Takes("table", options="glm")

    def __init__(
        self, family: str = "poisson", *, epsilon: float | None = None, max_iter: int | None = None
    ) -> None:
        self.family = family
        self.epsilon = epsilon
        self.max_iter = max_iter

    def fit(
        self,
        X: Table,
        y: Vector,
        sample_weight: Vector = None,
        *,
        exposure: Vector = None,
        offset: Vector = None,
    ) -> Self:
        """Fit the model. A vector may be the name of a column of `X`, which is then no predictor.

        `sample_weight` is R's prior weights. `offset` and the log of `exposure` are added to the
        linear predictor. Rows with zero exposure are left out, with a warning.
        """
        epsilon, max_iter = self._checked_options()
        frame = as_frame(X)
        roles = [
            vector for vector in (y, sample_weight, exposure, offset) if isinstance(vector, str)
        ]
        if roles and not has_names(X):
            raise InputError(f"The table has no column names, so '{roles[0]}' names no column.")
        outcomes = as_vector(y, frame, "y")
        weights = _or_constant(sample_weight, 1.0, frame, "sample_weight")
        offsets = _total_offset(exposure, offset, frame)

        exposed = np.isfinite(offsets)
        if not FAMILIES[self.family].allows_zero:
            advice = "A gamma GLM needs positive outcomes; fit it to the claimants."
            refuse_rows(
                exposed & (outcomes == 0), frame.index, f"{describe(y, 'y')} is zero", advice
            )
        if len(frame) and not weights[exposed].any():
            raise InputError("Every row has zero weight or zero exposure, so none can be fitted.")
        predictors = frame.drop(columns=roles)
        if not exposed.all():
            warn(
                "zero_exposure",
                f"{describe(exposure, 'exposure')} is zero in {name_rows(frame.index[~exposed])}. "
                "Such rows are left out of the fit, with any claims they have, and predict 0.",
            )
            predictors = predictors.loc[exposed]

        schema = replace(Schema.learn(predictors), named=has_names(X))
        design = Design(schema)
        _check_design(design)
        problem = Problem(
            family=FAMILIES[self.family],
            design=design,
            encoded=schema.matrix(predictors),
            y=outcomes[exposed],
            weights=weights[exposed],
            offset=offsets[exposed],
        )
        # Threads would make the last bits depend on the number of cores, and on busy cores they
        # slow these small blocks down.
        with threadpool_limits(1, user_api="blas"):
            fit = fit_irls(problem, epsilon, max_iter)
        _warn_of_oddities(fit, design, predictors.index)

        self.schema_ = schema
        self.exposure_ = source_of(exposure)
        self.offset_ = source_of(offset)
        self.n_features_in_ = frame.shape[1]
        if schema.named:
            self.feature_names_in_ = np.array(frame.columns, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        self._keep(fit, design)
        return self

    def predict(self, X: Table, *, exposure: Vector = None, offset: Vector = None) -> Floats:
        """The expected outcome of each row, the same to the last bit alone or in a batch.

        An exposure or offset that was a column at fit is read from that column unless given
        here. One that was an array must be given. Zero exposure predicts 0.
        """
        check_is_fitted(self)
        exposure = as_at_fit(exposure, self.exposure_, "exposure")
        offset = as_at_fit(offset, self.offset_, "offset")
        frame = as_frame(X)
        offsets = _total_offset(exposure, offset, frame)
        encoded = self.schema_.matrix(frame)
        eta = Design(self.schema_).linear_predictor(encoded, self.intercept_, self.effects_)
        return np.where(np.isfinite(offsets), inverse_link(eta + offsets), 0.0)

    def design_matrix(self, X: Table) -> Floats:
        """R's ``model.matrix``: shape (rows, p), one column for each of `coefficients_`."""
        check_is_fitted(self)
        return Design(self.schema_).matrix(self.schema_.matrix(X))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.string = True
        tags.target_tags.positive_only = True
        return tags

    def _checked_options(self) -> tuple[float, int]:
        check_choice("family", self.family, FAMILIES)
        epsilon = _R_EPSILON if self.epsilon is None else self.epsilon
        if isinstance(epsilon, bool) or not isinstance(epsilon, Real) or not 0 < epsilon < math.inf:
            raise InputError(f"epsilon must be a positive number, not {epsilon!r}.")
        max_iter = _R_MAX_ITER if self.max_iter is None else self.max_iter
        return float(epsilon), check_whole("max_iter", max_iter, 1)

    def _keep(self, fit: Fit, design: Design) -> None:
        reported = np.where(fit.aliased, np.nan, fit.coefficients)
        self.coefficients_ = pd.Series(reported, index=design.names, copy=True)
        self.intercept_ = float(reported[0])
        self.coef_ = reported[1:]
        self.effects_ = design.effects(fit.coefficients)
        self.covariance_ = fit.covariance
        self.dispersion_ = fit.dispersion
        self.deviance_ = fit.deviance
        self.n_iter_ = fit.n_iter
        self.converged_ = fit.converged


def _or_constant(values: Vector, default: float, frame: pd.DataFrame, role: str) -> Floats:
    if values is None:
        return np.full(len(frame), default)
    return as_vector(values, frame, role, allow_negative=role == "offset")


def _total_offset(exposure: Vector, offset: Vector, frame: pd.DataFrame) -> Floats:
    """Log exposure plus offset: minus infinity where exposure is zero, and otherwise finite."""
    exposures = _or_constant(exposure, 1.0, frame, "exposure")
    return log(exposures) + _or_constant(offset, 0.0, frame, "offset")


def source_of(values: Vector) -> Source:
    """What to remember of an exposure or offset given at fit."""
    return values if values is None or isinstance(values, str) else True


def as_at_fit(given: Vector, source: Source, role: str) -> Vector:
    """The exposure or offset to predict with; a mismatch with the fit would rescale every mean."""
    if given is not None and source is None:
        raise InputError(f"The model was fitted without an {role}, so it cannot be given one.")
    if given is None and source is True:
        raise InputError(f"The model was fitted with an {role}; pass {role}= to predict.")
    return source if given is None else given


def _check_design(design: Design) -> None:
    if design.width > _MAX_COEFFICIENTS:
        widest = max(design.terms, key=lambda term: term.width)
        raise InputError(
            f"The GLM would have {design.width} coefficients, {widest.width} of them for column "
            f"'{widest.name}'; the limit is {_MAX_COEFFICIENTS}. Drop identifiers and group rare "
            "levels."
        )
    for term in design.terms:
        if term.factor and term.factor.ordered and term.width >= _MAX_POLYNOMIAL_LEVELS:
            warn(
                "many_ordered_levels",
                f"Column '{term.name}' has {term.width + 1} ordered levels. Above "
                f"{_MAX_POLYNOMIAL_LEVELS}, R's polynomial contrasts lose their accuracy, so its "
                "coefficients of high degree differ from these; the fitted means do not.",
            )


def _warn_of_oddities(fit: Fit, design: Design, index: pd.Index) -> None:
    if fit.aliased.any():
        names = [name for name, aliased in zip(design.names, fit.aliased, strict=True) if aliased]
        warn(
            "collinear",
            f"The GLM cannot tell these columns from earlier ones: {listing(names, quote=True)}. "
            "They are aliased: their coefficients are NaN and count as 0 in predictions.",
        )
    if not fit.converged:
        warn(
            "not_converged",
            f"The GLM did not converge in {fit.n_iter} iterations; its last estimates are used. "
            "Raise max_iter, or look for extreme outcomes.",
        )
    if fit.last_step_halved:
        warn(
            "not_converged",
            "The GLM's last step was cut short to avoid overflow; it may not be at its best fit.",
        )
    vanishing = fit.fitted < 10 * SMALLEST_MEAN
    if vanishing.any():
        warn(
            "zero_prediction",
            f"The GLM's fitted mean is numerically zero in {name_rows(index[vanishing])}.",
        )

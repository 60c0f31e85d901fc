"""Negative log-likelihoods and their derivatives, for the engines that learn a dispersion.

Parameters have shape (parameters, rows): the location less the offset, then the log dispersion,
which the Poisson lacks. The two are orthogonal, so the Fisher information is diagonal.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from claimband.common.arrays import Floats
from claimband.distributions import fit_dispersion
from claimband.learners.boosting.contract import Sample, Scores

LOCATION = 0
DISPERSION = 1

_LOG_DISPERSION_RANGE = 12.0
_LONGEST_SERIES = 300


@dataclass(frozen=True)
class Likelihood(ABC):
    """The loss of each row. Derivatives are in parameter `k`, with the other held fixed."""

    y: Floats
    weight: Floats
    offset: Floats

    name: ClassVar[str]
    n_parameters: ClassVar[int] = 2

    @abstractmethod
    def loss(self, theta: Floats) -> Floats:
        """The negative log-likelihood."""

    @abstractmethod
    def gradient(self, theta: Floats, k: int) -> Floats:
        """The first derivative."""

    @abstractmethod
    def hessian(self, theta: Floats, k: int) -> Floats:
        """The second derivative, which in the log dispersion may be negative."""

    @abstractmethod
    def information(self, theta: Floats, k: int) -> Floats:
        """The Fisher information: the expected second derivative."""

    def start(self, location: Floats | float = 0.0) -> Floats:
        """The constants to boost from: zero, and the likeliest log dispersion given `location`."""
        if self.n_parameters == 1:
            return np.zeros(1)
        dispersion = fit_dispersion(self.name, self.y, location + self.offset, self.weight)
        return np.array([0.0, np.log(dispersion)])

    def _mean(self, theta: Floats) -> Floats:
        return np.exp(theta[LOCATION] + self.offset)


class PoissonLikelihood(Likelihood):
    name = "poisson"
    n_parameters = 1

    def loss(self, theta: Floats) -> Floats:
        location = theta[LOCATION] + self.offset
        return self.weight * (np.exp(location) - self.y * location + special.gammaln(self.y + 1))

    def gradient(self, theta: Floats, k: int) -> Floats:
        return self.weight * (self._mean(theta) - self.y)

    def hessian(self, theta: Floats, k: int) -> Floats:
        return self.information(theta, k)

    def information(self, theta: Floats, k: int) -> Floats:
        return self.weight * self._mean(theta)


class NegativeBinomialLikelihood(Likelihood):
    name = "negative_binomial"

    def loss(self, theta: Floats) -> Floats:
        y = self.y
        d = _dispersion(theta)
        odds = d * self._mean(theta)
        some = y > 0
        loss = (y + 1 / d) * np.log1p(odds) - y * np.log(odds)
        loss[some] += special.betaln(y[some], 1 / d[some]) + np.log(y[some])
        return self.weight * loss

    def gradient(self, theta: Floats, k: int) -> Floats:
        y = self.y
        m = self._mean(theta)
        d = _dispersion(theta)
        slope = (m - y) / (1 + d * m)
        if k == DISPERSION:
            slope += (self._rise(0, 1 / d) - np.log1p(d * m)) / d
        return self.weight * slope

    def hessian(self, theta: Floats, k: int) -> Floats:
        y = self.y
        m = self._mean(theta)
        d = _dispersion(theta)
        if k == LOCATION:
            return self.weight * m * (1 + d * y) / (1 + d * m) ** 2
        rest = (m - y) / (1 + d * m) ** 2 - m / (1 + d * m) - self._rise(1, 1 / d) / d**2
        return self.weight * rest - self.gradient(theta, k)

    def information(self, theta: Floats, k: int) -> Floats:
        m = self._mean(theta)
        d = _dispersion(theta)
        return self.weight * (m / (1 + d * m) if k == LOCATION else _count_information(m, d))

    def _rise(self, order: int, size: Floats) -> Floats:
        """A polygamma function at y + size, less that at size. Most counts are zero."""
        rise = np.zeros(len(size))
        some = self.y > 0
        function = special.digamma if order == 0 else _trigamma
        rise[some] = function(self.y[some] + size[some]) - function(size[some])
        return rise


class GammaLikelihood(Likelihood):
    name = "gamma"

    def loss(self, theta: Floats) -> Floats:
        shape, ratio = self._shape_and_ratio(theta)
        return special.gammaln(shape) + shape * (ratio - np.log(shape * ratio)) + np.log(self.y)

    def gradient(self, theta: Floats, k: int) -> Floats:
        shape, ratio = self._shape_and_ratio(theta)
        if k == LOCATION:
            return shape * (1 - ratio)
        return shape * (1 - ratio + np.log(shape * ratio) - special.digamma(shape))

    def hessian(self, theta: Floats, k: int) -> Floats:
        if k == DISPERSION:
            return self.information(theta, k) - self.gradient(theta, k)
        shape, ratio = self._shape_and_ratio(theta)
        return shape * ratio

    def information(self, theta: Floats, k: int) -> Floats:
        shape = self.weight / _dispersion(theta)
        return shape if k == LOCATION else _shape_information(shape)

    def _shape_and_ratio(self, theta: Floats) -> tuple[Floats, Floats]:
        return self.weight / _dispersion(theta), self.y / self._mean(theta)


class LogNormalLikelihood(Likelihood):
    name = "lognormal"

    def loss(self, theta: Floats) -> Floats:
        precision, error = self._precision_and_error(theta)
        return (np.log(2 * np.pi / precision) + precision * error**2) / 2 + np.log(self.y)

    def gradient(self, theta: Floats, k: int) -> Floats:
        precision, error = self._precision_and_error(theta)
        return precision * error if k == LOCATION else (1 - precision * error**2) / 2

    def hessian(self, theta: Floats, k: int) -> Floats:
        precision, error = self._precision_and_error(theta)
        return precision if k == LOCATION else precision * error**2 / 2

    def information(self, theta: Floats, k: int) -> Floats:
        return self.weight / _dispersion(theta) if k == LOCATION else np.full(len(self.y), 0.5)

    def _precision_and_error(self, theta: Floats) -> tuple[Floats, Floats]:
        return self.weight / _dispersion(theta), theta[LOCATION] + self.offset - np.log(self.y)


LIKELIHOODS: dict[str, type[Likelihood]] = {
    "poisson": PoissonLikelihood,
    "negative_binomial": NegativeBinomialLikelihood,
    "gamma": GammaLikelihood,
    "lognormal": LogNormalLikelihood,
}


def likelihood(distribution: str, sample: Sample) -> Likelihood:
    """The likelihood of a sample's outcomes."""
    return LIKELIHOODS[distribution](sample.y, sample.weight, sample.offset)


def repeated(constants: Floats, rows: int) -> Floats:
    """The same parameters for every row."""
    return np.repeat(constants[:, None], rows, axis=1)


def as_scores(theta: Floats) -> Scores:
    """Parameters as an ensemble reports them."""
    return Scores(theta[LOCATION], _dispersion(theta) if len(theta) > 1 else None)


def _dispersion(theta: Floats) -> Floats:
    """Bounded, because tied sizes or underdispersed counts send the likeliest one to zero."""
    return np.exp(np.clip(theta[DISPERSION], -_LOG_DISPERSION_RANGE, _LOG_DISPERSION_RANGE))


def _trigamma(x: Floats) -> Floats:
    return np.asarray(special.zeta(2, x))


def _shape_information(shape: Floats) -> Floats:
    return shape * (shape * _trigamma(shape) - 1)


def _count_information(m: Floats, d: Floats) -> Floats:
    """The negative binomial's information on its log dispersion: the mean squared gradient.

    It has no closed form. Where counts run into the hundreds, the sum gives way to the information
    of the gamma of the same variance; that approximation changes step lengths only.
    """
    total = np.zeros(len(m))
    long = m + 10 * np.sqrt(m + d * m**2) + 10 * d * m > _LONGEST_SERIES
    shape = 1 / (d[long] + 1 / m[long])
    total[long] = _shape_information(shape) * (d[long] * shape) ** 2

    rows = np.flatnonzero(~long)
    m = m[rows]
    d = d[rows]
    log_zero = -np.log1p(d * m) / d
    mass = np.exp(log_zero)
    slope = m / (1 + d * m) + log_zero
    for y in range(2 * _LONGEST_SERIES):
        term = mass * slope**2
        total[rows] += term
        slope = slope + 1 / (1 + d * y) - 1 / (1 + d * m)
        mass = mass * m * (1 + d * y) / ((y + 1) * (1 + d * m))
        if y % 4 == 3:
            going = (y < m) | (term + mass * slope**2 > 1e-8 * total[rows])
            rows = rows[going]
            m, d, mass, slope = (v[going] for v in (m, d, mass, slope))
            if not len(rows):
                break
    return np.maximum(total, np.finfo(float).tiny)

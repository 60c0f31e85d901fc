"""What every predictive distribution offers."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from claimband.common.arrays import Floats
from claimband.common.pickling import Versioned
from claimband.common.rstream import RandomState, as_stream
from claimband.errors import InputError, check_whole


class Predictive(Versioned, ABC):
    """One distribution for each row. A mean of zero is an outcome that is surely zero.

    Arguments broadcast against the rows, which are the last axis: ``quantile(0.9)`` has shape
    (rows,), and ``quantile([[0.1], [0.9]])`` has shape (2, rows).
    """

    name: ClassVar[str]

    def __init__(self, mean: ArrayLike, dispersion: ArrayLike = 0.0) -> None:
        self._mean = np.atleast_1d(np.array(mean, dtype=np.float64))
        if np.shape(dispersion) not in ((), (1,), self._mean.shape):
            raise InputError("The dispersion must be one number, or one for each row.")
        self.dispersion = np.broadcast_to(np.array(dispersion, np.float64), self._mean.shape)
        if self._mean.ndim != 1 or not (np.isfinite(self._mean) & (self._mean >= 0)).all():
            raise InputError("The means must be one finite number a row, none negative.")
        valid = np.isfinite(self.dispersion) & (self.dispersion > 0)
        if self.name != "poisson" and not valid.all():
            raise InputError(f"The {self.name} needs a finite dispersion above zero.")

    def __len__(self) -> int:
        return len(self._mean)

    def __getitem__(self, rows: Any) -> Self:
        part = copy.copy(self)
        part._mean = np.atleast_1d(self._mean[rows])
        part.dispersion = np.atleast_1d(self.dispersion[rows])
        return part

    def __repr__(self) -> str:
        return f"<{self.name} distributions of {len(self):,} rows>"

    def mean(self) -> Floats:
        """Each row's expected outcome."""
        return self._mean.copy()

    def cdf(self, y: ArrayLike) -> Floats:
        """The probability of an outcome of at most `y`."""
        y = self._aligned(y, "y")
        return np.where(self._mean > 0, self._cdf(y), 1.0 * (y >= 0))

    def quantile(self, level: ArrayLike) -> Floats:
        """The least outcome whose `cdf` reaches `level`."""
        level = self._aligned(level, "The level")
        if ((level < 0) | (level > 1)).any():
            raise InputError("The level of a quantile must be from 0 to 1.")
        return np.where(self._mean > 0, np.maximum(self._quantile(level), 0.0), 0.0)

    def log_density(self, y: ArrayLike) -> Floats:
        """The log of the density at `y`, or of its probability if it has one."""
        y = self._aligned(y, "y")
        return np.where(self._mean > 0, self._log_density(y), np.where(y == 0, 0.0, -np.inf))

    def sample(self, size: int = 1, random_state: RandomState = None) -> Floats:
        """Independent draws, of shape (size, rows)."""
        generator = np.random.default_rng(as_stream(random_state).ranger_seed())
        drawn = self._sample((check_whole("size", size, 0), len(self)), generator)
        return np.where(self._mean > 0, drawn, 0.0)

    @property
    def _positive_mean(self) -> Floats:
        """The mean, with a stand-in for zero; the public methods discard those rows' results."""
        return np.where(self._mean > 0, self._mean, 1.0)

    def _aligned(self, values: ArrayLike, what: str) -> Floats:
        array = np.asarray(values, dtype=np.float64)
        if array.ndim and array.shape[-1] not in (1, len(self)) and len(self) != 1:
            raise InputError(
                f"{what} has {array.shape[-1]} values, but there are {len(self)} rows."
            )
        if np.isnan(array).any():
            raise InputError(f"{what} is missing.")
        return np.broadcast_arrays(array, self._mean)[0]

    @abstractmethod
    def variance(self) -> Floats:
        """Each row's variance."""

    @abstractmethod
    def _cdf(self, y: Floats) -> Floats: ...

    @abstractmethod
    def _quantile(self, level: Floats) -> Floats: ...

    @abstractmethod
    def _log_density(self, y: Floats) -> Floats: ...

    @abstractmethod
    def _sample(self, shape: tuple[int, int], generator: np.random.Generator) -> Floats: ...

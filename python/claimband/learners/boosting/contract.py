"""What `Booster` gives an engine, and what it expects back.

Every distribution has a *location* on the log scale: the log of the mean or, for the lognormal,
the mean of the log. Engines learn the location less the offset, and never see an offset at
prediction, so no library can drop one.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats, Ints, Mask

_VARIANCE_POWERS = {"poisson": 1.0, "negative_binomial": 1.0, "gamma": 2.0}


@dataclass(frozen=True)
class Settings:
    """The options of a `Booster`, checked and with defaults filled in."""

    algorithm: str
    distribution: str
    power: float
    """The Tweedie's variance power."""
    n_trees: int
    learning_rate: float
    max_depth: int
    subsample: float
    min_leaf: int
    """The fewest rows in a leaf."""
    patience: int
    """Given validation rows, stop after this many rounds without gain, and keep the best."""
    seed: int
    threads: int
    params: dict[str, Any] = field(default_factory=dict)
    """The engine's own options, which override all else."""


@dataclass(frozen=True)
class Sample:
    """Rows to learn from."""

    X: pd.DataFrame
    """Doubles and categoricals without gaps, named x0, x1, ..."""
    y: Floats
    weight: Floats
    """Above zero. It divides the dispersion of a size, and multiplies the likelihood of a count."""
    offset: Floats
    """Log exposure plus the best constant, so that an engine should start from zero."""

    def __len__(self) -> int:
        return len(self.y)

    def rows(self, which: Ints | Mask) -> Sample:
        return Sample(self.X.iloc[which], self.y[which], self.weight[which], self.offset[which])

    def without_offset(self, settings: Settings) -> tuple[Floats, Floats]:
        """A target and weights whose loss is exactly that of `y` with the offset.

        For the lognormal the target is on the log scale, and the loss is squared error. The
        negative binomial's mean is learned with the Poisson loss.
        """
        if settings.distribution == "lognormal":
            return np.log(self.y) - self.offset, self.weight
        power = _VARIANCE_POWERS.get(settings.distribution, settings.power)
        weight = self.weight * np.exp((2 - power) * self.offset)
        return self.y * np.exp(-self.offset), weight


class Scores(NamedTuple):
    """An ensemble's output for each row."""

    location: Floats
    dispersion: Floats | None = None
    """At weight 1, as `claimband.distributions` defines it. None has one fitted for all rows."""


class Ensemble(Protocol):
    """A fitted engine. It pickles, and gives a row the same scores in any batch."""

    @property
    def n_trees(self) -> int:
        """The boosting rounds kept."""

    def scores(self, X: pd.DataFrame) -> Scores: ...

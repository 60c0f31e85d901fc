"""A tally's strata as independent policies, each with a chance of one of a few hundred amounts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from claimband.claims.totals.layer import Layer
from claimband.common.arrays import Floats


class Sums(NamedTuple):
    """The columns of a tally, each with a value for every stratum."""

    policies: Floats
    claimants: Floats
    amount: Floats
    """The expected amount."""
    scale: Floats
    """The sum of scales, each weighted by its expected amount."""
    ordinary: Floats
    """What the expected amount would be, if every claim were an ordinary one."""
    threshold: Floats
    """The sum of thresholds, each weighted by its chance of a claim."""
    in_layer: Floats
    """The expected amount in the layer."""

    def with_claims(self) -> Sums:
        return Sums(*(column[self.amount > 0] for column in self))


@dataclass(frozen=True)
class Strata:
    """`sizes` and their `weights` have a row a stratum."""

    policies: Floats
    chance: Floats
    sizes: Floats
    weights: Floats

    @property
    def means(self) -> Floats:
        """Each stratum's mean claim."""
        return np.asarray((self.sizes * self.weights).sum(axis=1))

    @property
    def mean(self) -> float:
        return float((self.policies * self.chance) @ self.means)

    @property
    def square(self) -> float:
        """The expected sum of the squares of all claims."""
        return float((self.policies * self.chance) @ (self.sizes**2 * self.weights).sum(axis=1))

    def within(self, layer: Layer) -> Strata:
        """A claim that does not reach the layer counts as none."""
        sizes = layer.of(self.sizes)
        weights = self.weights * (sizes > 0)
        reach = weights.sum(axis=1)
        kept = reach > 0
        chance = self.chance[kept] * reach[kept]
        return Strata(self.policies[kept], chance, sizes[kept], weights[kept] / reach[kept, None])

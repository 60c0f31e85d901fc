"""`Layer`: the part of each policy's total that is added up."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from claimband.common.arrays import Floats
from claimband.common.templates import money
from claimband.errors import InputError


@dataclass(frozen=True)
class Layer:
    """Up to `limit` in excess of `attachment`. By default, the whole amount."""

    attachment: float = 0.0
    limit: float = math.inf

    @classmethod
    def read(cls, layer: Any) -> Layer:
        if layer is None:
            return cls()
        pair = list(layer) if np.ndim(layer) == 1 else []
        are_numbers = len(pair) == 2 and all(isinstance(each, Real) for each in pair)
        if not (are_numbers and 0 <= pair[0] < math.inf and pair[1] > 0):
            raise InputError(
                "layer must be two numbers: an attachment from 0, and a limit above 0, which may "
                "be infinite."
            )
        return cls(*map(float, pair))

    @property
    def is_whole(self) -> bool:
        return self == Layer()

    def of(self, amounts: Floats) -> Floats:
        return np.clip(amounts - self.attachment, 0, self.limit)

    def most(self, cap: float) -> float:
        """The most that one policy can put in it."""
        return max(min(self.limit, cap - self.attachment), 0.0)

    def __str__(self) -> str:
        if self.attachment == 0:
            return f"each policy's total up to {money(self.limit)}"
        if self.limit == math.inf:
            return f"each policy's total in excess of {money(self.attachment)}"
        return f"{money(self.limit)} in excess of {money(self.attachment)} of each policy's total"

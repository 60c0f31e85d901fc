"""Stand-ins for the classes that earlier releases' pickles name. See `claimband._moved`."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

from claimband.claims.learner_hurdle import LearnerHurdle
from claimband.claims.tariff_hurdle import TariffHurdle


class Fields(SimpleNamespace):
    """A class that is gone. It holds the fields until the model that owns them is upgraded."""


class Learned(LearnerHurdle):
    def __setstate__(self, state: dict[str, Any]) -> None:
        _become(self, LearnerHurdle, state, parts="components", lines="coefficients")


class Tariffed(TariffHurdle):
    def __setstate__(self, state: dict[str, Any]) -> None:
        _become(self, TariffHurdle, state, lines="coefficients")


def _become(stand_in: object, successor: type, state: dict[str, Any], **renamed: str) -> None:
    """Turn a stand-in into its successor, with the fields under their present names."""
    stand_in.__dict__.update({renamed.get(name, name): value for name, value in state.items()})
    object.__setattr__(stand_in, "__class__", successor)  # It is frozen.

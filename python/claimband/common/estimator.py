"""The base of every estimator that states a guarantee."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

from sklearn.base import BaseEstimator

from claimband.common.display import Displayed, wrapped


class Guaranteed(Displayed, BaseEstimator, ABC):
    """An estimator that prints what it guarantees."""

    @abstractmethod
    def guarantee(self) -> str:
        """What is guaranteed and what is not, in plain words."""

    @abstractmethod
    def facts(self) -> list[str]:
        """A line each on the state of the model, for `print`."""

    def _verdict(self) -> list[str]:
        """How it fared on held-out rows, if it knows."""
        return []

    def __str__(self) -> str:
        verdict = ["", *verdict, ""] if (verdict := self._verdict()) else []
        paragraphs = wrapped([*verdict, *self.guarantee().splitlines()])
        return "\n".join([type(self).__name__, *(f"  {f}" for f in self.facts()), *paragraphs])

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        # scikit-learn would show its diagram of options, which says nothing of the guarantee.
        return {"text/plain": str(self), "text/html": self._repr_html_()}

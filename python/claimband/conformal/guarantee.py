"""A guarantee as data. Its sentences, and the tags of the report, are made from this."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

from claimband.common.templates import money, paragraphs

Method = Literal["hurdle", "split", "out_of_bag", "prefix", "overlap"]

_HAVE_A_THEOREM = ("hurdle", "split", "prefix")


@dataclass(frozen=True)
class Guarantee:
    """What holds, for whom, of which amounts, and on what assumption.

    Attributes
    ----------
    method, shape, rounded_rank
        What holds: which method's theorem applies, whether α is shared between two tails, and
        whether the threshold can be one rank short.
    groups, protected, by_holder
        For whom: in each level of these columns, and for a policy picked from a new holder. A
        factor that was given as labels, and so has no column, is named "".
    cap
        Of which amounts: each counts as at most this.
    confidence, weights, by_period, tariff
        On what assumption: independent rows; weights that are ``"given"``, by ``"age"`` or
        ``"estimated"``; a true trend; and a tariff that was fitted on other rows.
    """

    method: Method
    shape: str | None = None
    rounded_rank: bool = False
    groups: tuple[str, ...] = ()
    protected: str | None = None
    by_holder: bool = False
    cap: float | None = None
    confidence: float | None = None
    weights: str | None = None
    by_period: bool = False
    tariff: bool = False

    @property
    def exact(self) -> bool:
        """Whether a finite-sample theorem covers new policies that are like the calibration's."""
        return self.method in _HAVE_A_THEOREM and self.weights is None

    def __str__(self) -> str:
        view: dict[str, Any] = {
            self.method: True,
            str(self.shape): True,
            f"weights_{self.weights}": True,
            "theorem": self.method in _HAVE_A_THEOREM,
            "unweighted": self.weights is None,
            "rough_weights": self.weights in ("age", "estimated"),
            "cap": self.cap and {"amount": money(self.cap)},
            "rounded_rank": self.rounded_rank,
            "one_factor": len(self.groups) == 1,
            "segments": bool(self.groups) or self.protected is not None,
            "by_holder": self.by_holder,
            "by_period": self.by_period,
            "tariff": self.tariff,
        }
        if len(self.groups) > 1:
            view["factors"] = {"names": " and ".join(f"'{name}'" for name in self.groups)}
        if self.protected is not None:
            view["protected"] = {"name": f"'{self.protected}'" if self.protected else "attribute"}
        if self.confidence:
            view["confidence"] = {"probability": f"{self.confidence:g}"}
        return "\n".join(paragraphs("guarantee", view))

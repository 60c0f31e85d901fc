"""Each policy's distribution: the model's own, at the level that the calibration rows set."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit

from claimband.claims.forecast import LEAST_PROBABILITY, LOGITS, HurdleForecast
from claimband.common.arrays import Floats
from claimband.common.display import Displayed
from claimband.conformal.calibration import Calibration
from claimband.conformal.scores import Question
from claimband.conformal.state import Forecaster
from claimband.errors import InputError, check_whole, collected_warnings, warn
from claimband.tables import Vector, as_vector
from claimband.tables.policies import Policies

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FURTHEST = 5.0


@dataclass(frozen=True)
class ClaimDistribution(Displayed):
    """A mass at zero, and claims whose log is `location` + `scale` × a bounded shape.

    The shape has the distribution function `levels` at its `knots`, and is even between them. Each
    method takes one number or one a row, and returns an array of shape (rows,).
    """

    probability: Floats
    location: Floats
    scale: Floats
    knots: Floats
    levels: Floats
    largest: float = math.inf
    """The largest outcome among the calibration rows."""
    cap: float = math.inf

    def __len__(self) -> int:
        return len(self.probability)

    def __repr__(self) -> str:
        return (
            f"ClaimDistribution of {len(self):,} policies, expecting "
            f"{self.probability.sum():,.1f} claimants and an amount of {self.mean().sum():,.0f}"
        )

    def answering(self, question: Question) -> ClaimDistribution:
        return replace(self, probability=np.ones(len(self))) if question.given_claim else self

    def mean(self) -> Floats:
        """The expected outcome."""
        return self._stop_loss(np.zeros(len(self)))

    def cdf(self, x: Vector) -> Floats:
        """The probability of an outcome of at most `x`."""
        return 1 - self.exceedance(x)

    def exceedance(self, x: Vector) -> Floats:
        """The probability of an outcome above `x`."""
        amounts = self._amounts(x, "x")
        standard = self._standard(amounts)
        above = np.interp(standard, self.knots, 1 - self.levels, left=1)
        reached = (standard < self.knots[-1]) & (amounts < self.cap)
        return np.asarray(self.probability * above * reached)

    def quantile(self, q: Vector) -> Floats:
        """The least outcome whose `cdf` reaches `q`."""
        level = self._read(q, "q")
        if (level > 1).any():
            raise InputError(f"q must be from 0 to 1, such as 0.995, not {level.max():g}.")
        claims = 1 - level < self.probability
        share = 1 - (1 - level) / np.where(claims, self.probability, 1)
        standard = np.interp(share, self.levels, self.knots)
        sizes = np.minimum(np.exp(self.location + self.scale * standard), self.cap)
        return self._amounts(claims * sizes, "The quantile")

    def layer_cost(self, attachment: Vector, limit: Vector = math.inf) -> Floats:
        """The expected part of the outcome above `attachment`, up to a width of `limit`."""
        start = self._amounts(attachment, "attachment")
        if np.isscalar(limit) and limit == math.inf:
            return self._stop_loss(start)
        end = start + self._read(limit, "limit")
        return np.maximum(self._stop_loss(start) - self._stop_loss(end), 0)

    def summary(self) -> pd.DataFrame:
        """How the chance of a claim, the mean and the 99.5% quantile vary over the policies."""
        with collected_warnings():
            each = np.c_[self.probability, self.mean(), self.quantile(0.995)]
        return pd.DataFrame(
            np.quantile(each, [0, 0.25, 0.5, 0.75, 1], axis=0),
            ["least", "25%", "median", "75%", "most"],
            ["probability", "mean", "quantile_0.995"],
        )

    def plot(self, n: int = 5, ax: Axes | None = None) -> Axes:
        """Draw, for each of the first `n` policies, the chance of an outcome above each amount."""
        from claimband.plots.results import AMOUNTS, plot_curves

        rows = slice(check_whole("n", n, 1))
        names = ("probability", "location", "scale")
        first = replace(self, largest=math.inf, **{k: getattr(self, k)[rows] for k in names})
        top = first.answering(Question((), given_claim=True)).quantile(0.95).max(initial=1)
        amounts = np.linspace(0, top, 200)
        chances = 100 * np.array([first.exceedance(amount) for amount in amounts])
        curves = {f"Policy {i + 1}": chance for i, chance in enumerate(chances.T)}
        labels = ("Each policy's distribution", "Amount", "Chance of a larger amount (%)")
        ax = plot_curves(amounts, curves, *labels, ax)
        ax.xaxis.set_major_formatter(AMOUNTS)
        return ax

    def _read(self, values: Vector, name: str) -> Floats:
        if np.ndim(values) == 0:
            if isinstance(values, str) or not 0 <= values < math.inf:
                raise InputError(f"{name} must be a finite number from 0, not {values!r}.")
            values = np.full(len(self), values)
        return as_vector(np.asarray(values), pd.DataFrame(index=range(len(self))), name)

    def _amounts(self, values: Vector, name: str) -> Floats:
        amounts = self._read(values, name)
        if (np.minimum(amounts, self.cap) > self.largest).any():
            warn(
                "beyond_data",
                f"{name} is above the largest calibration outcome, {self.largest:,.0f}. The "
                "model's tail is bounded, and the data says little so far out.",
            )
        return amounts

    def _standard(self, amounts: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return (np.log(amounts) - self.location) / self.scale

    def _stop_loss(self, amounts: Floats) -> Floats:
        if self.cap == math.inf:
            return self._uncapped_stop_loss(amounts)
        beyond = self._uncapped_stop_loss(np.full(len(self), self.cap))
        return np.maximum(self._uncapped_stop_loss(amounts) - beyond, 0)

    def _uncapped_stop_loss(self, amounts: Floats) -> Floats:
        """The expected excess over `amounts`: from the masses at both ends, then each piece."""
        standard = self._standard(amounts)
        total = np.zeros(len(self))
        for knot, mass in ((self.knots[0], self.levels[0]), (self.knots[-1], 1 - self.levels[-1])):
            total += mass * np.maximum(np.exp(self.location + self.scale * knot) - amounts, 0)
        for low, high, mass in zip(self.knots, self.knots[1:], np.diff(self.levels), strict=False):
            start = np.clip(standard, low, high)
            width = np.maximum(self.scale * (high - start), 1e-300)
            mean = np.exp(self.location + self.scale * start) * (np.expm1(width) / width)
            total += mass * (high - start) / (high - low) * (mean - amounts)
        return np.asarray(self.probability * np.maximum(total, 0))


@dataclass(frozen=True)
class Hurdle(Forecaster):
    """Gives a `HurdleForecast`. Calibration sets the level of the distribution that follows."""

    shape: Floats
    power: float = field(default=1.0, kw_only=True)
    """The probability of no claim is raised to this, which multiplies a claim rate."""
    factor: float = field(default=1.0, kw_only=True)
    """It multiplies every claim."""
    largest: float = field(default=math.inf, kw_only=True)
    cap: float = field(default=math.inf, kw_only=True)

    @abstractmethod
    def outlook(self, policies: Policies) -> HurdleForecast:
        """In the money of the base period."""

    def forecast(self, policies: Policies) -> HurdleForecast:
        outlook = self.outlook(policies)
        if self.index is None:
            return outlook
        return replace(outlook, location=outlook.location + np.log(self.index.at(policies.raw)))

    def distribution(self, outlook: HurdleForecast) -> ClaimDistribution:
        """Claims stop at the size that one of the training claims reached."""
        assert self.training is not None
        kept = np.abs(LOGITS) <= max(3.05, math.log(self.training.claimants))
        return ClaimDistribution(
            _raised(outlook.probability, self.power),
            outlook.location + math.log(self.factor),
            outlook.scale,
            self.shape[kept],
            expit(LOGITS[kept]),
            self.largest,
            self.cap,
        )

    def prediction(self, forecast: Any, question: Question) -> Floats:
        return self.distribution(forecast).answering(question).mean()

    def stages(self, outlook: HurdleForecast) -> tuple[Floats, Floats]:
        """The probability of a claim, and its mean size."""
        claims = self.distribution(outlook)
        return claims.probability, claims.answering(Question((), given_claim=True)).mean()

    def level_facts(self) -> list[str]:
        if self.largest == math.inf:
            return []
        return [
            f"level set by calibration: claim rate x {self.power:.2f}, size x {self.factor:.2f}"
        ]

    def rescale_to(self, scored: Calibration, cap: float | None = None) -> Self:
        forecast = cast(HurdleForecast, scored.forecast)
        y = scored.y
        weights = scored.scope.weights.values if scored.scope.weights else 1
        claimants = np.sum(weights * (y > 0))
        paid = float(np.sum(weights * y))
        power = _multiplier(
            lambda by: np.sum(weights * _raised(forecast.probability, by)) - claimants
        )
        levelled = replace(self, power=power, largest=float(y.max()), cap=cap or math.inf)

        def expected(factor: float) -> float:
            return float(
                np.sum(weights * replace(levelled, factor=factor).distribution(forecast).mean())
            )

        if cap:
            return replace(levelled, factor=_multiplier(lambda by: expected(by) - paid, True))
        return replace(levelled, factor=paid / plain if (plain := expected(1)) * paid else 1.0)


def _multiplier(surplus: Callable[[float], float], or_most: bool = False) -> float:
    """The root of a rising function; 1 if it has none within reason, or else the largest tried."""
    least, most = (surplus(math.exp(end)) for end in (-_FURTHEST, _FURTHEST))
    if least < -1e-6 and most > 1e-6:
        return math.exp(brentq(lambda x: surplus(math.exp(x)), -_FURTHEST, _FURTHEST, xtol=1e-14))
    return math.exp(_FURTHEST) if or_most and least < -1e-6 else 1.0


def _raised(probability: Floats, power: float) -> Floats:
    with np.errstate(divide="ignore"):
        return -np.expm1(power * np.log1p(-probability)) * (probability > LEAST_PROBABILITY)

"""`SelectiveRiskControl`."""

from __future__ import annotations

import math
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats
from claimband.errors import InputError, check_alpha, check_choice, check_share, warn
from claimband.tables import Vector, as_vector, refuse_rows
from claimband.triage.base import TriageRule
from claimband.triage.inductive import RULES, Grid
from claimband.triage.inputs import TOLERANCE, columns_of, read_losses, read_scores
from claimband.triage.pareto import draw_front, pareto_front
from claimband.triage.transductive import Ranking

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PREMISE = "and the confidence score was made without them"
_CERTIFIED = (
    f"Guaranteed: if calibration rows and new risks are independent draws from one book, {_PREMISE}"
    ", the chance of a rule whose accepted risks have an expected loss above alpha is at most "
    "delta.\nNot guaranteed: the loss of any one batch, or the share of new risks accepted, which "
    "is min_acceptance or more on the calibration rows only."
)
_GUARANTEES = {
    "binomial": _CERTIFIED,
    "paper": _CERTIFIED,
    "budget": "No guarantee: the budget rule ignores the sampling error of the calibration losses, "
    "so the accepted risks' expected loss can exceed alpha far more often than delta.",
    None: f"Guaranteed: if calibration rows and new risks are exchangeable, {_PREMISE}, and no "
    "loss at the largest lambda can exceed alpha, a new risk is accepted with probability at least "
    "min_acceptance, and then has an expected loss of at most alpha, on average over calibration "
    "samples.\nNot guaranteed: either figure for this calibration sample or any one batch.",
}

# A suggested target has four decimals, rounded towards the feasible side. The slack keeps floating-
# point error from moving a target that is already round.
_TARGET_STEPS = 1e4
_TARGET_SLACK = 1e-6


class SelectiveRiskControl(TriageRule):
    """Bound the expected loss of accepted risks, with a least acceptance rate (arXiv:2512.12844).

    Losses are from 0 to 1, and by default **a higher confidence is accepted**.

    Parameters
    ----------
    alpha
        The most expected loss of an accepted risk.
    min_acceptance
        The least share of risks to accept.
    method
        ``"inductive"`` (SCRC-I) fixes one rule, which holds with probability 1 − δ.
        ``"transductive"`` (SCRC-T) holds on average, and needs losses with a grid of λ.
    rule
        SCRC-I's test. ``"binomial"`` and the far more cautious ``"paper"`` have the guarantee.
        ``"budget"``, which follows the authors' code, has none.
    delta
        The most chance of a rule whose expected loss is above `alpha`.
    thresholds
        SCRC-I's grid: a number of evenly spaced acceptance rates, or confidences fixed in advance.
    safer
        Which scores are the safe ones: ``"high"``, or else ``"low"``.

    Attributes
    ----------
    feasible_ : bool
        If false, nobody is accepted, and `record_` has the nearest feasible targets.
    record_ : dict
        The settings in force, and the ``threshold`` and ``lambda`` found. With ``strict``, a
        confidence equal to the threshold is referred.

    Examples
    --------
    >>> import claimband as cb
    >>> rule = cb.SelectiveRiskControl(alpha=0.1, min_acceptance=0.5, safer="low")
    >>> rule = rule.calibrate([0] * 150 + [1] * 50, range(200))
    >>> rule.select([3, 190]).tolist()
    [True, False]
    """

    search_: Grid | Ranking
    native = "high"

    def __init__(
        self,
        alpha: float = 0.1,
        min_acceptance: float = 0.5,
        *,
        method: Literal["inductive", "transductive"] = "inductive",
        rule: Literal["binomial", "paper", "budget"] = "binomial",
        delta: float = 0.1,
        thresholds: Any = 20,
        safer: Literal["high", "low"] = "high",
    ) -> None:
        self.alpha = alpha
        self.min_acceptance = min_acceptance
        self.method = method
        self.rule = rule
        self.delta = delta
        self.thresholds = thresholds
        self.safer = safer

    def calibrate(
        self,
        losses: Any,
        confidence: Vector,
        *,
        lambdas: Vector = None,
        sizes: Any = None,
        score_name: str | None = None,
    ) -> Self:
        """Learn from risks that played no part in making the confidence score.

        `losses` is one value a risk, or a column for each of the rising `lambdas` (by default 0, 1,
        ...), along which they must not rise. `sizes`, of the same shape, are those of the
        prediction sets, for `pareto_report`; by default λ stands for them. `score_name` says what
        the score is, for whoever loads the rule.
        """
        record = self._settings() | self._about_score(score_name)
        values, rows = self._read(confidence, "confidence", record)
        if len(values) == 0:
            raise InputError("There are no calibration rows.")
        table = np.column_stack([read_losses(column, rows) for column in columns_of(losses)])
        grid = _read_lambdas(lambdas, table.shape[1])
        rising = np.asarray((table[:, 1:] > table[:, :-1] * TOLERANCE).any(axis=1))
        refuse_rows(rising, rows.index, "losses rise with lambda")
        measured = _read_sizes(sizes, grid, rows)
        if self.method == "transductive":
            if table.shape[1] == 1:
                raise InputError("SCRC-T needs losses with a grid of lambda; use SCRC-I or SCoRE.")
            self.search_ = Ranking.of(values, table, record["alpha"], record["min_acceptance"])
            found = _ranked(self.search_, table, grid, record["alpha"])
        else:
            self.search_ = Grid.of(self._cuts(record), values, table, measured)
            found = _tested(self.search_, grid, record)
        if found["feasible"]:
            found["threshold"] = self._sign(record) * found["threshold"] + 0.0
        self.lambdas_ = grid
        self.record_ = record | {"calibration_rows": len(values)} | found
        decided = self.decide(confidence)
        position = np.searchsorted(grid, found.get("lambda") or 0.0) if len(grid) > 1 else 0
        in_force = table[:, position if self.feasible_ else -1]
        self._review(values, in_force, decided["accept"].to_numpy())
        if not self.feasible_:
            warn("infeasible", _infeasible(self.record_))
        return self

    @property
    def feasible_(self) -> bool:
        return bool(self.record_["feasible"])

    def decide(self, confidence: Vector) -> pd.DataFrame:
        """A row for each new risk: ``accept`` and, with a grid, an accepted risk's ``lambda``."""
        (values, rows) = self._read(confidence, "confidence")
        record = self.record_
        accept = np.zeros(len(values), dtype=bool)
        chosen = record.get("lambda") or 0.0
        if self.feasible_:
            accept = (np.greater if record["strict"] else np.greater_equal)(
                values, self._sign() * record["threshold"]
            )
        if isinstance(self.search_, Ranking):
            chosen = self.lambdas_[self.search_.positions(values)]
        details = {"lambda": np.where(accept, chosen, np.nan)} if len(self.lambdas_) > 1 else {}
        return pd.DataFrame({"accept": accept, **details}, rows.index)

    def pareto_report(self) -> pd.DataFrame:
        """SCRC-I's feasible rules that no other beats, by falling acceptance.

        Choosing one afterwards keeps the guarantee of the binomial and paper rules. For a grid of
        λ, calibrate again with its acceptance as `min_acceptance`. Where ``strict``, a
        confidence equal to the threshold is referred.
        """
        self._require_calibrated()
        if isinstance(self.search_, Ranking):
            raise InputError("The Pareto report is for the inductive method.")
        record = self.record_
        passing = self.search_.passing(record["rule"], record["alpha"], record["delta"])
        front = pareto_front(self.search_, passing, self.lambdas_, record["min_acceptance"])
        return front.assign(threshold=self._sign() * front["threshold"])

    def plot_pareto(self, ax: Axes | None = None) -> Axes:
        """Draw `pareto_report` on `ax`, or on a new figure."""
        return draw_front(self.pareto_report(), self.record_["alpha"], ax)

    def guarantee(self) -> str:
        """What is guaranteed and what is not, in plain words."""
        record = self.record_ or self._settings()
        return _GUARANTEES[record["rule"]] if record.get("feasible", True) else _infeasible(record)

    def _cuts(self, record: dict[str, Any]) -> Any:
        if isinstance(self.thresholds, Integral):
            return self.thresholds
        return self._read(self.thresholds, "thresholds", record)[0]

    def _settings(self) -> dict[str, Any]:
        check_choice("method", self.method, ("inductive", "transductive"))
        check_choice("rule", self.rule, RULES)
        share = check_share("min_acceptance", self.min_acceptance)
        inductive = self.method == "inductive"
        return {
            "method": self.method,
            "alpha": check_alpha(self.alpha),
            "min_acceptance": share,
            "rule": self.rule if inductive else None,
            "delta": check_alpha(self.delta, "delta") if inductive else None,
        }


def _read_lambdas(lambdas: Vector, count: int) -> Floats:
    if lambdas is None:
        return np.arange(count, dtype=np.float64) if count > 1 else np.full(1, np.nan)
    grid = read_scores(lambdas, "lambdas")[0]
    if len(grid) != count or (grid[1:] <= grid[:-1]).any():
        raise InputError(f"lambdas must be {count} rising values, one for each column of losses.")
    return grid


def _read_sizes(sizes: Any, lambdas: Floats, rows: pd.DataFrame) -> Floats:
    if sizes is None:
        return np.broadcast_to(lambdas, (len(rows), len(lambdas)))
    columns = [as_vector(column, rows, "sizes") for column in columns_of(sizes)]
    if len(columns) != len(lambdas):
        raise InputError("sizes must have the shape of losses.")
    return np.column_stack(columns)


def _ranked(ranking: Ranking, losses: Floats, lambdas: Floats, alpha: float) -> dict[str, Any]:
    worst = float(losses[:, -1].max())
    if worst > alpha * TOLERANCE:
        return {"feasible": False, "nearest_alpha": worst if worst < 1 else None}
    chosen = {"threshold": ranking.threshold, "strict": False}
    return {"feasible": True, **chosen, "lambda": float(lambdas[ranking.above])}


def _tested(grid: Grid, lambdas: Floats, record: dict[str, Any]) -> dict[str, Any]:
    rule = record["rule"]
    delta = record["delta"]
    share = record["min_acceptance"]
    passing = grid.passing(rule, record["alpha"], delta)
    tried = len(grid.thresholds)
    if (choice := grid.choose(passing, share)) is None:
        return {
            "grid_size": tried,
            "feasible": False,
            "nearest_alpha": grid.nearest_alpha(rule, delta, share),
            "nearest_acceptance": grid.nearest_acceptance(passing, share),
        }
    row, column = choice
    return {
        "grid_size": tried,
        "feasible": True,
        "threshold": float(grid.thresholds[row]),
        "strict": bool(grid.strict[row]),
        "lambda": float(lambdas[column]) if len(lambdas) > 1 else None,
    }


def _infeasible(record: dict[str, Any]) -> str:
    nearest = []
    if record["nearest_alpha"] is not None:
        alpha = math.ceil(record["nearest_alpha"] * _TARGET_STEPS - _TARGET_SLACK) / _TARGET_STEPS
        nearest.append(f"alpha = {alpha:g}")
    if record.get("nearest_acceptance") is not None:
        steps = math.floor(record["nearest_acceptance"] * _TARGET_STEPS + _TARGET_SLACK)
        share = steps / _TARGET_STEPS
        nearest.append(f"min_acceptance = {share:g}")
    advice = f"Nearest feasible: {', or '.join(nearest)}." if nearest else "No target near it is."
    if record["rule"] is None:
        advice += " SCRC-T needs a largest lambda at which no loss exceeds alpha."
    return (
        f"alpha = {record['alpha']:g} with min_acceptance = {record['min_acceptance']:g} is not "
        f"feasible, so every risk is referred. {advice}"
    )

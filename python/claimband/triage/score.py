"""`SCoRE`."""

from __future__ import annotations

from numbers import Integral
from typing import Literal, Self

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats
from claimband.common.rstream import RandomState, RStream, as_stream
from claimband.errors import InputError, check_alpha, check_choice, check_positive
from claimband.tables import Vector
from claimband.triage.base import TriageRule
from claimband.triage.evalues import Losses, e_bh, e_values
from claimband.triage.inputs import TOLERANCE, all_binary, read_losses, read_weights


class SCoRE(TriageRule):
    """Accept risks by e-values, so that an expected loss is at most α (arXiv:2603.24704).

    Losses are from 0 to 1, and by default **a lower score is safer**.

    Parameters
    ----------
    alpha
        The bound on the target.
    target
        ``"sdr"``: the mean loss of the risks accepted from a batch. ``"mdr"``: the loss of the
        accepted risks, per risk offered.
    boosting
        ``"homogeneous"`` divides the e-values by one uniform draw, and ``"heterogeneous"`` by one
        each, which keeps the guarantee and can only accept more. None leaves them plain.
        ``"auto"`` boosts homogeneously wherever that can add a risk.
    binary
        Whether every loss, new ones too, is 0 or 1, which allows larger e-values. By default, true
        if the calibration losses are and `boosting` is ``"auto"``.
    gamma
        The level that the e-values are tuned for; by default α.
    random_state
        The draws are R's ``set.seed(seed); runif(...)``. By default a fresh seed is drawn at
        calibration, and recorded. Trying several seeds voids the guarantee.
    safer
        Which scores are the safe ones: ``"low"``, or else ``"high"``.

    Attributes
    ----------
    record_ : dict
        The settings in force, with the seed.

    Examples
    --------
    >>> import claimband as cb
    >>> rule = cb.SCoRE(alpha=0.2).calibrate(losses=[0] * 15 + [1] * 5, scores=range(20))
    >>> rule.select([3, 19]).tolist()
    [True, False]
    """

    losses_: Losses
    native = "low"

    def __init__(
        self,
        alpha: float = 0.1,
        *,
        target: Literal["sdr", "mdr"] = "sdr",
        boosting: Literal["auto", "homogeneous", "heterogeneous"] | None = "auto",
        binary: bool | None = None,
        gamma: float | None = None,
        random_state: RandomState = None,
        safer: Literal["low", "high"] = "low",
    ) -> None:
        self.alpha = alpha
        self.target = target
        self.boosting = boosting
        self.binary = binary
        self.gamma = gamma
        self.random_state = random_state
        self.safer = safer

    def calibrate(
        self,
        losses: Vector,
        scores: Vector,
        weights: Vector = None,
        *,
        score_name: str | None = None,
    ) -> Self:
        """Learn from risks that played no part in making the score.

        `weights` are for a shift in the mix of risks: each row's density among new risks over that
        among calibration risks, up to one factor. Exposure is not such a weight. `score_name`
        says what the score is, for whoever loads the rule.
        """
        alpha = check_alpha(self.alpha)
        check_choice("target", self.target, ("sdr", "mdr"))
        check_choice("boosting", self.boosting, ("auto", "homogeneous", "heterogeneous", None))
        check_choice("binary", self.binary, (True, False, None))
        gamma = check_positive("gamma", alpha if self.gamma is None else self.gamma)
        about = self._about_score(score_name)
        values, rows = self._read(scores, "scores", about)
        if len(values) == 0:
            raise InputError("There are no calibration rows.")
        known = read_losses(losses, rows)
        if self.binary and not all_binary(known):
            raise InputError("binary is for losses that are all 0 or 1.")
        automatic = self.boosting == "auto"
        binary = automatic and all_binary(known) if self.binary is None else bool(self.binary)
        # In these cases every risk with an e-value above zero is accepted already.
        complete = gamma <= alpha and (self.target == "mdr" or (binary and weights is None))
        boosting = self.boosting if not automatic else None if complete else "homogeneous"
        seed = self._seed()
        self.losses_ = Losses.of(known, values, read_weights(weights, rows))
        self.record_ = {
            "target": self.target,
            "alpha": alpha,
            "gamma": gamma,
            "binary": binary,
            "boosting": boosting,
            "seed": seed if boosting else None,
            "weighted": weights is not None,
            "calibration_rows": len(values),
            **about,
        }
        self._review(values, known, self.select(scores, weights))
        return self

    def e_values(self, scores: Vector, weights: Vector = None) -> Floats:
        """Each new risk's e-value, before boosting. For SDR it depends on the whole batch."""
        return self._e_values(*self._read(scores, "scores"), weights)

    def decide(self, scores: Vector, weights: Vector = None) -> pd.DataFrame:
        """A row for each new risk: ``accept``, ``e_value``, and with boosting its ``draw``."""
        values, rows = self._read(scores, "scores")
        details = {"e_value": (evidence := self._e_values(values, rows, weights))}
        record = self.record_
        if record["boosting"] is not None:
            count = 1 if record["boosting"] == "homogeneous" else len(values)
            details["draw"] = np.resize(RStream(record["seed"]).runif(count), len(values))
            evidence = evidence / details["draw"]
        if record["target"] == "sdr":
            accept = e_bh(evidence, record["alpha"])
        else:
            accept = record["alpha"] * evidence * TOLERANCE >= 1
        return pd.DataFrame({"accept": accept, **details}, rows.index)

    def guarantee(self) -> str:
        """What is guaranteed and what is not, in plain words."""
        record = self.record_ or {"target": self.target}
        premise = "calibration rows and new risks are exchangeable"
        if record.get("weighted"):
            premise = "rows are independent, only their mix has shifted, and the weights are exact"
        if record.get("binary"):
            premise = f"every loss is 0 or 1, {premise}"
        claim = {
            "sdr": "the mean loss of the risks accepted from a batch, taken as 0 if none is,",
            "mdr": "the loss of the accepted risks, per risk offered,",
        }[record["target"]]
        draws = ", and over the draws of the one seed tried" if record.get("boosting") else ""
        return (
            f"Guaranteed: if {premise}, and the score was made without them, {claim} is at most "
            f"alpha on average over calibration samples and batches{draws}.\n"
            "Not guaranteed: the expected loss of a risk given that it is accepted, the loss under "
            "this calibration sample or of any one batch, or that any risk is accepted."
        )

    def _seed(self) -> int:
        stream = as_stream(self.random_state)
        given = self.random_state
        return int(given) if isinstance(given, Integral) else stream.ranger_seed()

    def _e_values(self, scores: Floats, rows: pd.DataFrame, weights: Vector) -> Floats:
        record = self.record_
        if (weights is not None) != record["weighted"]:
            raise InputError("Give weights for both calibration rows and new risks, or neither.")
        kind = {"sdr": record["target"] == "sdr", "binary": record["binary"]}
        return e_values(self.losses_, scores, read_weights(weights, rows), record["gamma"], **kind)

"""What the triage rules share."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.exceptions import NotFittedError

from claimband.common.arrays import Floats, Mask
from claimband.common.estimator import Guaranteed
from claimband.common.saving import Saved
from claimband.conformal.ranks import warn_if_reversed
from claimband.errors import InputError, check_choice, warn
from claimband.tables import Vector
from claimband.triage.inputs import read_losses, read_scores, rows_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIGNIFICANT = 3
_NOT_LISTED = ("safer", "score_exact")
_OTHER = {"low": "high", "high": "low"}


class ExactScoreName(str):
    """A name made from the score's own definition, so that another name means another score.

    A name that a person gave is only a reminder.
    """


class TriageRule(Guaranteed, Saved):
    """A rule that accepts some risks and refers the rest."""

    record_: dict[str, Any] = {}  # noqa: RUF012
    """The settings in force and what calibration found, as plain values; empty until then."""
    summary_: pd.DataFrame
    """`underwriting_summary` of the calibration risks."""
    native: ClassVar[str]
    """The end of the scale that the method's own arithmetic accepts."""
    safer: str

    @abstractmethod
    def decide(self, scores: Vector, /) -> pd.DataFrame:
        """A row for each risk, with ``accept`` and what led to it."""

    def select(self, scores: Vector, /, *more: Any, **options: Any) -> Mask:
        """True for each risk that the model may price alone. Takes the arguments of `decide`."""
        return self.decide(scores, *more, **options)["accept"].to_numpy(copy=True)

    def underwriting_summary(
        self, scores: Vector = None, losses: Vector = None, **options: Any
    ) -> pd.DataFrame:
        """The accepted, the referred and all risks: their number, share and any mean loss.

        By default they are the calibration risks.
        """
        self._require_calibrated()
        if scores is None and losses is None and not options:
            return self.summary_.copy()
        known = None if losses is None else read_losses(losses, rows_of(scores, "scores"))
        return summarise(self.select(scores, **options), known)

    summary = underwriting_summary

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the mean loss of the calibration risks that are accepted, and of those referred."""
        from claimband.plots.results import plot_ranges

        parts = self.underwriting_summary()
        labels = map("{} ({:.0%})".format, ("accepted", "referred", "all"), parts["share"])
        rows = parts.assign(label=list(labels), value=parts["mean_loss"])
        rows["target"] = [self.record_["alpha"], math.nan, math.nan]
        ax = plot_ranges("Loss of the calibration risks", "Mean loss", rows, True, ax=ax)
        ax.set_xlim(left=0)
        return ax

    def _about_score(self, score_name: str | None) -> dict[str, Any]:
        check_choice("safer", self.safer, _OTHER)
        if not isinstance(score_name, str | None):
            raise InputError(f"score_name must be text, not {score_name!r}.")
        return {
            "safer": self.safer,
            "score": None if score_name is None else str(score_name),
            "score_exact": isinstance(score_name, ExactScoreName),
        }

    def _sign(self, record: dict[str, Any] | None = None) -> int:
        """What turns a score into the method's own sense, and back."""
        return 1 if (record or self.record_)["safer"] == self.native else -1

    def _read(
        self, scores: Vector, role: str, record: dict[str, Any] | None = None
    ) -> tuple[Floats, pd.DataFrame]:
        if record is None:
            self._require_calibrated()
        values, rows = read_scores(scores, role)
        return self._sign(record) * values, rows

    def _review(self, values: Floats, losses: Floats, accept: Mask) -> None:
        """Keep the calibration risks' summary, and warn if the safer end loses more."""
        self.summary_ = summarise(accept, losses)
        warn_if_reversed(self.record_["alpha"])
        risk = values if self.native == "low" else -values
        safer = self.record_["safer"]
        middle = np.sort(risk)[(len(risk) - 1) // 2]
        half = risk <= middle if middle < risk.max() else risk < middle
        for who, rows in (("accepted risks", accept), (f"risks with {safer} scores", half)):
            if _loses_more(losses, rows):
                warn(
                    "backwards_score",
                    f"The score runs backwards: the {who} have a mean loss of "
                    f"{losses[rows].mean():.2%}, and the others {losses[~rows].mean():.2%}. If "
                    f'{_OTHER[safer]} scores are the safe ones, give safer="{_OTHER[safer]}". '
                    "Otherwise score by a claim model's expected loss or exceedance.",
                )
                return

    def _require_calibrated(self) -> None:
        if not self.record_:
            raise NotFittedError(f"This {type(self).__name__} is not calibrated; call calibrate.")

    def facts(self) -> list[str]:
        if not self.record_:
            return ["not calibrated"]
        known = {k: v for k, v in self.record_.items() if v is not None and k not in _NOT_LISTED}
        return [
            f"accepts: {self.record_['safer']} scores",
            *(f"{k}: {format(v, '.6g' if isinstance(v, float) else '')}" for k, v in known.items()),
            *loss_lines(self.summary_.dropna(subset="share")),
        ]


def loss_lines(summary: pd.DataFrame) -> list[str]:
    """The loss of the accepted calibration risks, beside that of the referred."""
    return [
        f"calibration risks {name}: {row['share']:.1%}"
        + f", with a mean loss of {row['mean_loss']:.2%}" * (row["risks"] > 0)
        for name, row in zip(("accepted", "referred"), summary.to_dict("records"), strict=False)
    ]


def _loses_more(losses: Floats, rows: Mask) -> bool:
    if rows.all() or not rows.any():
        return False
    error = losses.std() * math.sqrt(1 / rows.sum() + 1 / (~rows).sum())
    return bool(losses[rows].mean() - losses[~rows].mean() > _SIGNIFICANT * error + 1e-12)


def summarise(accept: Mask, losses: Floats | None) -> pd.DataFrame:
    parts = {"accept": accept, "refer": ~accept, "all": np.ones(len(accept), dtype=bool)}
    table = pd.DataFrame({"risks": [int(rows.sum()) for rows in parts.values()]}, list(parts))
    table["share"] = table["risks"] / len(accept)
    if losses is not None:
        table["mean_loss"] = np.array([losses[r].sum() for r in parts.values()]) / table["risks"]
    return table.rename_axis("decision")

"""Read the scores, losses and weights that ``claimband triage`` decides by."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import click
import pandas as pd

from claimband import files
from claimband.batch.books import read_book
from claimband.cli import options
from claimband.cli.claims import find_columns
from claimband.conformal.origin import held_out_part, is_training_table
from claimband.errors import InputError
from claimband.tables import as_vector, refuse_rows
from claimband.triage.base import ExactScoreName


class Scorer:
    """Takes each risk's score from a column, or from a saved model."""

    def __init__(self, model: Path | None, reading: files.ReadOptions, flags: dict[str, Any]):
        _check_flags(model, flags)
        self._model: Any = None if model is None else options.load_model(model)
        self._reading = reading
        self._flags = flags
        name = f"the column '{flags['score']}'" if model is None else self._name(model)
        self.name = ExactScoreName(name)
        """What the score is, in words that tell it from any other."""

    def read(self, path: Path, loss: str | None = None) -> pd.DataFrame:
        """The ``score`` and any ``weight`` of each row and, for calibration, its ``loss``."""
        headers = files.column_names(path, self._reading)
        named = {"score": self._flags["score"], "weight": self._flags["weight"], "loss": loss}
        columns = find_columns(named, headers)
        if len(set(columns.values())) < len(columns):
            raise InputError("--loss, --score and --weight must name different columns.")
        expect: Any = dict.fromkeys(columns.values(), "number")
        if self._model is None:
            skip = set(headers) - set(expect)
            chunks = files.read_chunks(path, self._reading, expect=expect, skip=skip)
        else:
            chunks = read_book(self._model, path, self._reading, **expect)
            if loss is not None:
                chunks = iter([self._unseen(pd.concat(chunks))])
        return pd.concat(self._roles(chunk, columns) for chunk in chunks)

    def _unseen(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows that may calibrate a rule: those that played no part in making the score."""
        if (rows := held_out_part(self._model, table)) is None:
            if is_training_table(self._model, table):
                raise InputError("The model was trained on the calibration file; give another.")
            return table
        click.echo("The model was fitted on this data; only its held-out rows calibrate.", err=True)
        return table.iloc[rows]

    def _roles(self, chunk: pd.DataFrame, columns: dict[str, str]) -> pd.DataFrame:
        found = pd.DataFrame({role: chunk[name] for role, name in columns.items()}, chunk.index)
        if self._model is not None:
            found["score"] = self._score(chunk)
        return found

    def _score(self, chunk: pd.DataFrame) -> Any:
        flags = self._flags
        if flags["score_by"] in (None, "upper"):
            return self._model.predict_interval(chunk, flags["interval_alpha"])["upper"]
        claims = self._model.predict_distribution(chunk)
        if flags["score_by"] == "exceedance":
            return claims.exceedance(flags["above"])
        return claims.layer_cost(0, flags["cap"] or math.inf)

    def _name(self, model: Path) -> str:
        flags = self._flags
        what = f"upper bound at alpha = {flags['interval_alpha']:g}"
        if flags["score_by"] == "exceedance":
            what = f"chance of an amount above {flags['above']:.15g}"
        elif flags["score_by"] == "expected":
            what = "expected loss" + (f" up to {flags['cap']:.15g}" if flags["cap"] else "")
        return f"the model's {what} (SHA-256 {options.file_hash(model)[:12]})"


def _check_flags(model: Path | None, flags: dict[str, Any]) -> None:
    if (model is None) == (flags["score"] is None):
        raise InputError("Give either --score (a column) or --model (a saved model).")
    if model is not None and flags["higher_is_safer"]:
        raise InputError("--higher-is-safer is for --score: a model's higher score is less safe.")
    if model is None and flags["score_by"]:
        raise InputError("--score-by is for --model.")
    if flags["score_by"] == "exceedance" and flags["above"] is None:
        raise InputError("--score-by exceedance needs --above, the amount to be exceeded.")
    if flags["above"] is not None and flags["cap"] is not None:
        raise InputError("Give --above or --cap, not both.")
    if not math.isfinite(flags["above"] or flags["cap"] or 0):
        raise InputError("--above and --cap must be finite.")


def losses_of(column: pd.Series, flags: dict[str, Any]) -> pd.Series:
    """Losses from 0 to 1, as ``--above`` or ``--cap`` makes them."""
    amounts = pd.Series(as_vector(column, column.to_frame(), "loss"), column.index)
    if flags["above"] is not None:
        return (amounts > flags["above"]).astype(float)
    if flags["cap"] is not None:
        return amounts.clip(upper=flags["cap"]) / flags["cap"]
    advice = "For amounts, give --above or --cap."
    refuse_rows(amounts.to_numpy() > 1, column.index, f"'{flags['loss']}' is above 1", advice)
    return amounts

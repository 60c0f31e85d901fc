"""``backend="r"``: stages that the R package fits and applies."""

from __future__ import annotations

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import NotFittedError

from claimband.common.parallel import thread_count
from claimband.common.rstream import as_stream
from claimband.conformal.intervals import Levels, read_levels, tabulate
from claimband.conformal.scores import Band
from claimband.errors import check_alpha, collected_warnings
from claimband.published.oob import TwoStageOOB
from claimband.published.recipes import get_recipe
from claimband.published.two_stage import ROLES, Fitted, Stages, TwoStage
from claimband.r.learners import r_learner
from claimband.r.records import record_from
from claimband.r.session import RObject, call, fetch
from claimband.r.tables import Columns, send_frame, send_vector
from claimband.storage.models import decode_model
from claimband.storage.parts import decode_layout, decode_training
from claimband.tables import Table, Vector, as_frame, as_vector
from claimband.tables.columns import as_series, has_names
from claimband.tables.policies import Policies
from claimband.tables.schema import unused_name

_NUMERIC_VECTORS = ("y", "counts", "exposure")


def fit_in_r(model: TwoStage, X: Table, y: Vector, **options: Any) -> RFit:
    """Fit `model`'s method in R. `options`, the keywords of its ``fit``, keep their names."""
    frame = as_frame(X)
    width = None if has_names(X) else frame.shape[1]
    recipe = get_recipe(model.recipe)
    bagged = isinstance(model, TwoStageOOB)
    arguments = {role: r_learner(role, getattr(model, role)) for role in ROLES}
    arguments |= _send_options(options, frame)
    outcome = y if isinstance(y, str) else unused_name("y", set(frame.columns))
    table = frame.copy(deep=False)
    table[outcome] = as_vector(y, frame, "y")

    stream = as_stream(model.random_state)
    seed = model.random_state if isinstance(model.random_state, Integral) else None
    fit = call(
        "fit_method",
        method="two_stage_oob" if bagged else "two_stage_split",
        outcome=outcome,
        stream=stream.random_seed().astype("<u4").tobytes() if seed is None else None,
        width=width,
        data=send_frame(table),
        n_trees=model.n_trees,
        recipe=model.recipe,
        seed=seed,
        threads=thread_count(model.n_jobs),
        **arguments,
    )
    stream.runif(max(recipe.oob_draws if bagged else recipe.split_draws) + 1)  # As R did.
    named = tuple(value for value in options.values() if isinstance(value, str))
    basics = record_from("save_basics", fit)
    return RFit(
        decode_layout(basics["layout"]),
        decode_training(basics["training"]),
        model.recipe,
        basics["floor"],
        Band(**fetch("field", fit, ("calibration", "forecast"))) if bagged else None,
        fit,
        Columns.of(fit, "layout", "schema"),
        named,
    )


@dataclass(frozen=True)
class RFit(Stages):
    """A fit that lives in R. It forecasts for a Python model, and can give R's own answers too."""

    fit: RObject
    sent: Columns
    named: tuple[str, ...]
    """Other columns that R may ask for."""

    def read(self, X: Table, exposure: Vector = None) -> Policies:
        with collected_warnings():  # R gives them when it forecasts.
            return super().read(X, exposure)

    def forecast(self, policies: Policies) -> Band:
        stages = self.predict_stages(policies.raw)
        return Band(*(stages[role].to_numpy() for role in ("severity", "spread", "frequency")))

    def in_python(self) -> Fitted:
        return decode_model(record_from("save_model", self.fit)).fitted_.in_python()

    def facts(self) -> list[str]:
        return [*fetch("forecaster_facts", self.fit), "backend: R"]

    @property
    def scores(self) -> Any:
        """The conformity scores, or None before calibration."""
        return fetch("field", self.fit, "scores")

    def calibrate(self, X: Table, y: Vector, **options: Any) -> RFit:
        as_series(y, as_frame(X), "y")  # R would take None for the training outcome's name.
        fit = call("calibrate", self.fit, **self._arguments("data", X, {"y": y, **options}))
        named = (value for value in options.values() if isinstance(value, str))
        return replace(self, fit=fit, named=(*self.named, *named))

    def predict_interval(self, X: Table, alpha: Levels = 0.1, **options: Any) -> pd.DataFrame:
        self._require_scores()
        levels = read_levels(alpha)
        arguments = self._arguments("new_data", X, options)
        prediction, *bounds = fetch(
            "predict", self.fit, alpha=np.array(levels), **arguments
        ).values()
        pairs = dict(zip(levels, zip(bounds[::2], bounds[1::2], strict=True), strict=True))
        return tabulate(prediction, pairs.__getitem__, alpha, as_frame(X).index)

    def predict_stages(self, X: Table, **options: Any) -> pd.DataFrame:
        columns = fetch("predict_stages", self.fit, **self._arguments("new_data", X, options))
        return pd.DataFrame(columns, index=as_frame(X).index)

    def threshold(self, alpha: float = 0.1, **options: Any) -> float:
        self._require_scores()
        return float(fetch("threshold", self.fit, float(check_alpha(alpha)), **options).item())

    def encoding(self, X: Table) -> dict[str, Any]:
        """R's encoded ``names``, ``counts_position``, and ``values`` column after column."""
        return dict(fetch("encoding_of", self.fit, **self._arguments("data", X, {})))

    def _require_scores(self) -> None:
        if self.scores is None:
            raise NotFittedError("Call calibrate(X, y), on rows not used in fit, first.")

    def _arguments(self, name: str, X: Table, options: dict[str, Any]) -> dict[str, Any]:
        frame = as_frame(X)
        table = self.sent.send(frame, *self.named, *options.values())
        return {name: table, **_send_options(options, frame)}


def _send_options(options: dict[str, Any], frame: pd.DataFrame) -> dict[str, Any]:
    """Names and single values go as they are; anything else has one value a row."""

    def send(name: str, value: Any) -> Any:
        if value is None or isinstance(value, str):
            return value
        if name in _NUMERIC_VECTORS:
            return as_vector(value, frame, name)
        return value if np.isscalar(value) else send_vector(as_series(value, frame, name), name)

    return {name: send(name, value) for name, value in options.items()}

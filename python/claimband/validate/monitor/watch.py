"""`monitor`: watch a deployed claim model, a batch at a time."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import logit

from claimband.claims.estimator import HurdleConformal
from claimband.claims.forecast import HurdleForecast
from claimband.common.arrays import Floats
from claimband.common.rstream import RStream
from claimband.errors import InputError, check_alpha, warn
from claimband.tables import Table, Vector
from claimband.tables.policies import Policies
from claimband.validate.monitor import evidence
from claimband.validate.monitor.findings import (
    QUESTIONS,
    SUMS,
    Monitor,
    checksum,
)

if TYPE_CHECKING:
    pass

# In log odds of a claim, from the training rows' share. They must not depend on calibration rows.
_STRATA = (-1.5, -0.75, -0.35, 0.0, 0.25, 0.5, 0.8, 1.2)
_MIX = (-0.4, 0.0, 0.4)


def monitor(
    model: Any,
    X: Table,
    y: Vector = None,
    *,
    delta: float | None = None,
    previous: Monitor | None = None,
) -> Monitor:
    """Check a batch of policies for a change in claim frequency, claim size or the mix.

    If all batches are exchangeable with the calibration rows, the chance of any alarm, ever, is at
    most `delta`. The order of rows does not matter.

    Parameters
    ----------
    model, X
        A claim model or tariff, and the batch.
    y
        Its outcomes, once its claims are as fully reported as the calibration rows' were. Without
        them only the mix is checked, and the batch may be fed again with them later.
    delta
        0.05, or that of `previous`.
    previous
        The result for the last batch.

    Returns
    -------
    Monitor
        Its ``alarm``, ``findings`` and ``segments``. Give it as `previous` with the next batch.

    Examples
    --------
    >>> import claimband as cb
    >>> book = cb.synthetic_portfolio(3000).eval("paid = y * d")
    >>> model = cb.claim_model(book, "paid", drop=["y", "d"], learner="glm")
    >>> later = cb.synthetic_portfolio(1000, random_state=1).eval("paid = 5 * y * d")
    >>> cb.monitor(model, later, "paid").findings["alarm"].to_dict()
    {'frequency': False, 'size': True, 'mix': False}
    """
    if not isinstance(model, HurdleConformal):
        raise InputError("monitor needs a model from claim_model or tariff_model.")
    state = previous or _start(model, 0.05 if delta is None else delta)
    fitted = model.fitted_
    if not state.watches(model) or delta not in (None, state.delta):
        raise InputError("This monitor is of another calibration or delta; start a new one.")
    policies = fitted.read(X)
    outcomes = None if y is None else model.outcomes(X, y)
    if len(policies) == 0:
        raise InputError("The batch has no policies.")
    marks = np.sort(policies.marks(np.ones(len(policies))))
    keys = {"mix": checksum(marks)}
    if outcomes is not None:
        keys["frequency"] = keys["size"] = checksum(np.r_[marks, np.sort(outcomes)])
        if np.array_equal(np.sort(outcomes), np.sort(model.calibration_.y)) or fitted.saw(
            policies, outcomes
        ):
            raise InputError("These rows fitted or calibrated the model; give later policies.")
    if not (asked := {name: key for name, key in keys.items() if key not in state.fed}):
        warn("repeated_batch", "This batch has been fed before, so it is not counted again.")
        return state
    outlook = fitted.forecast(policies)
    state = _tested(state, asked, _classes(model, outlook, outcomes))
    sums = _sums(model, policies, outlook, outcomes if "size" in asked else None, "mix" in asked)
    fed = tuple(dict.fromkeys([*state.fed, *keys.values()]))
    return replace(state, sums=state.sums + sums.ravel(), fed=fed)


def _start(model: HurdleConformal, delta: float) -> Monitor:
    scored = model.calibration_
    labels = ["(all)"]
    assert isinstance(scored.forecast, HurdleForecast)
    levels = {c.name: getattr(c, "labels", ()) for c in model.fitted_.layout.schema.columns}
    for margin in scored.margins:
        if margin.edges is None:
            labels += [f"{margin.name} {level}" for level in levels[margin.name]]
        else:
            labels += [f"{margin.name} under {margin.edges[0]:.6g}"]
            ends = [*(f" to under {edge:.6g}" for edge in margin.edges[1:]), " or more"]
            labels += [f"{margin.name} {a:.6g}{b}" for a, b in zip(margin.edges, ends, strict=True)]
    chance = model.fitted_.distribution(scored.forecast).probability.mean()
    usual = np.concatenate([[chance], *(each.counts / len(scored.y) for each in scored.margins)])
    counts = _classes(model, scored.forecast, scored.y)
    return Monitor(
        checksum(scored.y),
        check_alpha(delta, "delta", 0.05),
        (),
        {q: counts[q] for q in QUESTIONS},
        {q: np.empty(0) for q in QUESTIONS},
        np.zeros(3),
        np.zeros(len(labels) * len(SUMS)),
        tuple(labels),
        usual,
    )


def _classes(
    model: HurdleConformal, outlook: HurdleForecast, y: Floats | None
) -> dict[str, Floats]:
    training = model.fitted_.training
    p = outlook.probability
    assert training
    odds = logit(np.minimum(p, 1 - 1e-9)) - logit(min(training.claimants / training.rows, 1 - 1e-9))

    def count(values: Floats, cuts: Any, weights: Floats | None = None) -> Floats:
        codes = np.searchsorted(cuts, values - 1e-9)
        return np.bincount(codes, weights, len(cuts) + 1).astype(np.float64)

    found = {"mix": count(odds, _MIX)}
    if y is not None:
        found["frequency"] = np.r_[count(odds[y > 0], _STRATA), count(odds[y == 0], _STRATA)]
        found["chances"] = count(odds, _STRATA, p) / np.maximum(count(odds, _STRATA), 1)
        found["size"] = count(outlook.size_logit(y)[y > 0], (-math.log(3), 0, math.log(3)))
    return found


def _tested(state: Monitor, asked: dict[str, str], batch: dict[str, Floats]) -> Monitor:
    counts = dict(state.counts)
    history = dict(state.history)
    alarms = state.alarms.copy()
    for name, key in asked.items():
        i = QUESTIONS.index(name)
        # Ties are broken by draws that differ between batches, and that R can repeat.
        draws = RStream(int(key[:7], 16) + i).runif(9)
        if name == "frequency":
            tables = counts[name].reshape(2, -1), batch[name].reshape(2, -1)
            step = evidence.of_rates(*tables, np.minimum(batch["chances"], 1), draws)
        else:
            step = evidence.of_classes(counts[name], batch[name], draws[:3])
        counts[name], history[name] = counts[name] + batch[name], np.r_[history[name], step]
        wealth, direction = evidence.log_wealth(history[name].reshape(-1, 2))
        if alarms[i] == 0 and wealth >= math.log(len(QUESTIONS) / state.delta):
            alarms[i] = direction
    return replace(state, counts=counts, history=history, alarms=alarms)


def _sums(
    model: HurdleConformal, policies: Policies, outlook: HurdleForecast, y: Floats | None, mix: bool
) -> Floats:
    claims = model.fitted_.distribution(outlook)
    rows = np.zeros((len(SUMS), len(policies)))
    if mix:
        rows[0] = 1
        rows[1] = claims.probability
    if y is not None:
        size = (y > 0) * claims.mean() / np.maximum(claims.probability, 1e-300)
        rows[2:] = y > 0, claims.probability, y, size, (y - size) ** 2
    margins = model.calibration_.margins
    parts = ([each.totals(policies.clean, values) for values in rows] for each in margins)
    return np.hstack([rows.sum(axis=1, keepdims=True), *parts]).T

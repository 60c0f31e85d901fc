"""`monitor`: watch a deployed claim model, a batch at a time."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from claimband.claims.estimator import HurdleConformal
from claimband.claims.forecast import HurdleForecast
from claimband.common.arrays import Floats
from claimband.common.rstream import RStream
from claimband.errors import InputError, check_alpha
from claimband.tables import Table, Vector
from claimband.tables.policies import Policies
from claimband.validate.monitor import evidence
from claimband.validate.monitor.batches import Batch, admit
from claimband.validate.monitor.classes import (
    calibration_classes,
    classes_of,
    segment_labels,
    signature_of,
    stratum_chances,
)
from claimband.validate.monitor.findings import (
    QUESTIONS,
    SUMS,
    Monitor,
    checksum,
)

if TYPE_CHECKING:
    pass


def monitor(
    model: Any,
    X: Table,
    y: Vector = None,
    *,
    delta: float | None = None,
    previous: Monitor | None = None,
    label: str | None = None,
) -> Monitor:
    """Check a batch of policies for a change in claim frequency, claim size or the mix.

    If all batches are exchangeable with the calibration rows, the chance of any alarm, ever, is at
    most `delta`. The order of rows does not matter.

    Parameters
    ----------
    model
        A claim model or tariff.
    X
        The batch of policies.
    y
        Its outcomes, once its claims are as fully reported as the calibration rows' were. Without
        them only the mix is checked, and the batch may be fed again with them later.
    delta
        0.05, or that of `previous`.
    previous
        The result for the last batch.
    label
        A name for this batch, such as its month. A label that was fed before is not counted again.
        Without one, a repeat is noticed only if chance could not explain it.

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
        raise InputError("This monitor is of another calibration, model or delta; start a new one.")
    policies = fitted.read(X)
    if len(policies) == 0:
        raise InputError("The batch has no policies.")
    outcomes = None if y is None else model.outcomes(X, y)
    if outcomes is not None:
        calibrated = np.array_equal(np.sort(outcomes), np.sort(model.calibration_.y))
        if calibrated or fitted.saw(policies, outcomes):
            raise InputError("These rows fitted or calibrated the model; give later policies.")
    marks = policies.marks(np.ones(len(policies)))
    batch = Batch(marks, outcomes, None if label is None else str(label))
    questions, fed, waiting = admit(state, batch)
    if not questions:
        return state
    forecast = fitted.forecast(policies)
    sizes = outcomes
    if y is not None and model.ranked_rows.y is not model.calibration_.y:  # Before any cap.
        sizes = replace(model.state_.outcome, cap=None).limited(y, policies.raw)
    classes = classes_of(model, forecast, sizes)
    for name in questions:
        state = _tested(
            state, name, classes[name], batch.key(name != "mix"), stratum_chances(model)
        )
    sums = _sums(model, policies, forecast, outcomes, "mix" in questions)
    return replace(state, sums=state.sums + sums.ravel(), fed=fed, waiting=waiting)


def _start(model: HurdleConformal, delta: float) -> Monitor:
    scored = model.calibration_
    assert isinstance(scored.forecast, HurdleForecast)
    labels = segment_labels(model)
    chance = model.fitted_.distribution(scored.forecast).probability.mean()
    shares = (each.counts / len(scored.y) for each in scored.margins)
    counts = calibration_classes(model)
    return Monitor(
        model=checksum(scored.y),
        delta=check_alpha(delta, "delta", 0.05),
        fed=(),
        counts={name: counts[name] for name in QUESTIONS},
        history={name: np.empty(0) for name in QUESTIONS},
        alarms=np.zeros(len(QUESTIONS)),
        sums=np.zeros(len(labels) * len(SUMS)),
        labels=labels,
        usual=np.concatenate([[chance], *shares]),
        signature=signature_of(model),
        waiting=(),
    )


def _tested(state: Monitor, name: str, batch: Floats, key: str, chances: Floats) -> Monitor:
    """Bet on one question, with the batch's counts in its classes."""
    question = QUESTIONS.index(name)
    earlier = state.counts[name]
    # Ties are broken by draws that R can repeat, and that differ even between equal batches.
    parts = [_seed_of(key), _seed_of(state.model), question, len(state.history[name])]
    draws = RStream(_seed_of(checksum(np.array(parts)))).runif(len(chances))
    if name == "frequency":
        step = evidence.of_rates(earlier.reshape(2, -1), batch.reshape(2, -1), chances, draws)
    else:
        step = evidence.of_classes(earlier, batch, draws[:3])
    history = np.r_[state.history[name], step]
    wealth, direction = evidence.log_wealth(history.reshape(-1, 2))
    alarms = state.alarms.copy()
    if alarms[question] == 0 and wealth >= math.log(len(QUESTIONS) / state.delta):
        alarms[question] = direction
    return replace(
        state,
        counts=state.counts | {name: earlier + batch},
        history=state.history | {name: history},
        alarms=alarms,
    )


def _seed_of(digest: str) -> int:
    """Seven hexadecimal digits fit in one of R's integers."""
    return int(digest[:7], 16)


def _sums(
    model: HurdleConformal,
    policies: Policies,
    forecast: HurdleForecast,
    y: Floats | None,
    mix: bool,
) -> Floats:
    claims = model.fitted_.distribution(forecast)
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

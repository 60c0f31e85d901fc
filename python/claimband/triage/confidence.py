"""How sure a classifier is. A claim that is sure to be large scores as highly as a safe risk."""

from __future__ import annotations

import math
from typing import Any, Literal

import numpy as np
from scipy import special

from claimband.common.arrays import Floats
from claimband.errors import InputError, check_choice, check_positive
from claimband.tables import as_vector, refuse_rows
from claimband.triage.inputs import columns_of, rows_of

# Classifiers often work in single precision, so their probabilities add up to 1 only this nearly.
_SUM_TOLERANCE = 1e-5
# Raw logits would not all be this near to probabilities, or to their logarithms.
_NORMALISED_TOLERANCE = 1e-6


def confidence_scores(
    outputs: Any,
    method: Literal["msp", "margin", "entropy", "energy"] = "msp",
    temperature: float = 1.0,
) -> Floats:
    """One score a row, higher where the classifier is surer.

    `outputs` has a column for each class: probabilities, or raw logits for ``"energy"``. A lone
    column p stands for (1 − p, p). ``"msp"`` is the largest probability, ``"margin"`` its lead over
    the next, ``"entropy"`` 1 less the entropy as a share of its maximum, and ``"energy"``
    `temperature` × log Σ exp(logit / `temperature`).

    Parameters
    ----------
    outputs
        A classifier's output for each row.
    method
        One of those four.
    temperature
        For ``"energy"`` only.

    Returns
    -------
    array
        Shape (rows,).

    Examples
    --------
    >>> import claimband as cb
    >>> cb.confidence_scores([0.1, 0.5, 0.8]).tolist()
    [0.9, 0.5, 0.8]
    """
    check_choice("method", method, ("msp", "margin", "entropy", "energy"))
    rows = rows_of(outputs, "outputs")
    logits = method == "energy"
    columns = [as_vector(c, rows, "outputs", allow_negative=logits) for c in columns_of(outputs)]
    if logits:
        return _energy(np.column_stack(columns), temperature)
    p = np.column_stack(columns if len(columns) > 1 else [1 - columns[0], columns[0]])
    impossible = (p < 0).any(axis=1) | (np.abs(p.sum(axis=1) - 1) > _SUM_TOLERANCE)
    refuse_rows(impossible, rows.index, "outputs are not probabilities that add up to 1")
    if method == "entropy":
        return np.asarray(1 - special.entr(p).sum(axis=1) / math.log(p.shape[1]))
    ranked = np.sort(p, axis=1)
    return ranked[:, -1] - (ranked[:, -2] if method == "margin" else 0)


def _energy(logits: Floats, temperature: float) -> Floats:
    check_positive("temperature", temperature)
    log_probabilities = np.abs(special.logsumexp(logits, axis=1)) < _NORMALISED_TOLERANCE
    probabilities = np.abs(np.abs(logits).sum(axis=1) - 1) < _NORMALISED_TOLERANCE
    normalised = len(logits) > 1 and (log_probabilities.all() or probabilities.all())
    if logits.shape[1] < 2 or normalised:
        raise InputError("The energy needs raw logits, a column for each class, not probabilities.")
    return np.asarray(temperature * special.logsumexp(logits / temperature, axis=1))

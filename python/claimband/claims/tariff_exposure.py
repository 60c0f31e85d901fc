"""Count exposure exactly once: measure how a tariff responds to it, and hold `per` to that."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from claimband.errors import InputError, check_choice, warn
from claimband.learners.fitted.adopted import Adopted
from claimband.learners.fitted.probes import answers_if_any, spaced
from claimband.learners.terms.expressions import columns_in

# Claims rise with exposure to a power from about 0.25 to 1, so a rate's power is 0 or less.
LOWEST_POWER = 0.2
# No rate rises so fast, even by the noise of its fit.
_SURELY_APPLIED = 0.5
# A power this near to 1 is proportion. Whole days are not quite proportional to years.
_NEAR_ONE = 0.01
# A column so correlated with the exposure, or with its log, is the exposure in other units.
_TIED = 0.999
# The short and the long exposure that are compared are these quantiles.
_SHORT_AND_LONG = (0.1, 0.9)


def tied_to_exposure(frame: pd.DataFrame, exposure: str) -> list[str]:
    """The exposure, and the columns that restate it, such as its log or a number of days."""
    rows = _rows_at_risk(frame, exposure)
    years = rows[exposure].astype(float)
    tied = [exposure]
    for name, column in rows.drop(columns=exposure).select_dtypes("number").items():
        values = column.astype(float)
        if years.nunique() > 1 and values.nunique() > 1 and np.isfinite(values).all():
            closest = max(abs(values.corr(years)), abs(values.corr(years.map(math.log))))
            if closest > _TIED:
                tied.append(str(name))
    return tied


def _rows_at_risk(frame: pd.DataFrame, exposure: str) -> pd.DataFrame:
    """Spaced rows with some exposure, and those with the least and the most."""
    years = frame[exposure].to_numpy(np.float64)
    at_risk = np.flatnonzero(years > 0)
    if len(at_risk) == 0:
        return frame.iloc[:0]
    ends = [years[at_risk].argmin(), years[at_risk].argmax()]
    return frame.iloc[at_risk[np.union1d(spaced(len(at_risk)), ends)]]


def exposure_power(model: Adopted, frame: pd.DataFrame, exposure: str) -> float:
    """The power of exposure that its predictions follow: 1 in proportion, 0 not at all.

    The same policies are priced at a short and at a long exposure.
    """
    rows = _rows_at_risk(frame, exposure)
    if len(rows) == 0:
        return 0.0
    ordered = rows[tied_to_exposure(frame, exposure)].sort_values(exposure, kind="stable")
    for ends in (_SHORT_AND_LONG, (0, 1)):
        short, long = ordered.iloc[[int(end * (len(rows) - 1)) for end in ends]].to_dict("records")
        if short[exposure] < long[exposure]:
            return _power_between(model, rows, exposure, short, long)

    # Every policy has the same exposure, so a shorter one is made up.
    years = float(long[exposure])
    half: dict[Any, float] = {exposure: years / 2}
    logs = [name for name in rows.select_dtypes("number") if (rows[name] == math.log(years)).all()]
    with_logs = half | dict.fromkeys(logs, math.log(years / 2))
    power = _power_between(model, rows, exposure, with_logs, long)
    return power if _is_proportion(power) else _power_between(model, rows, exposure, half, long)


def _power_between(
    model: Adopted,
    rows: pd.DataFrame,
    exposure: str,
    short: Mapping[Any, Any],
    long: Mapping[Any, Any],
) -> float:
    def ask(table: pd.DataFrame) -> Any:
        return model.ask(table, table[exposure].to_numpy(np.float64))

    low = answers_if_any(ask, rows.assign(**short))
    high = answers_if_any(ask, rows.assign(**long))
    if low is None or high is None:
        return 0.0
    priced = np.isfinite(low) & np.isfinite(high)
    totals = low[priced].sum(), high[priced].sum()
    if min(totals) <= 0:
        return 0.0
    return math.log(totals[1] / totals[0]) / math.log(long[exposure] / short[exposure])


def _is_proportion(power: float) -> bool:
    return abs(power - 1) < _NEAR_ONE


def response_to_exposure(power: float) -> str:
    """What was found, in words that follow "its prediction"."""
    if _is_proportion(power):
        return "is in proportion to exposure"
    if power == 0:
        return "does not change with exposure"
    return f"follows exposure to the power {power:.2f}"


def settle_exposure(
    models: Mapping[str, Adopted], frame: pd.DataFrame, exposure: str | None, per: str | None
) -> tuple[bool, float | None]:
    """Whether we must multiply by exposure, and the power of it that the first model follows."""
    first = next(iter(models.values()))
    if per is not None:
        check_choice("per", per, ("policy", "exposure"))
    if exposure is None:
        if per == "exposure" or any(model.reads.exposure for model in models.values()):
            raise InputError(f"The {first.role} needs each policy's exposure; name that column.")
        return False, None

    power = exposure_power(first, frame, exposure)
    found = f"its prediction {response_to_exposure(power)}"
    multiplies = per == "exposure"
    in_offset = first.reads.offset is not None and exposure in columns_in(first.reads.offset)
    if multiplies and (power >= _SURELY_APPLIED or (in_offset and power > 0)):
        # To statsmodels, a model whose offset is the exposure does predict a rate.
        if first.reads.offset is None:
            raise InputError(
                f"The {first.role} model applies exposure itself: {found}. To count it once, leave "
                "per out."
            )
        multiplies = False
    if per is None and power < LOWEST_POWER:
        _ask_for_per(first, exposure, power)
    counted = multiplies or power >= LOWEST_POWER
    severity = models.get("severity")
    if counted and severity and _is_proportion(exposure_power(severity, frame, exposure)):
        raise InputError(
            "The severity is in proportion to exposure, which would then count twice. Give the "
            "mean size of one claim, and check that frequency and severity are not swapped."
        )
    return multiplies, power


def _ask_for_per(first: Adopted, exposure: str, power: float) -> None:
    """Trees that read the exposure may follow it only weakly, so they draw just a warning."""
    question = (
        f"Say what the {first.role} is for: its prediction {response_to_exposure(power)}. Give "
        "per='exposure' if it is for one unit of exposure, or per='policy' if it already allows "
        "for each policy's own."
    )
    if power <= 0 or exposure not in (first.reads.names or ()):
        raise InputError(question)
    warn("tariff_exposure", question)

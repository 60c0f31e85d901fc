"""Refuse a model whose mean is not on the scale of the outcome, such as a model of its log."""

from __future__ import annotations

import ast
from itertools import permutations
from typing import Any

import numpy as np

from claimband.common.arrays import Floats
from claimband.errors import InputError
from claimband.learners.fitted.adopted import Adopted
from claimband.learners.fitted.kept import KeptFit
from claimband.learners.fitted.reads import has_formula
from claimband.learners.terms.expressions import Expression, as_floats, columns_in, evaluate
from claimband.learners.terms.formulas import UnportableError, read_code

_TRANSFORMS = {"log", "log1p", "log2", "log10", "sqrt"}
# An outcome is tried at 1, 2 and 3 times each of these, to find a stretch between floor and cap.
_STEPS = 10.0 ** np.arange(7)
# Its other columns are held at each of these in turn: a divisor or deductible, and a cap.
_HELD = (1.0, 1e9)
# Two books' quartiles of claim size are within this factor of each other.
_LIKE_AMOUNTS = 3
_QUARTILES = (0.25, 0.5, 0.75)


def check_scale(adopted: Adopted, kept: KeptFit | None) -> None:
    """Judge by the left side of its formula, or by what its library is known to return."""
    if adopted.reads.library == "catboost" and _returns_logs(adopted.model):
        raise _off_scale(adopted.role, "the log of its mean")
    code = _outcome_code(adopted)
    if code is not None and not _keeps_scale(code, kept):
        raise _off_scale(adopted.role, code)


def check_amounts(role: str, outcomes: Floats | None, amounts: Floats) -> None:
    """Refuse training `outcomes` that are spread like the logs of these claims' `amounts`."""
    if outcomes is None or not (outcomes > 0).any() or not (amounts > 0).any():
        return
    own = np.quantile(outcomes[outcomes > 0], _QUARTILES)
    logs = np.log(np.quantile(amounts[amounts > 0], _QUARTILES))
    reach = np.log(_LIKE_AMOUNTS)
    if (np.abs(own - logs) < reach).all() and (logs - np.log(own) > reach).all():
        raise _off_scale(role, "what look like the logs of amounts")


def _off_scale(role: str, predicted: str) -> InputError:
    return InputError(
        f"The {role} model predicts {predicted}, which is not on the scale of the outcome. Give a "
        "function of the table that returns the mean on that scale, or fit with a log link."
    )


def _returns_logs(model: Any) -> bool:
    """Only ``CatBoostRegressor`` undoes the log link; plain ``CatBoost`` returns the raw score."""
    loss = str(model.get_all_params().get("loss_function"))
    is_regressor = any(kind.__name__ == "CatBoostRegressor" for kind in type(model).__mro__)
    return loss.startswith(("Poisson", "Tweedie")) and not is_regressor


def _outcome_code(adopted: Adopted) -> str | None:
    """The left side of the model's formula, if it has one."""
    model = adopted.model
    if adopted.reads.library == "statsmodels" and has_formula(model.model):
        names = model.model.endog_names
        return names if isinstance(names, str) else None  # Several are a binomial's.
    spec = getattr(model, "y_model_spec_", None) if adopted.reads.library == "glum" else None
    return None if spec is None else str(spec.formula)


def _keeps_scale(code: str, kept: KeptFit | None) -> bool:
    """A column, a ratio, a cap, a layer or an indicator does. A curve does not."""
    try:
        nodes = list(ast.walk(ast.parse(code, mode="eval")))
    except SyntaxError:  # It is a column's name, such as one with a space.
        return True
    functions = [node.func for node in nodes if isinstance(node, ast.Call)]
    if any(getattr(f, "attr", getattr(f, "id", None)) in _TRANSFORMS for f in functions):
        return False
    names = [node.id for node in nodes if isinstance(node, ast.Name)]
    names += [str(node.value) for node in nodes if isinstance(node, ast.Constant)]
    try:
        return _has_straight_stretch(read_code(code, names))
    except (UnportableError, ValueError):
        return kept is not None and _mostly_a_column(kept, names)


def _has_straight_stretch(outcome: Expression) -> bool:
    """Whether it rises in a straight line with some column, somewhere; or is only ever 0 or 1."""
    names = columns_in(outcome)
    tried = np.outer(_STEPS, [1, 2, 3])
    found = []
    for name in names:
        for held in _HELD:
            columns = {other: np.full(tried.size, held) for other in names} | {name: tried.ravel()}
            found.append(as_floats(evaluate(outcome, columns)).reshape(tried.shape))
    values = np.concatenate(found)
    with np.errstate(invalid="ignore"):
        first, second = np.diff(values).T
    straight = np.isfinite(first) & (first > 0) & np.isclose(first, second, rtol=1e-9, atol=0)
    return bool(straight.any() or np.isin(values, (0, 1)).all())


def _mostly_a_column(kept: KeptFit, names: list[str]) -> bool:
    """For a function that we do not know: whether it left most claims as a column or a ratio."""
    if kept.outcomes is None:
        return False
    claimed = kept.outcomes > 0
    columns = [values[claimed] for name in names if (values := kept.column(name)) is not None]
    with np.errstate(all="ignore"):
        candidates = columns + [above / below for above, below in permutations(columns, 2)]
    # Rounding to whole money is no change of scale.
    return any(
        np.isclose(kept.outcomes[claimed], values, rtol=0.01).mean() > 0.5 for values in candidates
    )

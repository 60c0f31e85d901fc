"""The Python end of R's ``python_call()``. The other is R/python-session.R; rpy2 is not used."""

from __future__ import annotations

import pkgutil
import warnings
from typing import Any

from sklearn.exceptions import NotFittedError

from claimband.errors import (
    ClaimbandError,
    ClaimbandWarning,
    InputError,
    MissingDependencyError,
    ModelFileError,
)
from claimband.from_r.values import Node, decode, encode
from claimband.storage.learners import NoPortableFormError

_ERROR_CLASSES: dict[type[Exception], str] = {
    InputError: "claimband_input_error",
    NotFittedError: "claimband_input_error",
    ModelFileError: "claimband_model_file_error",
    ImportError: "claimband_missing_dependency_error",
}


def answer(request: Node) -> Node:
    """Make one call for R. Its error and warnings go back as data, for R to raise."""
    reply = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ClaimbandWarning)
        try:
            reply["value"] = encode(_call(**decode(request)))
        except Exception as error:
            reply["error"] = encode(_describe_error(error))
    reply["warnings"] = encode([_describe_warning(warning) for warning in caught])
    return reply


def _call(target: Any, member: str | None, args: list[Any], kwargs: dict[str, Any] | None) -> Any:
    found = resolve(target) if member is None else getattr(target, member)
    return found(*args, **(kwargs or {})) if callable(found) or args or kwargs else found


def resolve(name: str) -> Any:
    """The object with a dotted name, such as ``lightgbm.LGBMRegressor``."""
    try:
        return pkgutil.resolve_name(name)
    except ModuleNotFoundError as error:
        module = (error.name or name).split(".")[0]
        raise MissingDependencyError(
            f"{name} needs the Python package '{module}': pip install {module}, in the Python "
            "that reticulate uses."
        ) from error
    except (AttributeError, ValueError) as error:
        raise InputError(f"Python has nothing named '{name}'.") from error


def _describe_error(error: Exception) -> dict[str, str]:
    classes = (name for kind, name in _ERROR_CLASSES.items() if isinstance(error, kind))
    if isinstance(error, NoPortableFormError):
        message = error.advising("saveRDS() instead.")
    elif isinstance(error, ClaimbandError):
        message = str(error)
    else:
        message = f"Python's {type(error).__name__}: {error}"
    return {"class": next(classes, "claimband_python_error"), "message": message}


def _describe_warning(warning: warnings.WarningMessage) -> dict[str, str]:
    if isinstance(warning.message, ClaimbandWarning):
        return {"code": warning.message.code, "message": str(warning.message)}
    message = f"Python's {warning.category.__name__}: {warning.message}"
    return {"class": "claimband_python_warning", "message": message}

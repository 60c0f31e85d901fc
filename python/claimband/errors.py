"""The errors and warnings claimband raises, and the wording they share."""

from __future__ import annotations

import inspect
import math
import os
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from numbers import Integral, Real
from pathlib import Path
from types import FrameType

_PACKAGE = f"{Path(__file__).parent}{os.sep}"
_LISTED = 5
_collected: ContextVar[list[ClaimbandWarning] | None] = ContextVar("collected", default=None)


class ClaimbandError(Exception):
    """Base of every error that reports a mistake in what claimband was given."""


class InputError(ClaimbandError, ValueError):
    """Data or an option breaks one of the input rules."""


class ModelFileError(ClaimbandError, ValueError):
    """A model cannot be written to, or read from, a model file."""


class MissingDependencyError(ClaimbandError, ImportError):
    """An optional package or program is needed; the message says how to install it."""


class ClaimbandWarning(UserWarning):
    """An oddity in the data was handled by a stated rule.

    Its `code` says which, and stays the same when the wording changes. docs/messages.md lists the
    codes. `details` has any facts that other code needs, so that none has to read the sentence.
    """

    def __init__(self, message: str = "", code: str = "other", **details: str) -> None:
        super().__init__(message)
        self.code = code
        self.details = details


def warn(code: str, message: str, **details: str) -> None:
    """Raise a `ClaimbandWarning` that points at the first caller outside the package."""
    reissue(ClaimbandWarning(message, code, **details))


def reissue(warning: ClaimbandWarning) -> None:
    """Raise a warning that `collected_warnings` held back."""
    if (collected := _collected.get()) is not None:
        if str(warning) not in map(str, collected):
            collected.append(warning)
        return
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(warning, stacklevel=level)


@contextmanager
def collected_warnings() -> Iterator[list[ClaimbandWarning]]:
    """List this thread's distinct warnings instead; ``catch_warnings`` is not thread-safe."""
    collected: list[ClaimbandWarning] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


@contextmanager
def warning_once() -> Iterator[None]:
    """Raise each distinct warning once, at the end of a block that would repeat it."""
    with collected_warnings() as collected:
        yield
    for warning in collected:
        reissue(warning)


def listing(items: Collection[object], *, quote: bool = False) -> str:
    """Name the first few items and count the rest: ``3, 7, 8, 9, 12 and 40 more``."""
    shown = ", ".join(f"'{item}'" if quote else str(item) for item in islice(items, _LISTED))
    return shown if len(items) <= _LISTED else f"{shown} and {len(items) - _LISTED} more"


def name_rows(labels: Collection[object]) -> str:
    """Name rows by their labels: ``row 3`` or ``rows 3, 7``."""
    return f"{'row' if len(labels) == 1 else 'rows'} {listing(labels)}"


def check_choice(name: str, value: object, choices: Iterable[object]) -> None:
    """Refuse an option that is not one of `choices`."""
    allowed = list(choices)
    if value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}.")


def check_alpha(alpha: object, name: str = "alpha", usual: float = 0.1) -> float:
    """Return a probability as a float, refusing anything outside (0, 1)."""
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise InputError(
            f"{name} must be a number between 0 and 1, such as {usual}, not {alpha!r}."
        )
    return float(alpha)


def check_positive(name: str, value: object) -> float:
    """Return an option as a float, refusing anything but a finite number above zero."""
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a number above 0, not {value!r}.")
    return float(value)


def check_fraction(name: str, value: object) -> float:
    """Return an option as a float, refusing anything outside [0, 1]."""
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(f"{name} must be from 0 to 1, not {value!r}.")
    return float(value)


def check_share(name: str, value: object) -> float:
    """Return an option as a float, refusing anything outside (0, 1]."""
    if not isinstance(value, Real) or not 0 < float(value) <= 1:
        raise InputError(f"{name} must be above 0 and at most 1, not {value!r}.")
    return float(value)


def check_whole(name: str, value: object, low: int, high: int | None = None) -> int:
    """Return an option as an int, refusing anything but a whole number in [low, high]."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= low and (high is None or number <= high):
            return number
    span = f"of at least {low}" if high is None else f"from {low} to {high}"
    raise InputError(f"{name} must be a whole number {span}, not {value!r}.")

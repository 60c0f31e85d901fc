"""The embedded R: plain values in and out, with its conditions raised as Python's."""

from __future__ import annotations

import functools
import tempfile
import threading
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from claimband.errors import (
    ClaimbandError,
    InputError,
    MissingDependencyError,
    ModelFileError,
    warn,
)
from claimband.r.library import imported_packages, library_for, read_sources
from claimband.r.requirements import find_r, start_rpy2

_ERRORS = {
    "claimband_input_error": InputError,
    "claimband_model_file_error": ModelFileError,
    "claimband_missing_dependency_error": MissingDependencyError,
    "interrupt": KeyboardInterrupt,
}
_ONE_AT_A_TIME = threading.RLock()


class RError(ClaimbandError, RuntimeError):
    """R stopped for a reason that is none of claimband's input rules."""


class RObject:
    """A value that stays in R. It pickles as R serializes it."""

    def __init__(self, sexp: Any) -> None:
        self.sexp = sexp

    def __reduce__(self) -> tuple[Any, ...]:
        # rpy2 reads a raw vector a byte at a time, so a file is far quicker.
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "object.rds")
            call("saveRDS", self, str(path), compress=False)
            return _unserialize, (path.read_bytes(),)


def _unserialize(content: bytes) -> RObject:
    return call("unserialize", content)


def call(function: str, /, *args: Any, **kwargs: Any) -> RObject:
    """Call a function of glue.R, of the R package or of base R, and leave its result in R."""
    with _ONE_AT_A_TIME:
        _, glue = start()
        names = [""] * len(args) + list(kwargs)
        arguments = _named_list(names, [*args, *kwargs.values()])
        value, warned, failure = glue["guarded"](_to_r(function), arguments)
        for condition in _to_python(warned):
            if "claimband_warning" in condition["classes"]:
                warn(condition["code"][0], condition["message"][0])
            else:
                warnings.warn(f"In R: {condition['message'][0]}", RuntimeWarning, stacklevel=2)
        if condition := _to_python(failure):
            known = (_ERRORS[name] for name in condition["classes"] if name in _ERRORS)
            raise next(known, RError)(condition["message"][0])
        return RObject(value)


def fetch(function: str, /, *args: Any, **kwargs: Any) -> Any:
    """As `call`, but bring the result back: arrays, lists of text, and dicts of those."""
    with _ONE_AT_A_TIME:
        return _to_python(call(function, *args, **kwargs).sexp)


@functools.cache
def start() -> tuple[Any, Any]:
    """rpy2's interface, and the environment of glue.R, which sees the package's namespace."""
    r = find_r()
    interface = start_rpy2(r)
    base = interface.baseenv
    text = interface.StrSexpVector
    sources = read_sources()
    needed = imported_packages(sources)
    if absent := [name for name in needed if not base["system.file"](package=text([name]))[0]]:
        raise MissingDependencyError(
            "R lacks packages that claimband needs. In R, run: "
            f"install.packages(c({', '.join(map(repr, absent))}))"
        )
    library = text([str(library_for(sources, r))])
    namespace = base["loadNamespace"](text(["claimband"]), **{"lib.loc": library})
    glue = base["new.env"](parent=namespace)
    base["sys.source"](text([str(Path(__file__).with_name("glue.R"))]), glue)
    return interface, glue


def _to_r(value: Any) -> Any:
    interface, _ = start()
    if value is None:
        return interface.NULL
    if isinstance(value, RObject):
        return value.sexp
    if isinstance(value, str):
        return interface.StrSexpVector([value])
    if isinstance(value, bool | np.bool_):
        return interface.BoolSexpVector([bool(value)])
    if isinstance(value, bytes):
        return interface.ByteSexpVector.from_memoryview(memoryview(bytearray(value)))
    if isinstance(value, dict):
        return _named_list(list(value), list(value.values()))
    if isinstance(value, list):
        return interface.ListSexpVector([_to_r(item) for item in value])
    if isinstance(value, tuple):
        return interface.StrSexpVector(value)
    if np.asarray(value).dtype.kind not in "fiu":
        raise InputError(f"{value!r} cannot be passed to R.")
    return interface.FloatSexpVector.from_memoryview(np.array(value, np.float64, ndmin=1).data)


def _named_list(names: list[str], values: list[Any]) -> Any:
    return start()[0].baseenv["names<-"](_to_r(values), _to_r(tuple(names)))


def _to_python(sexp: Any) -> Any:
    kind = sexp.typeof.name
    if kind == "NILSXP":
        return None
    if kind == "STRSXP":
        return list(sexp)
    if kind == "VECSXP":
        items = [_to_python(item) for item in sexp]
        names = _to_python(start()[0].baseenv["names"](sexp))
        return items if names is None else dict(zip(names, items, strict=True))
    # Stripped of attributes and made double, so that NA arrives as NaN.
    doubles = start()[0].baseenv["as.double"](sexp)
    return np.array(doubles.memoryview(), dtype=np.float64) if len(doubles) else np.empty(0)

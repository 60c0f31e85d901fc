"""The algorithms on offer: where each lives, and the distributions it fits."""

from __future__ import annotations

import re
import sys
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from claimband.errors import InputError, MissingDependencyError, check_choice

_WITHOUT_TWEEDIE = ("poisson", "negative_binomial", "gamma", "lognormal")
_WITH_TWEEDIE = (*_WITHOUT_TWEEDIE, "tweedie")
_PYPI_NAMES = {
    "xgboost": "xgboost" if sys.platform == "darwin" else "xgboost-cpu",
    "interpret": "interpret-core",
}
# As pyproject.toml requires. Earlier releases silently misread the models of later ones.
_OLDEST_XGBOOST = (3, 1, 1)
OWN_LOOPS = ("xgboostlss", "xgboostlss_dart", "cyc_gbm", "pgbm")
"""These follow their papers, and do not run the packages of the same names."""


@dataclass(frozen=True)
class Algorithm:
    """An entry of the table."""

    engine: str
    """The module in `engines`."""
    library: str
    """The module that it imports."""
    distributions: tuple[str, ...]
    probabilistic: bool = False
    """Whether the dispersion varies with the predictors."""
    stops_early: bool = True
    n_trees: int = 1000
    learning_rate: float = 0.03
    max_depth: int = 4


ALGORITHMS = {
    "gbm": Algorithm("gbm", "sklearn", _WITHOUT_TWEEDIE),
    "xgboost": Algorithm("xgboost", "xgboost", _WITH_TWEEDIE),
    # DART rescales earlier trees at every round, so its best round cannot be recovered.
    "dart": Algorithm(
        "lightgbm",
        "lightgbm",
        _WITH_TWEEDIE,
        stops_early=False,
        n_trees=200,
        learning_rate=0.1,
    ),
    "lightgbm": Algorithm("lightgbm", "lightgbm", _WITH_TWEEDIE),
    "catboost": Algorithm("catboost", "catboost", _WITH_TWEEDIE),
    "ebm": Algorithm("ebm", "interpret", _WITH_TWEEDIE),
    # NGBoost's own depth. Both parameters share one step, and deeper trees overfit the dispersion.
    "ngboost": Algorithm("ngboost", "ngboost", _WITHOUT_TWEEDIE, probabilistic=True, max_depth=3),
    "xgboostlss": Algorithm("xgboostlss", "xgboost", _WITHOUT_TWEEDIE, probabilistic=True),
    "xgboostlss_dart": Algorithm(
        "xgboostlss",
        "xgboost",
        _WITHOUT_TWEEDIE,
        probabilistic=True,
        n_trees=300,
        learning_rate=0.1,
    ),
    "cyc_gbm": Algorithm("cyc_gbm", "lightgbm", _WITHOUT_TWEEDIE, probabilistic=True),
    "pgbm": Algorithm("pgbm", "lightgbm", ("gamma", "lognormal"), probabilistic=True),
}


def installed_algorithms() -> list[str]:
    """The algorithms whose libraries are installed."""
    return [name for name, entry in ALGORITHMS.items() if find_spec(entry.library) is not None]


def find_algorithm(name: str, distribution: str) -> Algorithm:
    """The entry of `name`, refusing a distribution that it does not fit."""
    check_choice("algorithm", name, ALGORITHMS)
    check_choice("distribution", distribution, _WITH_TWEEDIE)
    entry = ALGORITHMS[name]
    if distribution not in entry.distributions:
        others = [other for other, e in ALGORITHMS.items() if distribution in e.distributions]
        raise InputError(
            f"{name} does not fit the {distribution} distribution. It fits "
            f"{', '.join(entry.distributions)}; {distribution} is fitted by {', '.join(others)}."
        )
    return entry


def load_engine(name: str) -> ModuleType:
    """The engine of an algorithm, or an error that says what to install."""
    entry = ALGORITHMS[name]
    package = _PYPI_NAMES.get(entry.library, entry.library)
    if find_spec(entry.library) is None:
        raise MissingDependencyError(f"{name} needs another package: pip install {package}")
    try:
        engine = import_module(f"claimband.learners.boosting.engines.{entry.engine}")
    except (OSError, ValueError) as error:  # XGBoost's own error is a ValueError.
        if not re.search("libg?omp", str(error)):
            raise
        install = "brew install libomp" if "libomp" in str(error) else "apt install libgomp1"
        raise MissingDependencyError(f"{name} needs the OpenMP library: {install}") from error
    if entry.library == "xgboost":
        version = import_module("xgboost").__version__
        if tuple(map(int, re.findall(r"\d+", version)[:3])) < _OLDEST_XGBOOST:
            oldest = ".".join(map(str, _OLDEST_XGBOOST))
            raise MissingDependencyError(
                f"XGBoost {version} silently misreads the models of later versions. Run: "
                f"pip install '{package}>={oldest}'"
            )
    return engine

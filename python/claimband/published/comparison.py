"""Boosters beside two regressions, on one split, by the measures of Chevalier and Côté."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats, Ints
from claimband.common.display import Displayed
from claimband.conformal.partition import partition
from claimband.distributions import COUNTS, Predictive
from claimband.errors import (
    ClaimbandError,
    ClaimbandWarning,
    InputError,
    check_choice,
    check_whole,
    name_rows,
    reissue,
    warn,
)
from claimband.learners.baselines import DISTRIBUTIONS, LinearBaseline, SplineBaseline
from claimband.learners.boosting import Booster
from claimband.learners.boosting.algorithms import (
    ALGORITHMS,
    OWN_LOOPS,
    find_algorithm,
    load_engine,
)
from claimband.learners.boosting.samples import read_sample
from claimband.tables import Table, Vector, as_frame, as_vector
from claimband.tables.columns import describe
from claimband.tables.screening import screen_predictors
from claimband.validate import measures as evaluation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BASELINES = {"glm": LinearBaseline, "spline": SplineBaseline}
CAVEAT = (
    "These figures come from one split, and close ranks may swap on another. The models' "
    "distributions have no coverage guarantee."
)
_FEWEST_TEST_CLAIMS = 30
_DRAWS = 1000
_BOOSTERS_DRAWN = 4
_SET_BY_COMPARE = {"algorithm", "distribution", "power", "random_state", "n_jobs", "rebalance"}


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Displayed):
    """What `compare` found.

    Attributes
    ----------
    table
        One row a model, best pseudo-R² first. ``balance`` is the predicted total over the observed,
        less 1, before any rebalancing. Counts have no ``coverage_*`` columns.
    skipped
        The reason why each other model has no row.
    gini, choice
        The Gini matrix, and the model whose worst challenger does least well.
    models, forecasts
        Each fitted model, and its distributions for the test rows.
    y, test_rows
        The test outcomes, and their positions in the table given.
    """

    distribution: str
    table: pd.DataFrame
    skipped: dict[str, str]
    gini: pd.DataFrame
    choice: str
    models: dict[str, Any]
    forecasts: dict[str, Predictive]
    y: Floats
    test_rows: Ints

    def __repr__(self) -> str:
        heading = f"{self.distribution} models on {len(self.y):,} held-out rows"
        table = self.table.to_string(float_format="{:.4g}".format)
        return "\n".join([heading, table, *self.notes()])

    def notes(self) -> list[str]:
        """The lines that go under the table."""
        skipped = (f"Not compared, {name}: {reason}" for name, reason in self.skipped.items())
        own = ", ".join(name for name in OWN_LOOPS if name in self.table.index)
        loops = [f"claimband's own loops, not the packages of those names: {own}"] if own else []
        return [f"Min-max Gini choice: {self.choice}", *loops, *skipped, CAVEAT]

    def plot(self) -> Figure:
        """Calibration, Murphy, Lorenz and residual plots of the baselines and leading boosters."""
        from claimband.published.comparison_plot import draw_comparison

        baselines = [name for name in BASELINES if name in self.forecasts]
        leaders = [name for name in self.forecasts if name not in BASELINES][:_BOOSTERS_DRAWN]
        return draw_comparison(self.y, {name: self.forecasts[name] for name in baselines + leaders})


@dataclass(frozen=True)
class _Rows:
    X: pd.DataFrame
    y: Floats
    weight: Floats | None
    exposure: Floats | None

    def at(self, rows: Ints) -> _Rows:
        weight, exposure = (None if v is None else v[rows] for v in (self.weight, self.exposure))
        return _Rows(self.X.iloc[rows], self.y[rows], weight, exposure)


def compare(
    X: Table,
    y: Vector,
    distribution: str = "poisson",
    *,
    exposure: Vector = None,
    sample_weight: Vector = None,
    algorithms: str | Sequence[str] | None = None,
    test_share: float = 0.15,
    random_state: int = 42,
    power: float = 1.5,
    booster_options: Mapping[str, Any] | None = None,
    n_jobs: int | None = None,
    on_result: Callable[[str, Mapping[str, float] | str], object] | None = None,
) -> Comparison:
    """Fit a GLM, a spline model and boosters to the same rows, and rank them on the rest.

    Parameters
    ----------
    X, y, distribution, exposure, sample_weight, power, n_jobs
        As for `Booster`. Rows of zero exposure or weight are left out before the split.
    algorithms
        The boosters to try; by default all. The two baselines always run.
    test_share
        The share of rows that test.
    random_state
        The test rows are the first of R's ``set.seed(random_state); sample(n)``.
    booster_options
        Options for every `Booster`, such as ``{"max_depth": 3}``. Nothing is tuned.
    on_result
        Called as each model finishes, with its name and its figures or the reason it has none.

    Returns
    -------
    Comparison
        Its ``table`` ranks the models, and ``plot`` draws their diagnostics.

    Examples
    --------
    >>> import claimband as cb
    >>> book = cb.synthetic_portfolio(2000).drop(columns="y")
    >>> sorted(cb.compare(book, "d", "poisson", algorithms=["lightgbm"]).table.index)
    ['glm', 'lightgbm', 'spline']
    """
    check_choice("distribution", distribution, DISTRIBUTIONS)
    seed = check_whole("random_state", random_state, 1 - 2**31, 2**31 - 1)
    if not isinstance(test_share, Real) or not 0 < test_share < 1:
        raise InputError(f"test_share must be between 0 and 1, not {test_share!r}.")
    candidates = _candidates(algorithms, distribution, power, booster_options or {}, seed, n_jobs)
    rows, usable = _read(X, y, sample_weight, exposure, distribution)
    fitted_on, _, tested_on = (usable[p] for p in partition(len(usable), test_share, 0, seed))
    train = rows.at(fitted_on)
    test = rows.at(tested_on)
    _check_split(train, test)

    models = {}
    forecasts = {}
    figures = {}
    skipped = {}
    with _each_warning_once():
        for name, model in candidates.items():
            try:
                forecasts[name], figures[name] = _assess(model, train, test, seed)
                models[name] = model
            except ClaimbandError as error:
                skipped[name] = str(error)
            except Exception as error:  # A library's failure must not cost the other results.
                skipped[name] = f"{type(error).__name__}: {' '.join(str(error).split())}"
            if on_result is not None:
                on_result(name, figures.get(name) or skipped[name])
    if not figures:
        raise InputError(f"No model could be fitted. The GLM: {skipped['glm']}")

    table = pd.DataFrame.from_dict(figures, orient="index").rename_axis("model")
    table = table.sort_values("pseudo_r2", ascending=False, kind="stable")
    forecasts = {name: forecasts[name] for name in table.index}
    gini = evaluation.gini_matrix(test.y, {name: f.mean() for name, f in forecasts.items()})
    worst = gini.mask(np.eye(len(gini), dtype=bool)).max(axis="columns")
    table.insert(table.shape[1] - 1, "max_gini", worst)
    choice = evaluation.minimax_choice(gini) if len(gini) > 1 else table.index[0]
    return Comparison(
        distribution, table, skipped, gini, choice, models, forecasts, test.y, tested_on
    )


def _candidates(
    algorithms: str | Sequence[str] | None,
    distribution: str,
    power: float,
    options: Mapping[str, Any],
    seed: int,
    n_jobs: int | None,
) -> dict[str, Any]:
    for option in options:
        check_choice(
            "A booster option", option, sorted({*Booster().get_params()} - _SET_BY_COMPARE)
        )
    names = [algorithms] if isinstance(algorithms, str) else algorithms
    models: dict[str, Any] = {n: kind(distribution, power=power) for n, kind in BASELINES.items()}
    for name in ALGORITHMS if names is None else names:
        check_choice("algorithm", name, [*BASELINES, *ALGORITHMS])
        if name not in models:
            models[name] = Booster(
                name, distribution, power=power, random_state=seed, n_jobs=n_jobs, **options
            )
    return models


def _read(
    X: Table, y: Vector, sample_weight: Vector, exposure: Vector, distribution: str
) -> tuple[_Rows, Ints]:
    """All rows, checked once so that bad input is an error and not each model's failure."""
    frame = as_frame(X)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ClaimbandWarning)
        read_sample(frame, y, sample_weight, exposure, distribution)
    kept = np.ones(len(frame), dtype=bool)
    vectors = []
    for given, role in ((sample_weight, "sample_weight"), (exposure, "exposure")):
        values = None if given is None else as_vector(given, frame, role)
        if values is not None and not values.all():
            kept &= values > 0
            warn(
                "zero_exposure",
                f"{describe(given, role)} is zero in {name_rows(frame.index[values == 0])}. "
                "Such rows are left out of the comparison, with any claims they have.",
            )
        vectors.append(values)
    predictors = frame.drop(columns=[v for v in (y, sample_weight, exposure) if isinstance(v, str)])
    rows = _Rows(predictors, as_vector(y, frame, "y"), *vectors)
    usable = np.flatnonzero(kept)
    used = rows.at(usable)
    screen_predictors(used.X, used.y, used.weight)
    return rows, usable


def _check_split(train: _Rows, test: _Rows) -> None:
    claims = np.count_nonzero(test.y)
    if not train.y.any() or claims == 0 or np.ptp(test.y) == 0:
        raise InputError(
            f"There are too few claims to compare models: the {len(test.y):,} test rows have "
            f"{claims:,}. Both parts need claims, and the test outcomes must differ."
        )
    if claims < _FEWEST_TEST_CLAIMS:
        warn("few_claims", f"Only {claims} test rows have a claim, so the ranking is mostly noise.")


def _assess(
    model: Any, train: _Rows, test: _Rows, seed: int
) -> tuple[Predictive, dict[str, float]]:
    if isinstance(model, Booster):
        # Importing a library is no part of its fit time.
        find_algorithm(model.algorithm, model.distribution)
        load_engine(model.algorithm)
    start = time.perf_counter()
    model.fit(train.X, train.y, train.weight, exposure=train.exposure)
    seconds = time.perf_counter() - start
    forecast = model.predict_distribution(test.X, exposure=test.exposure, sample_weight=test.weight)
    y = test.y
    mean = forecast.mean()
    figures = {
        "pseudo_r2": evaluation.pseudo_r2(y, forecast, test.weight, exposure=test.exposure),
        "deviance": evaluation.deviance(y, forecast, test.weight),
        "crps": float(np.mean(evaluation.crps(y, forecast))),
        "balance": evaluation.balance(y, mean, test.weight),
    }
    if model.distribution not in COUNTS:
        shares = evaluation.interval_coverage(y, forecast)
        figures |= {f"coverage_{100 * p:.0f}": shares.loc[p] for p in shares.index}
    figures["autocalibration_p"] = evaluation.autocalibration_test(y, mean, _DRAWS, seed).p_value
    return forecast, {**figures, "fit_seconds": seconds}


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """Every model meets the same oddities in the data."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ClaimbandWarning)
        yield
    distinct = {(each.category, str(each.message)): each.message for each in caught}
    for warning in distinct.values():
        if isinstance(warning, ClaimbandWarning):
            reissue(warning)
        else:
            warnings.warn(warning, stacklevel=4)

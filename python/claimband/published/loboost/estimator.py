"""`LoBoostCP`."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import clone

from claimband.common.parallel import thread_count
from claimband.common.rstream import RandomState, as_stream
from claimband.conformal.groups import Groups, ReferenceSet, SameGroup
from claimband.conformal.guarantee import Guarantee
from claimband.conformal.model import Side, Target
from claimband.conformal.outcome import Outcome
from claimband.conformal.scores import Band, Distance, Excess, Question
from claimband.conformal.split import SplitConformal
from claimband.conformal.state import Forecaster, State
from claimband.errors import InputError, check_choice, check_fraction, check_whole, name_rows, warn
from claimband.learners.fitted.leaves import BoostedTrees
from claimband.published.loboost.overlap import Nearby
from claimband.published.loboost.prefix import Partition
from claimband.tables import Schema, Table, Vector, as_frame, as_vector
from claimband.tables.policies import Layout, Policies

_FLOOR = 1e-9
_REFERENCE_SHARE = 0.25


@dataclass(frozen=True)
class Boosted(Forecaster):
    """A booster, and where the calibration rows fall: in `cells`, or else in these `leaves`."""

    trees: BoostedTrees
    normalized: bool
    n_trees: int = 0
    cells: tuple[Partition, Groups] | None = None
    leaves: NDArray[Any] | None = None

    def read(self, X: Table, exposure: Vector = None) -> Policies:
        frame = as_frame(X)
        years = None if exposure is None else as_vector(exposure, frame, "exposure")
        return Policies(frame, frame[[]], years)

    def forecast(self, policies: Policies) -> Band:
        ones = np.ones(len(policies))
        centre = self.trees.predict(policies.raw, policies.exposure) if len(ones) else ones
        if self.normalized and (centre < _FLOOR).any():
            rows = name_rows(policies.index[centre < _FLOOR])
            warn(
                "zero_prediction",
                f"The prediction is not above zero in {rows}, so the normalized score divides by "
                f"{_FLOOR:g} there. Consider absolute scores.",
            )
        return Band(centre, np.maximum(centre, _FLOOR) if self.normalized else ones, ones)

    def columns(self) -> set[str]:
        return set(self.trees.reads.names or ())

    def facts(self) -> list[str]:
        return [
            f"model: {type(self.trees.model).__name__} of {self.n_trees:,} trees",
            f"prefix cells: {self.cells[0].n_cells}" if self.cells else "overlap",
            f"score: {'normalized' if self.normalized else 'absolute'}",
        ]


class LoBoostCP(SplitConformal[Boosted]):
    """Intervals around a fitted boosted model, calibrated among rows that fall in the same leaves.

    After LoBoost (arXiv:2602.22432). The model is never refitted or changed.

    Parameters
    ----------
    model
        A fitted LightGBM, XGBoost, CatBoost or scikit-learn gradient boosting regressor, or a
        lightgbm, dart or xgboost `Booster`.
    score_type
        ``"absolute"`` scores |y − prediction|; ``"normalized"`` divides that by the prediction.
    locality
        ``"prefix"`` calibrates within cells of rows that share their first trees' leaves, with an
        exact guarantee. ``"overlap"`` calibrates on each new row's neighbours, and is a heuristic.
    cell_size
        Prefix: about the fewest calibration rows in a cell. It should be well above 1/α.
    overlap_frac
        Overlap: neighbours share a leaf in at least this share of the trees.
    min_samples
        Overlap: a row with fewer neighbours takes the global threshold, and is flagged.
    nonnegative
        Whether outcomes cannot be negative, so that intervals are cut off at zero.
    random_state
        The seed that picks reference rows when none are given.
    n_jobs
        The number of threads.

    Examples
    --------
    >>> import claimband as cb
    >>> book = cb.synthetic_portfolio(3002)
    >>> X, y = book[["x1"]], book["d"]
    >>> trees = cb.Booster(max_depth=2, random_state=1).fit(X[:1000], y[:1000])
    >>> model = cb.LoBoostCP(trees).calibrate(X[1000:3000], y[1000:3000], reference=X[:1000])
    >>> list(model.predict_interval(X[3000:]))
    ['prediction', 'lower', 'upper', 'cell']
    """

    meanings = ("y as given", "the booster's own")

    def __init__(
        self,
        model: Any,
        *,
        score_type: Literal["absolute", "normalized"] = "absolute",
        locality: Literal["prefix", "overlap"] = "prefix",
        cell_size: int = 200,
        overlap_frac: float = 0.5,
        min_samples: int = 30,
        nonnegative: bool = True,
        random_state: RandomState = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.model = model
        self.score_type = score_type
        self.locality = locality
        self.cell_size = cell_size
        self.overlap_frac = overlap_frac
        self.min_samples = min_samples
        self.nonnegative = nonnegative
        self.random_state = random_state
        self.n_jobs = n_jobs

    def __sklearn_clone__(self) -> Self:
        options = self.get_params(deep=False)
        model = options.pop("model")  # A clone of it would be unfitted.
        return type(self)(model, **{k: clone(v, safe=False) for k, v in options.items()})

    def calibrate(
        self, X: Table, y: Vector = None, *, reference: Table | None = None, **options: Any
    ) -> Self:
        """Score rows that the model was not fitted on.

        Prefix cells are drawn from the predictors of `reference`, which must not be the calibration
        rows; the training rows serve well. Without it, a random quarter of `X` draws the cells and
        is in none. The `options` are those of `TwoStageSplit.calibrate`, with `exposure` for a
        `Booster` only.
        """
        check_choice("score_type", self.score_type, ("absolute", "normalized"))
        check_choice("locality", self.locality, ("prefix", "overlap"))
        self._overlap_options()
        promised = [
            k
            for k in ("groups", "protected", "confidence", "holder", "weights")
            if options.get(k) is not None
        ]
        if self.locality == "overlap" and promised:
            raise InputError(
                f'Overlap guarantees nothing, so {promised[0]} needs locality="prefix".'
            )
        state = SplitConformal.calibrate(copy.copy(self), X, y, **options).state_
        fitted = state.forecaster
        frame = as_frame(X).drop(columns=state.outcome.names)
        leaves = fitted.trees.leaves(frame)
        if self.locality == "overlap":
            fitted = replace(fitted, leaves=leaves.astype(np.min_scalar_type(leaves.max())))
        else:
            drawn = None if reference is None else fitted.trees.leaves(_apart(reference, frame))
            fitted = replace(fitted, cells=self._divide(leaves, drawn))
        self.state = replace(state, forecaster=replace(fitted, n_trees=leaves.shape[1]))
        return self

    def question(self, given_claim: bool, side: Side, target: Target) -> Question:
        self._refuse_target(target)
        least = -math.inf if self.state_.outcome.signed else 0.0
        return Question((Distance(least) if side == "both" else Excess(least),), given_claim)

    def guarantee_terms(self) -> Guarantee:
        overlaps = self.fitted_.cells is None if self.state else self.locality == "overlap"
        return self._guarantee("overlap" if overlaps else "prefix")

    def facts(self) -> list[str]:
        return super().facts() if self.state else ["not calibrated"]

    def _to_calibrate(self, X: Table, y: Vector, amount: Vector, *_: Vector) -> State[Boosted]:
        layout = Layout(Schema(()), None, 0, None)
        normalized = self.score_type == "normalized"
        fitted = Boosted(layout, None, BoostedTrees(self.model), normalized)
        return State(fitted, replace(Outcome.named(y, amount), signed=not self.nonnegative))

    def _peers(self, policies: Policies, groups: Vector) -> list[ReferenceSet]:
        fitted = self.fitted_
        others = super()._peers(policies, groups)
        if fitted.leaves is not None:
            share, fewest = self._overlap_options()
            shared = math.ceil(share * fitted.n_trees - 1e-9)
            threads = thread_count(self.n_jobs)
            return [Nearby(fitted.trees, fitted.leaves, policies.raw, shared, fewest, threads)]
        assert fitted.cells is not None
        (partition, scored) = fitted.cells
        cells = np.empty(len(policies), dtype=np.int64)
        for rows, leaves in fitted.trees.chunks(policies.raw, fitted.n_trees):
            cells[rows] = partition.cells(leaves)
        local = SameGroup(scored, replace(scored, codes=cells), shown_as="cell")
        return [local, *(others if self._scope().groups else others[1:])]  # Cells cover the whole.

    def _overlap_options(self) -> tuple[float, int]:
        share = check_fraction("overlap_frac", self.overlap_frac)
        return share, check_whole("min_samples", self.min_samples, 0)

    def _divide(
        self, leaves: NDArray[np.int32], reference: NDArray[np.int32] | None
    ) -> tuple[Partition, Groups]:
        n = len(leaves)
        drawn = np.zeros(len(leaves), dtype=bool)
        if reference is None:
            drawn[as_stream(self.random_state).sample(range(n), int(_REFERENCE_SHARE * n))] = True
            reference = leaves[drawn]
            n = n - int(drawn.sum())
        elif np.array_equal(reference, leaves):
            raise InputError("The reference rows must not be the calibration rows.")
        size = check_whole("cell_size", self.cell_size, 1)
        partition = Partition.grow(reference, max(1, -(-size * len(reference) // n)))
        if partition.n_cells == 1 and n >= 2 * size:
            warn(
                "few_neighbours",
                f"The trees part no {size} calibration rows from the rest, so all share one cell. "
                "Lower cell_size, or grow trees with fewer leaves.",
            )
        labels = (*(f"cell {cell}" for cell in range(partition.n_cells)), "reference")
        codes = np.where(drawn, partition.n_cells, partition.cells(leaves))
        return partition, Groups(None, labels, codes)


def _apart(reference: Table, scored: pd.DataFrame) -> pd.DataFrame:
    """The reference rows, unless they plainly hold the calibration rows."""
    frame = as_frame(reference)
    if len(frame) == 0:
        raise InputError("The reference table has no rows.")
    shared = list(scored.columns.intersection(frame.columns))
    if shared:
        theirs, ours = (pd.util.hash_pandas_object(t[shared], index=False) for t in (frame, scored))
        # In a tariff of few cells, other rows have the same predictors by chance.
        if ours.isin(theirs).all() and ours.nunique() > 0.9 * len(ours):
            raise InputError("The reference rows must not include the calibration rows.")
    return frame

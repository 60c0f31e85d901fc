"""The probability of a claim, by LightGBM's binary objective."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from claimband.common.arrays import Floats, Mask
from claimband.learners.boosting.algorithms import load_engine
from claimband.learners.boosting.contract import Ensemble, Sample, Settings
from claimband.learners.boosting.samples import anonymous

# Claims are rare, so a leaf needs many rows to estimate their probability: at least LightGBM's
# default number, and at least 1/200 of the table.
_SMALLEST_LEAF = 20
_MOST_LEAVES = 200


@dataclass(frozen=True)
class ClaimProbability:
    """The mean logit of one ensemble for each fold. With none, every policy claims."""

    ensembles: tuple[Ensemble, ...]

    @classmethod
    def fit(
        cls, clean: pd.DataFrame, claimed: Mask, folds: Sequence[Mask], seed: int, threads: int
    ) -> ClaimProbability:
        """Each ensemble leaves out one fold, and stops early on it."""
        if claimed.all():
            return cls(())
        n = len(claimed)
        sample = Sample(anonymous(clean), claimed.astype(np.float64), np.ones(n), np.zeros(n))
        settings = Settings(
            algorithm="lightgbm",
            distribution="binary",
            power=1.5,  # Only the Tweedie reads it.
            n_trees=1000,  # A limit: early stopping chooses the number.
            learning_rate=0.05,
            max_depth=4,
            subsample=0.75,
            min_leaf=max(_SMALLEST_LEAF, n // _MOST_LEAVES),
            patience=50,
            seed=seed,
            threads=threads,
            params={"boost_from_average": True},
        )
        engine = load_engine("lightgbm")
        return cls(tuple(engine.fit(sample.rows(~f), sample.rows(f), settings) for f in folds))

    def predict(self, clean: pd.DataFrame) -> Floats:
        if not self.ensembles:
            return np.ones(len(clean))
        logits = sum(ensemble.scores(anonymous(clean)).location for ensemble in self.ensembles)
        return np.asarray(expit(logits / len(self.ensembles)))

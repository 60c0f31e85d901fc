"""The stages of 0.1.0, which must go on seeing the table that they were trained on."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from claimband.common.arrays import Floats
from claimband.learners.boosting.samples import anonymous
from claimband.learners.fitted.adopted import Adopted
from claimband.learners.fitted.reads import Reads
from claimband.learners.stages import Stage, with_level_numbers
from claimband.learners.takes import takes_of
from claimband.tables.policies import Layout, Policies


class StageWithRecordedFeed(Stage):
    """A stage whose regressor, such as a grid search, would be fed otherwise if fitted today."""

    def inputs(self, layout: Layout, policies: Policies, counts: Floats | None) -> pd.DataFrame:
        table = policies.clean.copy(deep=False)
        if counts is not None:
            table.insert(layout.counts_position, layout.counts, counts)
        if self.offset:
            del table[layout.exposure]
        if self.feed == "codes":
            table = with_level_numbers(table)
        elif self.feed == "dummies":
            table = pd.get_dummies(table, prefix_sep="=", dtype=np.float64)
        renamed = anonymous(table)
        trained_on = list(getattr(self.model, "feature_names_in_", ()))
        return renamed if trained_on == list(renamed.columns) else table


def upgraded_stage(stage: Stage) -> Stage:
    if stage.adopted:  # It is of 0.2.0.
        return stage
    if stage.feed in ("raw", "raw_array"):
        reads = replace(Reads.of(stage.model), exposure=stage.offset)
        if stage.feed == "raw_array":  # Its scores came from columns taken by position.
            reads = replace(reads, names=None, levels={})
        return replace(stage, adopted=Adopted(stage.role, stage.model, reads))
    if takes_of(stage.model).feed != stage.feed:
        return StageWithRecordedFeed(stage.role, stage.model, stage.feed, stage.offset)
    return stage

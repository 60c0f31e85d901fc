"""The three portfolios of Graziadei et al., prepared and partitioned as their scripts do."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from claimband.common.arrays import Ints
from claimband.common.rstream import RStream
from claimband.errors import check_choice
from claimband.files.options import PathLike
from claimband.files.portfolios import load_data
from claimband.published.reproduce.synthetic import synthetic_portfolio
from claimband.tables.outcomes import derive_severity
from claimband.tables.schema import require_columns

TRAINING = 1
CALIBRATION = 2
TEST = 3

_KEPT_SOILS = 20


@dataclass(frozen=True)
class Portfolio:
    """Policies with a count ``d`` and a severity ``y``, and R's stream after partitioning them."""

    table: pd.DataFrame
    part: Ints
    stream: RStream

    def rows(self, *parts: int) -> pd.DataFrame:
        """The policies in any of these parts, in table order."""
        return self.table[np.isin(self.part, parts)]


def load_portfolio(name: str, data: PathLike | None = None, seed: int = 42) -> Portfolio:
    """``"synthetic"``, ``"mtpl"`` or ``"crop"``; the last two come by `load_data`."""
    check_choice("dataset", name, ("synthetic", "mtpl", "crop"))
    stream = RStream(seed)
    if name == "synthetic":
        table = synthetic_portfolio(random_state=stream)
    elif name == "mtpl":
        table = _mtpl(load_data(name, data))
    else:
        table = _crop(load_data(name, data))
    n = len(table)
    half = round(n / 2)
    quarter = round(n / 4)
    part = stream.sample(3, n, replace=True, prob=[half, quarter, n - half - quarter])
    return Portfolio(table, part, stream)


def _mtpl(table: pd.DataFrame) -> pd.DataFrame:
    require_columns(table, ["id", "claim", "amount", "average", "nclaims"])
    severity = derive_severity(table, "nclaims", severity="average")
    predictors = table.drop(columns=["id", "claim", "amount", "average"])
    return predictors.rename(columns={"nclaims": "d"}).assign(y=severity)


def _crop(table: pd.DataFrame) -> pd.DataFrame:
    totals = ["sum_indenizacao_total", "sum_total_premios"]
    require_columns(table, [*totals, "n_apolices", "n_sinistros", "tipo_solo"])
    table = table[table["n_apolices"].astype(float) > 0]
    counts, paid = (table[name].to_numpy(dtype=float) for name in ("n_sinistros", totals[0]))
    soil = table["tipo_solo"].astype(str)
    common = sorted(soil.value_counts().index[:_KEPT_SOILS])
    lumped = pd.Categorical(soil.where(soil.isin(common), "Other"), [*common, "Other"])
    predictors = table.drop(columns=totals).rename(columns={"n_sinistros": "d"})
    return predictors.assign(
        tipo_solo=lumped, y=np.where(counts > 0, paid / np.maximum(counts, 1), 0)
    )

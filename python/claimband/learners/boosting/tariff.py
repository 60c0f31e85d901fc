"""An explainable boosting machine as a multiplicative tariff."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from claimband.common.arrays import Floats
from claimband.errors import InputError
from claimband.learners.boosting.estimator import Booster
from claimband.tables import Schema
from claimband.tables.schema import Category, Number

if TYPE_CHECKING:
    from claimband.learners.boosting.engines.ebm import EBMEnsemble


@dataclass(frozen=True)
class Tariff:
    """A prediction is the exposure, times `base_rate`, times one relativity from each table."""

    base_rate: float
    tables: dict[str | tuple[str, ...], pd.Series]
    """Relativities under a column's name, or under a pair of names.

    A factor is indexed by its labels, a number by bands closed on the left, and a missing-value
    indicator by False and True. A date is a number of days since 1970.
    """
    medians: dict[str, float]
    """What to look up in place of a missing number."""


def tariff_tables(booster: Booster) -> Tariff:
    """The base rate and relativities of a fitted ``Booster("ebm")``.

    Log relativities average zero over the portfolio, so no class is the reference. The base rate
    includes any rebalancing and, for the lognormal, the step from the median to the mean.
    """
    check_is_fitted(booster)
    if not hasattr(booster.ensemble_, "term_scores"):
        raise InputError("Only a booster fitted with algorithm='ebm' has tariff tables.")
    if booster.adjustment_.knots is not None:
        raise InputError(
            "A recalibrated booster is not a product of relativities; fit with recalibrate=False."
        )
    ensemble = cast("EBMEnsemble", booster.ensemble_)
    schema = booster.schema_
    location = booster.base_ + ensemble.intercept
    if booster.distribution_ == "lognormal":
        location += cast("float", booster.dispersion_) / 2
    tables = [_table(ensemble, schema, term) for term in range(len(ensemble.terms))]
    return Tariff(
        booster.adjustment_.factor * float(np.exp(location)),
        {_key(table.index): table for table in tables},
        {column.name: column.median for column in schema.columns if isinstance(column, Number)},
    )


def _key(index: pd.Index) -> str | tuple[str, ...]:
    names = tuple(map(str, index.names))
    return names if len(names) > 1 else names[0]


def _table(ensemble: EBMEnsemble, schema: Schema, term: int) -> pd.Series:
    """Ask the model for one risk in each cell, so that its own binning decides the answer."""
    columns = ensemble.terms[term]
    labels, values = zip(*(_classes(ensemble, schema, term, j) for j in columns), strict=True)
    index = labels[0] if len(labels) == 1 else pd.MultiIndex.from_product(labels)
    risks = np.zeros((len(index), len(schema.encoded_names)))
    for j, grid in zip(columns, np.meshgrid(*values, indexing="ij"), strict=True):
        risks[:, j] = grid.ravel()
    return pd.Series(np.exp(ensemble.term_scores(risks)[:, term]), index, name="relativity")


def _classes(ensemble: EBMEnsemble, schema: Schema, term: int, j: int) -> tuple[pd.Index, Floats]:
    """The classes of column `j` in a term, and an encoded value inside each."""
    name = schema.encoded_names[j]
    column = next((column for column in schema.columns if column.name == name), None)
    if column is None:
        return pd.Index([False, True], name=name), np.array([0.0, 1.0])
    if isinstance(column, Category):
        return pd.Index(column.labels, name=name), np.arange(len(column.labels), dtype=np.float64)
    breaks = np.r_[-np.inf, ensemble.cuts(term, j), np.inf]
    bands = pd.IntervalIndex.from_breaks(breaks, closed="left", name=name)
    return bands, np.nan_to_num(breaks[:-1])

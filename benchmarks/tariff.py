"""Intervals around an ordinary GLM tariff, beside the forest claim model and no model.

The splits are those of sharpness.py. The tariff is fitted on the forest's training rows, and the
forest's calibration rows are halved: one half to learn how claims vary, and one to calibrate.
"""

import logging
import warnings

import numpy as np
import pandas as pd
from books import BOOKS, read
from measure import print_row
from sharpness import ALPHA, SEEDS, difference
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.linear_model import TweedieRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, SplineTransformer

import claimband as cb
from claimband.conformal.partition import partition
from claimband.validate.evaluate import interval_scores

COUNTS = {
    "ausprivauto0405": lambda table: table.ClaimNb,
    "pg15training": lambda table: (table.Numtppd + table.Numtpbi)[21:],
    "MTPL": lambda table: table.nclaims,
}


def glm(power, rows, amounts, weights):
    """A log-link model of amounts per unit of weight, with a spline for each number."""
    terms = make_column_transformer(
        (SplineTransformer(4, 2), make_column_selector(dtype_include="number")),
        remainder=OneHotEncoder(min_frequency=0.02, handle_unknown="infrequent_if_exist"),
    )
    mean = np.sum(amounts) / np.sum(weights)
    ridge = 10 * mean ** (2 - power) / np.sum(weights > 0)
    model = make_pipeline(terms, TweedieRegressor(power=power, alpha=ridge, max_iter=500))
    factors = rows.drop(columns=["paid", "exposure"])
    return model.fit(factors, amounts / weights, tweedieregressor__sample_weight=weights)


def one_split(book, counts, seed):
    """Each test row's interval score, in a column for each method."""
    parts = partition(len(book), 0.2, 0.2, seed)
    train, scored, new = (book.iloc[rows] for rows in parts)
    counts, paid = counts[parts[0]], (train.paid > 0).to_numpy()
    tariffs = {
        "Poisson and gamma": {
            "frequency": glm(1, train, counts, train.exposure),
            "severity": glm(2, train[paid], train.paid[paid], np.maximum(counts[paid], 1)),
        },
        "Tweedie": {"premium": glm(1.5, train, train.paid, train.exposure)},
    }
    roles = {"exposure": "exposure", "random_state": seed}
    models = {
        name: cb.tariff_model(
            scored, "paid", **tariff, **roles, per="exposure", holdout=0, calibration=0.5
        )
        for name, tariff in tariffs.items()
    }
    models["forest"] = cb.claim_model(book, "paid", **roles)
    bounds = {
        name: model.predict_interval(new)[["lower", "upper"]].T.to_numpy()
        for name, model in models.items()
    }
    bounds["no model"] = np.quantile(book.paid.drop(new.index), [ALPHA / 2, 1 - ALPHA / 2])
    y = new.paid.to_numpy()
    return pd.DataFrame({k: interval_scores(y, *v, ALPHA) for k, v in bounds.items()}, new.index)


def main():
    logging.disable(logging.INFO)
    warnings.simplefilter("ignore")
    print_row("Book", "Tariff", "against no model", "against the forest")
    for name, counts_of in COUNTS.items():
        book, counts = BOOKS[name](), counts_of(read(name.replace("MTPL", "mtpl"))).to_numpy(float)
        scores = pd.concat(one_split(book, counts, seed) for seed in SEEDS)
        for tariff in ("Poisson and gamma", "Tweedie"):
            gaps = (difference(scores, tariff, other) for other in ("no model", "forest"))
            print_row(name, tariff, *gaps)


if __name__ == "__main__":
    main()

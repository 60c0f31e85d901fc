"""The monitor's false alarms over many batches of a tariff with three classes, with no change."""

import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from measure import print_row

import claimband as cb

BATCHES = 200


def book(rng, n):
    """Two classes' chances differ threefold within one of the monitor's strata."""
    chance = rng.choice([0.02, 0.2, 0.6], n, p=[0.94, 0.03, 0.03])
    paid = (rng.random(n) < chance) * rng.gamma(2, 1000, n)
    return pd.DataFrame({"rate": -np.log1p(-chance), "size": 2000.0, "paid": paid})


def raises_alarm(rows, seed):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng([rows, seed])
    tariff = {"frequency": "rate", "severity": "size", "holdout": 0, "tail": "bounded"}
    model = cb.tariff_model(book(rng, 20_000), "paid", **tariff)
    later = book(rng, rows * BATCHES)
    watch = None
    for start in range(0, len(later), rows):
        watch = cb.monitor(model, later[start : start + rows], "paid", previous=watch)
    return watch.alarm


def main(runs=60):
    print_row("Rows in a batch", "Runs with an alarm")
    for rows in (1, 20, 2000):
        alarms = Parallel(-1)(delayed(raises_alarm)(rows, seed) for seed in range(runs))
        print_row(f"{rows:,}", f"{sum(alarms)} of {runs}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

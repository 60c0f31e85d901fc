"""Time one forest fit beside ranger and scikit-learn, on the MTPL training rows.

All three grow bootstrap trees with the same mtry and node size, on two threads, and compute
out-of-bag predictions. Each time is the median of several interleaved rounds.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from measure import ROUNDS, ratio, timed
from sklearn.ensemble import RandomForestRegressor

import claimband as cb
from claimband.published.reproduce.portfolios import CALIBRATION, TRAINING, load_portfolio
from claimband.tables import Schema

THREADS = 2
RANGER = """
args <- commandArgs(TRUE)
data <- matrix(readBin(args[1], "double", file.size(args[1]) / 8), ncol = as.integer(args[2]))
x <- data[, -1]
colnames(x) <- paste0("x", seq_len(ncol(x)))
loadNamespace("ranger") -> loaded
time <- system.time(fit <- ranger::ranger(
  x = x, y = data[, 1], num.trees = as.integer(args[3]), seed = 1,
  num.threads = as.integer(args[4]), verbose = FALSE
))
writeBin(c(time[["elapsed"]], fit$predictions), args[1])
"""


def time_ranger(X, y, trees):
    with tempfile.TemporaryDirectory() as folder:
        path, script = Path(folder, "data"), Path(folder, "fit.R")
        np.column_stack([y, X]).T.tofile(path)
        script.write_text(RANGER)
        subprocess.run(
            ["Rscript", script, path, *map(str, (X.shape[1] + 1, trees, THREADS))], check=True
        )
        result = np.fromfile(path)
    return result[0], result[1:]


def time_fit(model, X, y):
    return timed(model.fit, X, y)[0], model.oob_prediction_


def compare(X, y, trees, rounds):
    ours = cb.Forest(trees, random_state=1, n_jobs=THREADS, progress=False)
    theirs = RandomForestRegressor(
        trees, max_features="sqrt", min_samples_split=6, oob_score=True, n_jobs=THREADS
    )
    cb.Forest(2).fit(X, y)  # Compile, or load the compiled code.
    times = []
    for _ in range(rounds):
        (own, oob), (ranger, expected) = time_fit(ours, X, y), time_ranger(X, y, trees)
        np.testing.assert_array_equal(oob, expected)
        times.append((own, ranger, time_fit(theirs, X, y)[0]))
    return np.transpose(times)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trees", type=int, default=40)
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    options = parser.parse_args()
    rows = load_portfolio("mtpl").rows(TRAINING, CALIBRATION)
    predictors = rows.drop(columns=["d", "y"])
    X = Schema.learn(predictors).matrix(predictors)
    print(f"{len(X):,} rows, {X.shape[1]} columns, {options.trees} trees, {THREADS} threads\n")
    print("| Target | claimband | ranger | scikit-learn |\n|---|---|---|---|")
    for target, column in (("claim count", "d"), ("severity", "y")):
        own, *peers = compare(X, rows[column].to_numpy(), options.trees, options.rounds)
        cells = " | ".join(f"{np.median(peer):.2f} s, {ratio(peer, own)}" for peer in peers)
        print(f"| {target} | {np.median(own):.2f} s | {cells} |")


if __name__ == "__main__":
    main()

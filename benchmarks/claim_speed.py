"""The claim model's time and file size on MTPL, beside tuned CQR and the default split method."""

import logging
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from books import read
from measure import interleaved, print_row, ratio, seconds_of
from quantile_boosting import QuantileBoosting

import claimband as cb
from claimband.conformal.partition import partition


def ours(book):
    return cb.claim_model(book, "paid", exposure="expo", drop="nclaims")


def peer(book):
    """Like `claim_model`, it parts the rows, fits, calibrates, and predicts those held out."""
    train, scored, test = partition(len(book), 0.2, 0.2, 42)
    table = book.drop(columns="nclaims")
    method = QuantileBoosting(table.iloc[train], 42).calibrate(table.iloc[scored])
    return method.predict_interval(table.iloc[test])


def larger(book, times):
    """Claims are shuffled among like policies, so that a copy does not give its twin away."""
    rng = np.random.default_rng(1)
    table = pd.concat([book] * times, ignore_index=True)
    alike = table.groupby(["bm", table.expo.round(1)]).indices.values()
    order = np.arange(len(table))
    for rows in alike:
        order[rows] = rng.permutation(rows)
    return table.assign(paid=table.paid.to_numpy()[order], nclaims=table.nclaims.to_numpy()[order])


def compare(title, first, second, unit="s"):
    a, b = interleaved(first, second)
    print_row(title, f"{np.median(a):.1f} {unit}", f"{np.median(b):.1f} {unit}", ratio(b, a))


def beside_cqr(_folder, book):
    ours(book[:10_000])  # Any compiling is not timed.
    compare("fit, beside tuned CQR", seconds_of(ours, book), seconds_of(peer, book))


def beside_others(folder, book):
    """Beside the two-stage method, and beside itself on a larger book."""
    model, split = ours(book), cb.TwoStageSplit(random_state=42)
    cb.fit_and_test(split, book, amount="paid", counts="nclaims", exposure="expo")

    def size(fit):
        fit.save(folder / "model")
        return (folder / "model").stat().st_size / 1e6

    compare("file, beside split", lambda: size(model), lambda: size(split), "MB")
    compare(
        "scoring, beside split", *(seconds_of(m.predict_interval, book) for m in (model, split))
    )
    compare("fit, beside ten times the rows", *(seconds_of(ours, larger(book, k)) for k in (1, 10)))


def in_r(folder, book):
    """The fit in R, beside CQR on ranger."""
    book.drop(columns="nclaims").to_csv(folder / "book.csv", index=False)

    def job(which):
        command = ["Rscript", Path(__file__).with_suffix(".R"), folder / "book.csv", which]
        return lambda: [float(each) for each in subprocess.check_output(command).split()]

    a, b = interleaved(job("ours"), job("peer"))
    cells = ("{:.1f} s, {:.0%} in ranger, score {:.0f}".format(*np.median(x, 0)) for x in (a, b))
    print_row("fit in R, beside CQR on ranger", *cells, ratio(b[:, 0], a[:, 0]))


PARTS = {"cqr": beside_cqr, "others": beside_others, "r": in_r}


def main(folder, parts):
    book = read("mtpl").drop(columns=["id", "claim", "average"]).rename(columns={"amount": "paid"})
    print_row("Job", "Claim model", "Beside it", "Ratio")
    for part in parts:
        PARTS[part](folder, book)


if __name__ == "__main__":
    logging.disable(logging.INFO)
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), sys.argv[1:] or PARTS)

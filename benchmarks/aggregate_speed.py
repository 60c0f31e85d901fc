"""`claimband aggregate` into a thousand groups, beside `claimband predict` on the same file."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
from books import BOOKS
from measure import ROUNDS, isolated, print_row, ratio, timed

import claimband as cb
from claimband.cli import claimband


def seconds(*arguments):
    warnings.simplefilter("ignore")
    return timed(claimband.main, list(map(str, arguments)), None, None, False)[0]


def main(folder):
    book = BOOKS["MTPL"]()
    cb.claim_model(book, "paid", exposure="exposure").save(folder / "model")
    print_row("Job", "Rows", "Seconds", "Peak memory")
    for rows, rounds in ((1_000_000, ROUNDS), (3_000_000, 1)):
        table = book.sample(rows, replace=True, random_state=1, ignore_index=True)
        table.assign(group=np.arange(rows) % 1000).to_parquet(folder / "book.parquet")
        files = folder / "model", folder / "book.parquet", "-o", folder / "out.parquet"
        jobs = [("aggregate", *files, "--by", "group"), ("predict", *files)][: 1 + (rounds > 1)]
        found = np.array([[isolated(seconds, *job) for job in jobs] for _ in range(rounds)])
        for job, (time, peak) in zip(jobs, np.median(found, 0), strict=True):
            print_row(job[0], f"{rows:,}", f"{time:.1f}", f"{peak:.2f} GB")
        if rounds > 1:
            print_row("aggregate over predict", "", ratio(*found[:, :, 0].T))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))

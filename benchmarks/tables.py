"""The join beside a plain pandas group-by and merge, and reading R's text columns beside R."""

import subprocess

import numpy as np
import pandas as pd
from books import read
from measure import ROUNDS, print_row, ratio, timed

import claimband as cb
from claimband.files.portfolios import data_file

POLICIES, CLAIMS = 5_000_000, 500_000


def plain(policies, claims):
    totals = claims.groupby("id", sort=False).paid.agg(claim_count="size", claim_amount="sum")
    book = policies.merge(totals, how="left", left_on="id", right_index=True)
    return book.fillna({"claim_count": 0, "claim_amount": 0})


def ours(policies, claims):
    return cb.join_claims(policies, claims, "id", "paid", quiet=True)


def in_r(name):
    code = f"cat(system.time(load('{data_file(name)}'))[['elapsed']])"
    return float(subprocess.check_output(["Rscript", "-e", code]))


def report(job, rounds):
    own, other = np.transpose(rounds)
    print_row(job, f"{np.median(own):.2f} s", f"{np.median(other):.2f} s", ratio(own, other))


def main():
    rng = np.random.default_rng(1)
    ids = pd.Series(rng.permutation(POLICIES))
    print_row("Job", "claimband", "Beside it", "Our time over theirs")
    for kind, keys in (("number", ids), ("text", ids.astype(str))):
        policies = pd.DataFrame(rng.random((POLICIES, 4)), columns=list("abcd")).assign(id=keys)
        claims = policies[["id"]].sample(CLAIMS, replace=True, random_state=1).assign(paid=100.0)
        rounds = [[timed(f, policies, claims)[0] for f in (ours, plain)] for _ in range(ROUNDS)]
        report(f"join on a {kind}, beside pandas", rounds)
    rounds = [[timed(read, "freMPL1")[0], in_r("freMPL1")] for _ in range(ROUNDS)]
    report("read freMPL1.rda, beside R", rounds)


if __name__ == "__main__":
    main()

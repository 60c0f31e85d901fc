"""Fitting, scoring and totals of small groups on MTPL, beside an earlier commit.

Argument: the commit; by default, that of 0.2.0. Each round runs in a new process.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from measure import interleaved, print_row, ratio, timed

JOBS = ("fit", "score every policy", "totals of 2,000 groups of ten")


def time_jobs():
    import claimband as cb

    warnings.simplefilter("ignore")
    book = cb.load_data("mtpl").drop(columns=["id", "claim", "average", "nclaims"])
    groups = book[:20_000].assign(group=np.arange(20_000) // 10)

    def fit(rows):
        return cb.claim_model(rows, "amount", exposure="expo")

    fit(book[:10_000]).predict_interval(book[:10_000])  # Any compiling is not timed.
    fitting, model = timed(fit, book)
    scoring = timed(model.predict_interval, book)[0]
    print(fitting, scoring, timed(lambda: model.predict_aggregate(groups, by="group"))[0])


def job_in(root):
    def run():
        environment = os.environ | {"PYTHONPATH": str(Path(root) / "python")}
        said = subprocess.check_output([sys.executable, __file__, "--time"], env=environment)
        return [float(each) for each in said.split()]

    return run


def main(commit="f076066"):
    here = Path(__file__).resolve().parents[1]
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", commit], cwd=here)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        now, before = interleaved(job_in(here), job_in(earlier))
    print_row("Job", "Now", commit, "Its time over ours")
    for job, ours, theirs in zip(JOBS, now.T, before.T, strict=True):
        medians = (f"{np.median(each):.2f} s" for each in (ours, theirs))
        print_row(job, *medians, ratio(theirs, ours))


if __name__ == "__main__":
    time_jobs() if sys.argv[1:] == ["--time"] else main(*sys.argv[1:])

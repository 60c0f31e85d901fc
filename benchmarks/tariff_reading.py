"""How many models of the tests' whole cross are read, saved or refused. Any misreading fails it."""

import sys
import tempfile
from collections import Counter
from pathlib import Path

from measure import print_row

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "python" / "tests"))

import tariff_cross
from support import LOAD_PACKAGE, ROOT, run_r

VERDICTS = ("saved", "live", "refused", "failed")

IN_R = f"""{LOAD_PACKAGE}
library(mgcv)
source("{ROOT.as_posix()}/tests/testthat/helper-cross.R")
cases <- cross_cases()
judged <- function(case) tryCatch(judge_case(case, tempfile()), error = function(error) "failed")
give(library = sapply(cases, `[[`, "library"), name = sapply(cases, `[[`, "call"),
     verdict = sapply(cases, judged))
"""


def in_python():
    with tempfile.TemporaryDirectory() as folder:
        for case in tariff_cross.cases():
            try:
                verdict = tariff_cross.judge(case, Path(folder) / "tariff.claimband")
            except Exception:
                verdict = "failed"
            yield case.library, case.name, verdict


def in_r():
    found = run_r(IN_R)
    return zip(found["library"], found["name"], found["verdict"], strict=True)


def main(languages):
    print_row("Library", "Read and saved", "Read; saving refused", "Refused", "Failed")
    failed = []
    for language in languages:
        judged = list({"python": in_python, "r": in_r}[language]())
        counts = Counter((library, verdict) for library, _, verdict in judged)
        for library in dict.fromkeys(library for library, _ in counts):
            print_row(library, *(counts[library, verdict] for verdict in VERDICTS))
        failed += [f"{library}: {name}" for library, name, verdict in judged if verdict == "failed"]
    if failed:
        sys.exit("\n".join(["Misread, or wrongly refused:", *failed]))


if __name__ == "__main__":
    main(sys.argv[1:] or ["python", "r"])

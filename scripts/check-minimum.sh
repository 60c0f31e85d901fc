#!/usr/bin/env bash
# Run the Python tests with each dependency at the least version that pyproject.toml allows.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$PWD/build/minimum
.venv/bin/python -m venv "$work"
.venv/bin/python - >"$work/least.txt" <<'PYTHON'
import re, tomllib
project = tomllib.load(open("pyproject.toml", "rb"))["project"]
extras = project["optional-dependencies"]
for line in project["dependencies"] + extras["cluster"] + extras["sas"] + extras["xgboost"]:
    if least := re.match(r"([\w-]+)[^>;]*>=([\d.]+)", line):
        print(f"{least[1]}=={least[2]}")
PYTHON
"$work/bin/pip" install -q --no-compile -c "$work/least.txt" -e '.[test]'
"$work/bin/pip" install -q --no-deps ngboost
scripts/install-rpy2.sh "$work/bin/python"
# Code that one numba compiled is of no use to another.
NUMBA_CACHE_DIR=$work/numba RETICULATE_PYTHON=$work/bin/python OMP_WAIT_POLICY=passive \
  "$work/bin/pytest" -q -n 2 "$@"

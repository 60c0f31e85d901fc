#!/usr/bin/env bash
# Install the release of rpy2 that works with this R, for a Python that has claimband.
set -euo pipefail

python=${1:-python3}
requirement=$("$python" -c 'from claimband.r.requirements import find_r; print(find_r().rpy2_requirement, end="")')
# A cached wheel may have been compiled against another R.
"$python" -m pip install -q --no-cache-dir "$requirement"

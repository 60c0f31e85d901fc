#!/usr/bin/env bash
# Install the last commit in each of the four ways, outside the checkout, and run the main job.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
git clone -q "$root" source
"$root/.venv/bin/python" -m build --outdir dist source >/dev/null
"$root/.venv/bin/claimband" data example
"$root/.venv/bin/python" -m venv env

# A package index cannot follow the README's paths.
tar -xzf dist/*.tar.gz
if grep '](docs/' claimband-*/PKG-INFO; then
  exit 1
fi

for target in dist/*.whl dist/*.tar.gz "git+file://$work/source"; do
  env/bin/pip install -q "$target"
  env/bin/claimband fit book.csv --learner forest --amount claim_amount --exposure exposure \
    --holder holder --drop policy,claim_count -o model >/dev/null
  env/bin/claimband predict model later.csv -o intervals.csv
  env/bin/claimband report model book.csv -o report.html >/dev/null
  env/bin/python -c 'from claimband import data, r; data.portfolios(); r.library.read_sources()'
  # Every install must give the first one's numbers.
  cp -n intervals.csv first.csv || true
  cmp intervals.csv first.csv
  env/bin/pip uninstall -q -y claimband
  echo "ok: $target"
done

mkdir library
R CMD build source >/dev/null
R CMD INSTALL --library=library claimband_*.tar.gz >/dev/null
R_LIBS=library Rscript -e '
library(claimband)
policies <- read.csv("first.csv")
stopifnot(all.equal(predict(load_model("model"), policies)$upper, policies$upper, tolerance = 1e-9))
print(validation_report(load_model("model"), read.csv("book.csv"), path = "r.html"))
stopifnot(length(vignette("claimband")$PDF) == 1, length(citation("claimband")) == 2)
book <- synthetic_portfolio(3000)
fit <- two_stage_split(y ~ ., book[1:1000, ], "d", calibration = book[1001:2000, ], seed = 1)
print(evaluate_intervals(book$y[2001:3000], predict(fit, book[2001:3000, ])))'
echo "ok: the R tarball"

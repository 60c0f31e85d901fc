#!/usr/bin/env bash
# Build the R package and check it, testthat included. Any error or warning fails.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
out=$root/build/r
rm -rf "$out"
mkdir -p "$out/claimband"
# R CMD build copies its whole folder before it applies .Rbuildignore, .venv included.
cp -r "$root"/{DESCRIPTION,NAMESPACE,LICENSE,R,inst,man,tests,vignettes} "$out/claimband"
cd "$out"
R CMD build claimband
# No repository is consulted: every dependency is already installed.
mkdir -p repository/src/contrib && touch repository/src/contrib/PACKAGES
echo "options(repos = c(local = 'file://$out/repository'))" >profile.R
R_PROFILE_USER=$out/profile.R CLAIMBAND_FIXTURES=$root/fixtures \
  R CMD check --no-manual claimband_*.tar.gz || { cat claimband.Rcheck/tests/*.fail; exit 1; }
grep -h '^\[ FAIL' claimband.Rcheck/tests/testthat.Rout | tail -n 1
! grep -E '^Status:.*(ERROR|WARNING)' claimband.Rcheck/00check.log

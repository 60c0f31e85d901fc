#!/usr/bin/env bash
# Build Debian's ranger against libc++, as on macOS, and test both packages against it.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$root/build/libcxx
mkdir -p "$work"/{library,lists/partial,sources}
cd "$work"
if [[ ! -d library/ranger ]]; then
  # The system's own sources, asked for source packages; its lists are left alone.
  for file in /etc/apt/sources.list /etc/apt/sources.list.d/*.{list,sources}; do
    [[ -f $file ]] || continue
    sed -E 's/^(Types: )?deb( |$)/\1deb-src\2/' "$file" >"sources/$(basename "$file")"
  done
  apt=(apt-get -qq -o Dir::Etc::SourceList=/dev/null -o "Dir::Etc::SourceParts=$work/sources"
    -o "Dir::State::Lists=$work/lists" -o "Dir::Cache=$work")
  "${apt[@]}" update
  "${apt[@]}" source --download-only r-cran-ranger
  tar xf r-cran-ranger_*.orig.tar.gz
  printf 'CXX%s = clang++ -stdlib=libc++\n' '' 11 14 17 >Makevars
  printf 'CXX%sFLAGS = -O1 -w\n' '' 11 14 17 >>Makevars
  MAKEFLAGS=-j2 R_MAKEVARS_USER=$work/Makevars R CMD INSTALL --library=library ranger >/dev/null
fi
ldd library/ranger/libs/ranger.so | grep 'libc++\.so'
cd "$root"
export R_LIBS=$work/library
.venv/bin/pytest -q python/tests/learners/test_forest.py -k 'bit_for_bit' --cpp-library libc++
Rscript -e 'testthat::test_local(filter = "two_stage|forest|oob|storage|claim_model")'

# Each target installs what it needs: Python packages into .venv, the rest from Debian.
PYTHON ?= python3
export CLAIMBAND_SHARED ?= $(abspath ../shared)
# Without such a folder, the public portfolios are downloaded.
export CLAIMBAND_DATA ?= $(wildcard $(CLAIMBAND_SHARED)/data)
BIN := .venv/bin
DEBIAN := scripts/debian-packages.sh
R_PACKAGES := r-base-core locales pandoc $(addprefix r-cran-, actuar bit64 data.table digest gbm generics ggplot2 haven jsonlite \
	knitr lintr mass mgcv openxlsx pkgload randomforest ranger repr reticulate rmarkdown \
	statmod testthat tibble whisker withr zip)
export RETICULATE_PYTHON := $(CURDIR)/$(BIN)/python

# rpy2 is compiled against R and the libraries that R links to.
RPY2_PACKAGES := r-base-dev python3-dev libffi-dev libtirpc-dev

.PHONY: check-installs check-libcxx check-minimum demo docs fixtures lint man r-packages reproduce \
	rpy2 shown test test-python test-r

demo: .venv/installed
	$(BIN)/python scripts/demo.py build
	$(BIN)/claimband reproduce synthetic --method split_rf --plot build/synthetic.png

# The site, in build/site.
docs: .venv/installed-docs r-packages
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --quiet --strict

# Rewrite the output that the manual shows, and the vignette that is made from its tutorial.
shown: rpy2
	PYTHONPATH=python/tests $(BIN)/python scripts/manual.py $(ARGS)

test: test-r test-python

test-r: .venv/installed-dev r-packages
	scripts/check-r.sh

test-python: rpy2
# Test processes share the cores, and boosting threads that spin while waiting would starve them.
	OMP_WAIT_POLICY=passive $(BIN)/pytest -q -n 2

lint: .venv/installed-dev r-packages
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/check-jsonschema --builtin-schema github-workflows .github/workflows/*.yml
	$(BIN)/check-jsonschema --builtin-schema citation-file-format CITATION.cff
	Rscript scripts/lint.R

# The published results that are too slow for `make test`.
reproduce: .venv/installed-dev r-packages rpy2
	$(BIN)/pytest -v -m reproduction
	$(BIN)/claimband reproduce hong

# Install the wheel, the sdist, a git URL and the R tarball outside the checkout, and run each.
check-installs: .venv/installed-dev r-packages
	scripts/check-installs.sh

check-minimum: rpy2
	scripts/check-minimum.sh $(ARGS)

check-libcxx: .venv/installed-dev r-packages
	$(DEBIAN) r-base-dev clang libc++-dev libc++abi-dev r-cran-rcpp r-cran-rcppeigen
	scripts/check-libcxx.sh

man:
	$(DEBIAN) $(R_PACKAGES) r-cran-roxygen2
	Rscript -e 'roxygen2::roxygenise()'

# `make benchmark-booster-overhead` runs benchmarks/booster_overhead.py, and so on.
benchmark-%: .venv/installed-peers r-packages
	$(BIN)/python benchmarks/$(subst -,_,$*).py $(ARGS)

fixtures: .venv/installed
	$(BIN)/python scripts/make_fixtures.py

r-packages:
	$(DEBIAN) $(R_PACKAGES)

rpy2: .venv/installed-dev r-packages
	$(DEBIAN) $(RPY2_PACKAGES) chromium
	scripts/install-rpy2.sh $(BIN)/python

$(BIN)/pip:
	$(PYTHON) -c 'import ensurepip' 2>/dev/null || $(DEBIAN) python3-venv
	$(DEBIAN) libgomp1
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q --no-compile -e '.[dev]'
# ngboost's survival extras would hold pandas back a major version; the booster needs none of them.
	$(BIN)/pip install -q --no-deps ngboost
	touch .venv/installed $@

.venv/installed-docs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[docs]'
	touch $@

# What the benchmarks measure against. Two are wanted for one function each, without their pins.
.venv/installed-peers: .venv/installed-dev
	$(DEBIAN) r-cran-evd
	$(BIN)/pip install -q crepes cvxpy mapie model-diagnostics psutil ydf
	$(BIN)/pip install -q --no-deps insurance-conformal score-select
	touch $@

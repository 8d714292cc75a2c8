# Needs only Python 3.11 or later. Choose another interpreter with `make PYTHON=python3.13`.
PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
CATALOG := out/iss.h5

PIP_INSTALL := $(BIN)/python -m pip install --quiet --constraint requirements-dev.txt
PYTEST := $(BIN)/python -m pytest -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: demo install test test-all lint docs bench

# A query or an audit exits with 1 when its answer is "not safe". Only a higher status is a failure.
demo: $(INSTALLED)
	$(BIN)/abortsafe build examples/iss.toml -o $(CATALOG)
	$(BIN)/abortsafe info $(CATALOG)
	$(BIN)/abortsafe query $(CATALOG) --state 0 -260 0 0 1.5 0 --anomaly 140 --failed T1,T4 || [ $$? -eq 1 ]
	$(BIN)/abortsafe plot $(CATALOG) -o out/iss.png
	$(BIN)/abortsafe audit $(CATALOG) examples/iss_approach.csv --anomaly 140 --report out/iss_audit.html || [ $$? -eq 1 ]

install: $(INSTALLED)-dev

test: $(INSTALLED)
	$(PYTEST) -m "not slow"

# After `make test`, `make test-all ONLY=slow` runs just the rest.
test-all: $(INSTALLED)
	$(PYTEST) -m "$(ONLY)"

docs: $(INSTALLED)-docs
	$(BIN)/mkdocs build --strict

bench: $(INSTALLED)-bench
	$(BIN)/python benchmarks/quick.py

lint: $(INSTALLED)-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright

# pip compiles bytecode on one core, and for the libraries' own tests too, so compileall does it instead.
$(INSTALLED): pyproject.toml setup.py requirements-dev.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed; name one with make PYTHON=...")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(PIP_INSTALL) --only-binary :all: --no-compile -e ".[test,ephemeris]"
	-$(BIN)/python -m compileall -qq -j 0 -x '/site-packages/.*/tests?/' .venv/lib
	touch $@

$(INSTALLED)-dev: $(INSTALLED)
	$(PIP_INSTALL) --only-binary :all: -e ".[dev]"
	touch $@

$(INSTALLED)-docs: $(INSTALLED)
	$(PIP_INSTALL) --only-binary :all: -e ".[docs]"
	touch $@

# polytope, the baseline, has no wheel but needs no compiler.
$(INSTALLED)-bench: $(INSTALLED) .ci/requirements-polyhedra.txt
	$(PIP_INSTALL) --constraint .ci/requirements-polyhedra.txt -e ".[bench]"
	touch $@

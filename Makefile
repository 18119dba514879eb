PYTHON ?= python3
RUN := .venv/bin/python -m
BUILT := .venv/built
INSTALL := $(RUN) pip install --quiet --constraint constraints.txt --editable
# One test process per core, so that none should start threads of its own.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(RUN) pytest --numprocesses auto
NBVAL := --nbval --nbval-current-env
# These start first: 07 trains the weights that other notebooks share, and the rest need none meanwhile.
FIRST := $(wildcard notebooks/07_*.ipynb notebooks/08_*.ipynb notebooks/11_*.ipynb)
NOTEBOOKS := $(FIRST) $(filter-out $(FIRST),$(sort $(wildcard notebooks/*.ipynb)))

.PHONY: reproduce test check lab site lint test-bounds test-install test-lowest test-newest test-browser

reproduce: $(BUILT)
	$(RUN) pharmlib reproduce

test: lint
	shared=$$(mktemp -d) && trap 'rm -rf "$$shared"' EXIT && PHARMLIB_SHARED="$$shared" LOKY_MAX_CPU_COUNT=1 \
		$(PYTEST) --dist loadfile --no-loadscope-reorder $(NBVAL) $(NOTEBOOKS) tests

check: lint
	$(PYTEST) -m "not slow and not browser and not install and not lowest and not newest" $(or $(ONLY),--ignore tests/pharmacy)

# The notebooks link to the manual and the code, so the server's root is the whole checkout.
lab: $(BUILT)
	$(RUN) jupyterlab --ServerApp.root_dir=. notebooks/00_start_here.ipynb

site: $(BUILT)
	$(INSTALL) ".[site]"
	$(RUN) sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

lint: $(BUILT)
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	.venv/bin/lint-imports

test-bounds: $(BUILT)
	NUMBA_BOUNDSCHECK=1 $(PYTEST)

test-install: $(BUILT)
	$(RUN) pytest -m install

test-lowest: $(BUILT)
	$(RUN) pytest -m lowest

test-newest: $(BUILT)
	PHARMLIB_PYTHON="$(PYTHON)" $(RUN) pytest -m newest

test-browser: $(BUILT)
	$(RUN) pytest -m browser

# An environment has its checkout's path built in, so a checkout that was renamed or copied needs a new one.
MOVED := $(shell pwd -P | cmp -s - $(BUILT) || echo moved)
.PHONY: moved

$(BUILT): pyproject.toml constraints.txt $(MOVED)
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11")'
	@echo "Installing the pinned packages into .venv, which takes a few minutes the first time."
	$(PYTHON) -m venv $(if $(MOVED),--clear) .venv
	$(INSTALL) ".[test,dask]"
	pwd -P > $@

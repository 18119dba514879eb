PYTHON ?= python3
RUN := .venv/bin/python -m
BUILT := .venv/built

.PHONY: reproduce test lab lint test-install test-browser

reproduce: $(BUILT)
	$(RUN) pharmlib reproduce

test: lint
	$(RUN) pytest
	$(RUN) pytest --nbval --nbval-current-env --nbval-sanitize-with tests/nbval.cfg notebooks

lab: $(BUILT)
	$(RUN) jupyterlab notebooks/00_start_here.ipynb

lint: $(BUILT)
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy

test-install: $(BUILT)
	$(RUN) pytest -m install

test-browser: $(BUILT)
	$(RUN) pytest -m browser

$(BUILT): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(RUN) pip install --quiet --constraint constraints.txt --editable ".[test,dask]"
	touch $@

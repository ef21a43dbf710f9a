# Each target does its own set-up. It needs Python 3.11 or later, with venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint requirements.txt --editable

.PHONY: demo test test-long lint bench

demo: .venv/runs
	$(BIN)/stackwatt demo $(ARGS)

# The tests start many short processes, which should neither compile the source nor start thread pools.
test: .venv/tests
	$(BIN)/python -m compileall -q service adapters
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 4 --dist loadgroup $(ARGS)

test-long: .venv/tests
	$(BIN)/pytest --numprocesses auto -m long $(ARGS)

lint: .venv/tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy deploy
	$(BIN)/lint-imports

bench: .venv/tests
	$(BIN)/python -m tests.benchmarks $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/runs: pyproject.toml requirements.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/tests: pyproject.toml requirements.txt | $(BIN)/python
	$(INSTALL) '.[dev]'
	touch $@ .venv/runs

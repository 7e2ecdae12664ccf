PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo install test lint verify paper bench bench-peers wheel-check

demo: $(VENV)/.base
	$(BIN)/oatk select sample_data/data.parquet --alpha 0.1 --selected-only

install: $(VENV)/.dev

test: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadgroup

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports --no-cache

verify: $(VENV)/.dev
	$(BIN)/pytest -q -s tests/verification

# ARGS=--help lists the options, such as --quick.
paper: $(VENV)/.dev
	$(BIN)/python -m oatk_cli.study.paper $(ARGS)

# ONLY=select runs tests/benchmarks/bench_select.py alone.
bench: $(VENV)/.dev
	$(BIN)/python -m tests.benchmarks $(ONLY)

bench-peers: $(VENV)/.dev
	$(BIN)/pip install -q -e '.[peers]'

wheel-check: $(VENV)/.dev
	bash .ci/check-install $(BIN)/python

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	@$(BIN)/python -m compileall -q oatk_cli
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e '.[dev]'
	@$(BIN)/python -m compileall -q oatk_cli
	@touch $@ $(VENV)/.base

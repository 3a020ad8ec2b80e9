# Every target first sets up the virtual environment, if it is missing or pyproject.toml has changed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 8

.PHONY: demo setup kernels test test-slow test-all lint docs notebooks benchmarks

demo: $(READY)
	$(BIN)/waterflood optimize five-spot --out results/five-spot --overwrite

setup: $(READY)

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@

# Compile the kernels once, or every test worker would.
kernels: $(READY)
	$(BIN)/waterflood check-gradient five-spot

test: kernels
	$(PYTEST) -m "not slow"

test-slow: kernels
	$(PYTEST) -m slow

test-all: kernels
	$(PYTEST)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(READY)
	$(BIN)/python -m mkdocs build --strict

notebooks: kernels
	$(BIN)/python docs/notebooks.py notebooks

benchmarks: kernels
	$(BIN)/python -m benchmarks

# Each target sets up what it needs in .venv. Needs Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint docs gallery

run: .venv/runs
	$(BIN)/demand-dispatch run wind_pools $(ARGS)

test: .venv/tests
	$(BIN)/pytest -n auto --maxprocesses 4 $(ARGS)

lint: .venv/lints
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/docs
	$(BIN)/mkdocs build $(ARGS)

gallery: .venv/runs
	$(BIN)/demand-dispatch gallery --out results/gallery --overwrite

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/runs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/tests: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[test]"
	touch $@ .venv/runs

.venv/lints: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/runs .venv/tests

.venv/docs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[docs]"
	touch $@ .venv/runs

PYTHON ?= python3
BIN := .venv/bin

.PHONY: test demo bench

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[test]"
	touch $@

test: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest

demo: .venv/installed
	$(BIN)/misrcal demo -o demo

bench: .venv/installed
	$(BIN)/python -m benchmarks

PYTHON ?= python3
BIN := .venv/bin
RELEASED := ../shared/tools/released.py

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
	@if [ -f $(RELEASED) ]; then $(BIN)/python $(RELEASED); else echo "Skipped: $(RELEASED) is not present."; fi

demo: .venv/installed
	$(BIN)/misrcal demo -o demo

bench: .venv/installed
	$(BIN)/python -m benchmarks

PYTHON ?= python3
BIN := .venv/bin
# The tests of users' habits run on the built wheel, with its own entry points and data files.
WHEEL := .venv/wheel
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
	$(BIN)/pytest --ignore tests/habits
	rm -rf $(WHEEL)
	$(BIN)/python -m pip install --quiet --no-deps --target $(WHEEL) .
	PYTHONPATH=$(CURDIR)/$(WHEEL) $(BIN)/pytest -o pythonpath="$(WHEEL) ." tests/habits
	@if [ -f $(RELEASED) ]; then $(BIN)/python $(RELEASED); else echo "Skipped: $(RELEASED) is not present."; fi

demo: .venv/installed
	$(BIN)/misrcal demo -o demo

bench: .venv/installed
	$(BIN)/python -m benchmarks

PYTHON ?= python3
BIN := .venv/bin
# The tests run on the built wheel, with its entry points and data files.
WHEEL := .venv/wheel
ON_THE_WHEEL := PYTHONSAFEPATH=1 PYTHONPATH=$(CURDIR)/$(WHEEL):$(CURDIR)

# They need no simulated overpass, and compile little.
QUICK := tests/test_equations.py tests/test_docstrings.py tests/satpy_misrcal/test_coefficients.py \
	tests/satpy_misrcal/test_kernels.py tests/satpy_misrcal/test_radiometry.py tests/validation/test_statistics.py \
	tests/validation/crosscal/test_sampling.py
PYTEST := $(BIN)/pytest --numprocesses auto --dist loadfile --no-loadscope-reorder

.PHONY: lint quick kernels test docs demo bench studies

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[test,docs]"
	touch $@

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

quick: lint
	$(PYTEST) $(QUICK)

docs: .venv/installed
	$(BIN)/mkdocs build --strict

kernels: .venv/installed
	rm -rf $(WHEEL)
	$(BIN)/python -m pip install --quiet --no-deps --target $(WHEEL) .
	$(ON_THE_WHEEL) $(BIN)/python -m tests.support.kernels

test: .venv/installed
	$(MAKE) --jobs 2 kernels lint docs
	$(ON_THE_WHEEL) $(PYTEST) -o pythonpath="$(WHEEL) ."

demo: .venv/installed
	$(BIN)/misrcal demo -o demo

bench: .venv/installed
	$(BIN)/python -m benchmarks

studies: .venv/installed
	$(BIN)/python -m benchmarks studies

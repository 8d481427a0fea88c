PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: run demo test test-quick test-long lint wheel benchmarks

# The simulated bench needs no extras and no system packages.
run: .venv/base
	$(BIN)/covertbeam run $(ARGS)

demo: .venv/dev
	$(BIN)/covertbeam run --gui --cycles 0 $(ARGS)

# mypy uses one core, so the tests run beside it.
test: .venv/dev
	@$(MAKE) --no-print-directory --jobs=2 lint test-quick

test-quick: .venv/dev
	$(PYTEST) -m 'not long' $(ARGS)

test-long: .venv/dev
	$(PYTEST) -m long $(ARGS)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: .venv/dev
	$(BIN)/python scripts/check_wheel.py $(ARGS)

benchmarks: .venv/dev
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	sh scripts/make_venv.sh $(PYTHON)

.venv/base: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/dev: pyproject.toml constraints.txt scripts/system_packages.sh | $(BIN)/python
	sh scripts/system_packages.sh
	$(INSTALL) --editable '.[dev]'
	touch $@ .venv/base

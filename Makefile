PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest/bin

.PHONY: demo test test-lowest lint bench clean

demo: .venv/.product
	$(BIN)/headrace demo

# Many tests start a process, which would compile the source anew where Python may not keep it.
test: .venv/.dev
	$(BIN)/python -m compileall -q mpc plant_sim
	$(BIN)/pytest -n 2 --dist worksteal

test-lowest: .venv-lowest/.lowest
	$(LOWEST)/pytest -n 2 --dist worksteal

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv-bench/.bench
	.venv-bench/bin/python -m benchmarks.release
	.venv-bench/bin/python -m benchmarks.speed
	.venv-bench/bin/python -m benchmarks.units values against_milp

.venv/.product: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/.product

# The oldest dependencies that pyproject.toml allows, with the newest of all else: their own
# dependencies and the test tools.
.venv-lowest/.lowest: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	$(LOWEST)/pip install --quiet uv
	$(LOWEST)/uv pip compile --quiet --python $(LOWEST)/python --resolution lowest-direct \
		--extra postgres --extra opcua --extra cluster --extra netcdf --extra dss \
		pyproject.toml -o .venv-lowest/pins.txt
	$(LOWEST)/uv pip install --quiet --python $(LOWEST)/python \
		--constraint .venv-lowest/pins.txt --editable ".[dev]"
	touch $@

# The peers pin their own dependencies, so they get an environment of their own.
.venv-bench/.bench: pyproject.toml
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install --quiet --editable ".[bench]"
	touch $@

clean:
	rm -rf .venv .venv-lowest .venv-bench

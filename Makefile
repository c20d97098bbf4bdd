PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint benchmarks-setup benchmarks-incidents benchmarks-search clean

demo: $(VENV)/.with-plot
	$(BIN)/bdstream demo

# The kernels are compiled first, so that no test waits for them.
test: $(VENV)/.with-test
	$(BIN)/python -c "import bdstream.compiling as c; c.compile_kernels()"
	$(BIN)/pytest -n 3 --dist worksteal

lint: $(VENV)/.with-test $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

benchmarks-setup: $(VENV)/.with-benchmarks

# Both need BDSTREAM_DATA, and write their tables into the docs and the README.
benchmarks-incidents: benchmarks-setup
	$(BIN)/python -m benchmarks.incidents

benchmarks-search: benchmarks-setup
	$(BIN)/python -m benchmarks.incidents.search --write

clean:
	rm -rf $(VENV) build dist

$(BIN)/pip:
	@$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('bdstream needs Python 3.11 or later: try make PYTHON=python3.12')"
	$(PYTHON) -m venv $(VENV)

$(VENV)/.with-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@

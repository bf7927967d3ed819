PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --python $(BIN)/python --constraint constraints.txt

.PHONY: setup quickstart lint test test-slow constraints

setup: .venv/.installed

# Ray starts many Python processes, and each would compile its imports if bytecode is not written.
.venv/.installed: pyproject.toml constraints.txt tests/peers.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Intone needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt uv
	$(INSTALL) --quiet --compile-bytecode --editable '.[dev]'
	$(INSTALL) --quiet --no-deps --requirement tests/peers.txt
	touch $@

quickstart: setup
	$(BIN)/intone quickstart $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: setup
	$(BIN)/pytest -m 'not slow' $(ARGS)

test-slow: setup
	$(BIN)/pytest -m slow $(ARGS)

constraints: setup
	$(BIN)/uv pip compile --quiet --all-extras --python-platform linux --python-version 3.11 \
		--no-header --no-annotate --output-file constraints.txt pyproject.toml

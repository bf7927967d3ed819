SHELL := bash
.SHELLFLAGS := -o pipefail -c
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --python $(BIN)/python --constraint constraints.txt

SLOW_GROUPS := models training recipes text-recipes diffusion-recipes jobs serve recovery clusters
slow-models := tests/kernels tests/models tests/gpu tests/limits tests/formats tests/test_docs.py
slow-training := tests/platform
slow-text-recipes := $(patsubst %,tests/jobs/train/test_%.py,clsp clsp_frozen hub_bases markup)
slow-diffusion-recipes := $(patsubst %,tests/jobs/train/test_%.py,diffusion real_learning)
slow-recipes := tests/jobs/train $(addprefix --ignore ,$(slow-text-recipes) $(slow-diffusion-recipes))
slow-jobs := tests/jobs --ignore tests/jobs/train
slow-serve := tests/serve
slow-recovery := tests/recovery
slow-clusters := tests/clusters

.PHONY: install setup quickstart lint docs bytecode test test-slow constraints

install: .venv/.intone
setup: .venv/.installed

# Ray starts many Python processes, and each would compile its imports if bytecode is not written.
.venv/.intone: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Intone needs Python 3.11 or later: make PYTHON=python3.11")'
	@echo "Creating the virtual environment .venv"
	@$(PYTHON) -m venv .venv
	@$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt uv
	@echo "Installing Intone and its dependencies. PyTorch's CUDA libraries are most of the download."
	@$(INSTALL) --compile-bytecode --editable . 2>&1 | sed -u '/^ [-+~] /d'
	@touch $@

.venv/.installed: .venv/.intone tests/peers.txt
	@echo "Installing the extras, the development tools and the projects that the tests compare with"
	@$(INSTALL) --quiet --compile-bytecode --editable '.[dev]'
	@$(INSTALL) --quiet --no-deps --requirement tests/peers.txt
	@touch $@

quickstart: install
	$(BIN)/intone quickstart $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: setup
	$(BIN)/python docs/generate
	$(BIN)/mkdocs build --strict

# As for the dependencies above, since the environment may forbid Python to write bytecode itself.
bytecode: setup
	@$(BIN)/python -m compileall -q kernels models platform serve jobs tests/support

test: bytecode
	$(BIN)/pytest -m 'not slow' $(ARGS)

test-slow: bytecode
	$(BIN)/pytest -m slow $(ARGS)

$(SLOW_GROUPS:%=test-slow-%): test-slow-%: bytecode
	$(BIN)/pytest -m slow $(slow-$*) $(ARGS)

constraints: setup
	$(BIN)/uv pip compile --quiet --all-extras --python-platform linux --python-version 3.11 \
		--no-header --no-annotate --output-file constraints.txt pyproject.toml

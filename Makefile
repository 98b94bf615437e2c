PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
# Tests that share a server or a long computation are marked as a group, which stays in one process.
# Those that start clusters are one group too: Ray gives up a node that takes over 15 s to start.
PYTEST := $(BIN)/pytest -q --dist loadgroup --no-loadscope-reorder

.PHONY: install demo test test-all lint docs soak bench bench-quick reference accuracy paper learning

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	@echo "Installing into .venv, which takes a few minutes"
	@$(PYTHON) -m venv .venv
	@$(PIP) --editable '.[dev]'
	@$(BIN)/python -m compileall -q owcsim ray_jobs sweeps
	@$(BIN)/python -c 'from sweeps.execution.time_limit import compile_kernels; compile_kernels()'
	@touch $@

.venv/peers: .venv/installed
	@$(PIP) --editable '.[bench]'
	@touch $@

# Biome lints the planner's page. It is a development tool only: the page has no build step.
.venv/biome: .venv/installed
	@npm install --silent --no-save --no-package-lock --no-audit --no-fund --prefix .venv/node @biomejs/biome@2.6.11
	@touch $@

demo: install
	$(BIN)/owcsweep run rooms

test: install
	HYPOTHESIS_PROFILE=quick $(PYTEST) -n 2 -m 'not slow'

# A third process keeps two cores busy while tests wait for servers.
test-all: install
	$(PYTEST) -n 3

lint: install .venv/biome
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	.venv/node/node_modules/.bin/biome ci --error-on-warnings --colors=off

# Builds the manual in build/docs. A link that leads nowhere is an error.
docs: install
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/docs

# Kills actors, nodes and drivers at random, for about a quarter of an hour: make soak KILLS=200 SEED=0
soak: install
	$(BIN)/pytest -q -s tests/soak.py

bench: .venv/peers
	@$(BIN)/python -m benchmarks

# The headline rows, in under ten minutes.
bench-quick: .venv/peers
	@BENCH_QUICK=1 $(BIN)/python -m benchmarks

# Rewrites the docs' tables of keys, methods, layouts, solvers, columns and objectives.
reference: install
	$(BIN)/python -m benchmarks.reference >/dev/null

# These rewrite the tables and figures of docs/model.md, docs/validation.md, docs/paper.md and docs/learning.md.
accuracy: install
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.validation

paper: install
	$(BIN)/python -m benchmarks.paper
	$(BIN)/python -m benchmarks.planner figure

learning: install
	$(BIN)/python -m benchmarks.when_to_learn
	$(BIN)/python -m benchmarks.lens_gains

PYTHON ?= python3
BIN := .venv/bin
# Modules are compiled on first use, and the tests start many processes.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo docs test compiled lint benchmark

demo: .venv/installed
	$(BIN)/almkit demo

docs: .venv/installed
	$(BIN)/python docs/generate.py

# Two test processes fill the cores, so further threads in each would only spin.
test: export OMP_NUM_THREADS = 1
test: export OPENBLAS_NUM_THREADS = 1
test: .venv/installed
	$(MAKE) --jobs 2 lint compiled
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile --no-loadscope-reorder

# Otherwise each test process would compile the tree solver for itself.
compiled: .venv/installed
	$(BIN)/pytest -q tests/solvers/test_tree_solver.py -k perfect_information

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/installed .venv-peers/installed
	for script in benchmarks/bench_*.py; do $(BIN)/python $$script || exit 1; done

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable ".[dev]"
	touch $@

.venv-peers/installed: benchmarks/peers.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/pip install --quiet --requirement benchmarks/peers.txt
	touch $@

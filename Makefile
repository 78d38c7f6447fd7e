PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint docs tutorials wheel benchmarks figures paper validation

# Each stamp stands for one extra, installed in the environment.
$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.extra-%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

demo: $(VENV)/.base
	$(BIN)/scvhodge demo

# One thread for each process, since there are several. Each takes half of the tests in their order,
# so that few fixtures are made twice, and the first to finish helps the other.
test: $(VENV)/.extra-test
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 NUMBA_NUM_THREADS=1 \
		$(BIN)/python -m pytest --numprocesses=2 --dist=worksteal

lint: $(VENV)/.extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.extra-docs
	rm -rf docs/generated
	$(BIN)/python -m sphinx --fail-on-warning --quiet docs build/docs

tutorials: $(VENV)/.extra-tutorials
	$(BIN)/python tutorials/run.py

wheel: $(VENV)/.base
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir dist .

# dynamo needs older libraries, and so an environment of its own.
.venv-dynamo/.base:
	$(PYTHON) -m venv .venv-dynamo
	.venv-dynamo/bin/python -m pip install --quiet dynamo-release six "statsmodels<0.15"
	touch $@

benchmarks: $(VENV)/.extra-dask $(VENV)/.extra-tutorials .venv-dynamo/.base
	DYNAMO_PYTHON=.venv-dynamo/bin/python $(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.expression
	$(BIN)/python -m benchmarks.cycles
	$(BIN)/python -m benchmarks.plots
	$(BIN)/python -m benchmarks.lineages

figures: $(VENV)/.extra-plotly
	$(BIN)/python -m benchmarks.ideas
	$(BIN)/python -m benchmarks.figures

paper: $(VENV)/.base
	$(BIN)/python -m benchmarks.paper

validation: $(VENV)/.extra-tutorials
	$(BIN)/python -m benchmarks.validation

PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin

export ORT_DISABLE_TELEMETRY := 1
# Most of what is installed is never imported, so it is compiled on first use. That must be kept: tests start many processes.
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --editable
unexport PYTHONDONTWRITEBYTECODE

# Many tests wait for a service in real time, so four workers keep two cores busy.
# Each gets one thread, since a library's threads spin while they wait for a core, which makes a fit ten times as slow.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 LOKY_MAX_CPU_COUNT=1 \
	$(BIN)/python -m pytest --numprocesses 4 --dist worksteal
OXLINT := DENO_DIR=$(abspath $(VENV))/deno DENO_NO_UPDATE_CHECK=1 \
	$(BIN)/python -m deno run --quiet --allow-all --no-lock --no-config npm:oxlint@1.89.0

.PHONY: demo show test quick slow check docs

demo: $(VENV)/.core
	$(BIN)/myorelay demo $(ARGS)

show: $(VENV)/.core
	$(BIN)/myorelay run docs/examples/drone.toml $(ARGS)

test: check
	$(PYTEST) $(ARGS)

quick: check
	$(PYTEST) --quick $(ARGS)

slow: $(VENV)/.dev
	$(BIN)/python -m pytest --slow -s $(ARGS)

check: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(OXLINT) clients/dashboard docs/examples
	$(BIN)/mypy
	PYTHONPATH=src $(BIN)/lint-imports --no-cache

docs: $(VENV)/.dev
	$(BIN)/python -m mkdocs build --strict

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(VENV)/pyvenv.cfg
	$(INSTALL) .
	touch $@

$(VENV)/.dev: pyproject.toml | $(VENV)/pyvenv.cfg
	$(INSTALL) '.[dev]'
	touch $@ $(VENV)/.core

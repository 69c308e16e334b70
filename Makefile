PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin

export ORT_DISABLE_TELEMETRY := 1
# Most of what is installed is never imported, so it is compiled on first use. That must be kept: tests start many processes.
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --editable
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test slow check

demo: $(VENV)/.core
	$(BIN)/myorelay demo $(ARGS)

test: check
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(ARGS)

slow: $(VENV)/.dev
	$(BIN)/python -m pytest --slow -s $(ARGS)

check: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=src $(BIN)/lint-imports --no-cache

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(VENV)/pyvenv.cfg
	$(INSTALL) .
	touch $@

$(VENV)/.dev: pyproject.toml | $(VENV)/pyvenv.cfg
	$(INSTALL) '.[dev]'
	touch $@ $(VENV)/.core

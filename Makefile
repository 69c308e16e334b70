PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
FOLDERS := stream models export training server clients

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

# mypy and import-linter cannot follow the folder mapping in pyproject.toml, so they read a tree of links.
check: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf .typing && mkdir -p .typing/myorelay
	ln -s $(addprefix ../../,$(filter-out app/__pycache__,$(wildcard app/*)) $(FOLDERS)) .typing/myorelay/
	$(BIN)/mypy
	PYTHONPATH=.typing $(BIN)/lint-imports --no-cache

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(VENV)/pyvenv.cfg
	$(INSTALL) .
	touch $@

$(VENV)/.dev: pyproject.toml | $(VENV)/pyvenv.cfg
	$(INSTALL) '.[dev]'
	touch $@ $(VENV)/.core

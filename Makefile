PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
FOLDERS := stream models export training server clients

export ORT_DISABLE_TELEMETRY := 1

.PHONY: demo test check

demo: $(VENV)/.core
	$(BIN)/myorelay demo $(ARGS)

test: check
	$(BIN)/python -m pytest $(ARGS)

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
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.core

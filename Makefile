PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Training's tests skip without torch. To run them too: make test EXTRAS=test,neural
EXTRAS ?= test

.PHONY: demo test test-arm test-windows lint

demo: $(VENV)/.base
	$(BIN)/timbrel demo

test: $(VENV)/.extras-$(EXTRAS)
	$(BIN)/python -m pytest

# To hear a recording of your own: make test-arm RECORDING=FILE
test-arm: $(VENV)/.base
	BIN=$(BIN) .ci/arm "$(RECORDING)"

test-windows: $(VENV)/.extras-benchmarks
	BIN=$(BIN) .ci/wine

lint: $(VENV)/.extras-$(EXTRAS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "timbrel needs Python 3.11 or later; name one with: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.extras-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@

PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test slow manual lint

demo: $(VENV)/.runtime
	$(BIN)/gphamil demo --out out/demo

test: $(VENV)/.development
	$(BIN)/pytest -q -n 2 -m "not manual and not slow" $(TESTS)

slow: $(VENV)/.development
	$(BIN)/pytest -q -n 2 -m slow $(TESTS)

manual: $(VENV)/.development
	$(BIN)/pytest -q -n 2 -m manual tests/test_manual.py

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(VENV)/.runtime: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.development: $(VENV)/.runtime
	$(BIN)/pip install --quiet --editable ".[test,lint]"
	touch $@

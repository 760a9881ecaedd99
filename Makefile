PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test slow manual docs lint

demo: $(VENV)/.runtime
	$(BIN)/gphamil demo --out out/demo

test: $(VENV)/.development
	$(BIN)/pytest -q -n 2 -m "not manual and not slow" $(TESTS)

slow: $(VENV)/.development
	$(BIN)/pytest -q -n 2 -m slow $(TESTS)

manual: $(VENV)/.development
	$(BIN)/pytest -q -n 2 -m manual tests/project

# The pages are gathered as they lie in the repository, so that the same links work in both places.
docs: $(VENV)/.docs
	rm -rf out/pages out/site
	mkdir -p out/pages
	cp -R docs tutorials CHANGELOG.md CITATION.cff LICENSE docs/site/reference.rst out/pages
	cat README.md docs/site/contents.md > out/pages/index.md
	$(BIN)/sphinx-build -q -W --keep-going -c docs -d out/pages/.doctrees out/pages out/site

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

$(VENV)/.docs: $(VENV)/.runtime
	$(BIN)/pip install --quiet --editable ".[docs]"
	touch $@

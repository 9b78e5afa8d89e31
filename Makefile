# Every target makes its own environment in .venv. PYTHON must be 3.11 or newer.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo ui test test-servers lint references benchmarks constraints

demo: $(VENV)/.installed ## Run the demo studies
	$(BIN)/glp run

ui: $(VENV)/.installed ## Show them in Dagster's UI
	$(BIN)/glp ui

test: $(VENV)/.installed-test
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

test-servers: $(VENV)/.installed-test ## Test `glp ui` and the cluster against their real servers
	$(BIN)/pytest --numprocesses 2 --dist loadfile tests/servers

lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

references: $(VENV)/.installed-test ## Rewrite what is generated from docstrings and settings
	$(BIN)/python -m scripts.references

benchmarks: $(VENV)/.installed
	$(INSTALL) --editable ".[benchmarks]"
	$(BIN)/python -m benchmarks

constraints: ## Pin the newest versions that pyproject.toml allows
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --upgrade \
		--no-header --no-annotate --quiet --output-file constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into $(VENV); this takes a minute or two."
	$(INSTALL) --editable .
	@$(BIN)/python -m compileall -q glp_pipeline
	@touch $@

$(VENV)/.installed-test: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into $(VENV); this takes a minute or two."
	$(INSTALL) --editable ".[cluster,lint,test]"
	@$(BIN)/python -m compileall -q glp_pipeline
	@touch $@ $(VENV)/.installed

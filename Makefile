# Every target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
SCRIPTS := clia_asktell/report/assets

.PHONY: demo test lint docs docs-serve

demo: .venv/.installed
	$(BIN)/clia demo

# Without Node.js, only the test of accessibility is skipped.
test: .venv/.installed-test $(if $(shell command -v npm),node_modules/.installed)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

lint: .venv/.installed-lint node_modules/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	npx eslint $(SCRIPTS)
	npx prettier --check "$(SCRIPTS)/**/*.js"

# Strict: a broken link or anchor, or a docstring that does not match its signature, fails.
docs: .venv/.installed-docs
	$(BIN)/mkdocs build --strict

docs-serve: .venv/.installed-docs
	$(BIN)/mkdocs serve

node_modules/.installed: package.json
	npm install --no-audit --no-fund
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test]"
	touch $@

.venv/.installed-lint: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test,lint]"
	touch $@

.venv/.installed-docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@

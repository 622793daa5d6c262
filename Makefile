PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/has-all
	$(BIN)/fieldwatch demo

test: .venv/has-dev
	$(BIN)/pytest

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright

.venv/has-all: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[all]'
	touch $@

.venv/has-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[all,dev]'
	touch $@ .venv/has-all

$(BIN)/pip:
	$(PYTHON) -m venv .venv

PYTHON ?= python3
BIN := .venv/bin
# The tests mostly wait on servers, so more workers than cores pay off.
JOBS ?= 4

.PHONY: demo test lint chaos

demo: .venv/has-all
	$(BIN)/fieldwatch demo

test: .venv/has-dev
	$(BIN)/pytest --numprocesses $(JOBS) --dist worksteal

chaos: .venv/has-dev
	FIELDWATCH_CHAOS_KILLS=200 $(BIN)/pytest --timeout 0 -s tests/test_chaos.py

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

# Each target makes the virtual environment that it needs. PYTEST_FLAGS passes options to pytest.
PYTHON ?= python3
BIN := .venv/bin
PYTEST_FLAGS ?=

.PHONY: demo quick test lint clean

demo: .venv/.core
	$(BIN)/curvinglora demo

# Verilator's builds call `python`, which Debian has only inside a virtual environment.
quick: SELECTION := -m "not slow" --durations 5
quick test: .venv/.all
	$(BIN)/python -c "from curvinglora.receiver import warm_up; warm_up()"
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile $(SELECTION) $(PYTEST_FLAGS)

lint: .venv/.all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf .venv build dist demo.png

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.all: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[cluster,fpga,power,test,lint]'
	@touch $@ .venv/.core

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint validate calibrate bench clean

demo: $(VENV)/.installed
	$(BIN)/lst-polling demo

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -q -n auto

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

validate: $(VENV)/.installed
	$(BIN)/python -m validation.compare

calibrate: $(VENV)/.installed
	$(BIN)/python -m validation.calibration

bench: $(VENV)/.installed-dev
	$(BIN)/python -m pip install -q nilt-python line-solver
	$(BIN)/python -m validation.bench
	$(BIN)/python -m validation.study_scaling

clean:
	rm -rf $(VENV) build dist

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@ $(VENV)/.installed

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := .venv-lowest

.PHONY: demo kernel test lint docs check-docs pictures lowest validate calibrate hunt bench clean

demo: $(VENV)/.installed
	$(BIN)/lst-polling demo

# This compiles the kernel, which each of the tests' processes would otherwise do for itself.
kernel: $(VENV)/.installed-dev
	$(BIN)/lst-polling describe two_queues > /dev/null

test: kernel
	$(BIN)/python -m pytest -q -n auto --dist worksteal

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.installed-dev
	$(BIN)/python -m sphinx -q --fail-on-warning -d build/doctrees docs build/docs
	@echo "Open build/docs/index.html"

check-docs: docs
	$(BIN)/python -m pip install -q -e ".[browser]"
	$(BIN)/python docs/tools/check_site.py build/docs $(SCREENSHOTS)

pictures: $(VENV)/.installed-dev
	$(BIN)/python docs/tools/examples.py

# Each lower bound of pyproject.toml becomes a pin. Those releases have wheels for Python 3.11 and 3.12, and some of
# them call deprecated names of their own dependencies.
lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	grep -oE '"[A-Za-z0-9_.-]+(\[[a-z,]+\])?>=[0-9.]+' pyproject.toml | sed -E 's/"//; s/\[.*\]//; s/>=/==/' > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install -q -c $(LOWEST)/constraints.txt -e ".[dev]"
	$(LOWEST)/bin/python -m pytest -q -n auto -W ignore::DeprecationWarning

validate: $(VENV)/.installed
	$(BIN)/python -m validation.compare
	$(BIN)/python -m validation.intervals

calibrate: $(VENV)/.installed
	$(BIN)/python -m validation.calibration

hunt: $(VENV)/.installed
	$(BIN)/python -m validation.hunt $(HUNT)

bench: $(VENV)/.installed-dev
	$(BIN)/python -m pip install -q nilt-python line-solver
	$(BIN)/python -m validation.bench
	$(BIN)/python -m validation.study_scaling

clean:
	rm -rf $(VENV) $(LOWEST) build dist docs/reference

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@ $(VENV)/.installed

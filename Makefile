PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DEMO := out/demo/LE07_L2SP_000000_20080715_20080715_02_T1

.PHONY: demo raleigh test lint

demo: $(VENV)/.installed
	$(BIN)/landclass run configs/demo.toml
	$(BIN)/landclass recalibrate $(DEMO)_R.tif --threshold -0.8 -o out/demo/recalibrated.tif --overwrite
	$(BIN)/landclass report out/demo/recalibrated.tif -o out/demo/demo.png --overwrite

raleigh: $(VENV)/.installed
	test -f data/raleigh/strata.tif || $(BIN)/python sample_scenes/fetch_raleigh.py data/raleigh
	$(BIN)/landclass run configs/raleigh.toml

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[test,lint]'
	touch $@ $(VENV)/.installed

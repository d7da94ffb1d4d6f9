PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
OUT := out/demo
DEMO := $(OUT)/LE07_L2SP_000000_20080715_20080715_02_T1

.PHONY: demo raleigh test lint lowest

demo: $(INSTALLED)
	$(BIN)/landclass run configs/demo.toml -o $(OUT)
	$(BIN)/landclass recalibrate $(DEMO)_R.tif --threshold -0.8 -o $(OUT)/recalibrated.tif --overwrite
	$(BIN)/landclass report $(OUT)/recalibrated.tif --panels scene,R,class -o $(OUT)/demo.png --overwrite

raleigh: $(VENV)/.installed
	test -f data/raleigh/strata.tif || $(BIN)/python sample_scenes/fetch_raleigh.py data/raleigh
	$(BIN)/landclass run configs/raleigh.toml

# SLOW=1 adds the tests that are marked slow.
test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal $(if $(SLOW),,-m "not slow")

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Maps a scene with a masked edge, trains and runs the demo on the oldest versions that are allowed.
lowest: .venv-lowest/.installed
	.venv-lowest/bin/python -m pytest tests/scenes/test_downloads.py -k masked_edge
	.venv-lowest/bin/landclass train sample_scenes/coast --labels sample_scenes/coast_labels.geojson \
		-o out/lowest/model.json --overwrite
	.venv-lowest/bin/landclass classify sample_scenes/coast -o out/lowest --overwrite
	$(MAKE) demo BIN=.venv-lowest/bin INSTALLED=$< OUT=out/lowest/demo

.venv-lowest/.installed: pyproject.toml
	$(PYTHON) -m venv .venv-lowest
	.venv-lowest/bin/python .ci/lowest.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/python -m pip install --quiet --no-compile --constraint .venv-lowest/constraints.txt \
		--editable . pytest hypothesis
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --prefer-binary --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --prefer-binary --editable '.[test,lint]'
	touch $@ $(VENV)/.installed

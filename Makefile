PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
EXTRAS := '.[dev,dask,formats]'
PINNED := --quiet --constraint constraints.txt
PIP := $(BIN)/python -m pip install --no-compile $(PINNED)

# uv installs several times as fast, but does not read pip's settings, such as a mirror.
install = $(BIN)/uv pip install --python $(BIN)/python $(PINNED) --editable $(1) || $(PIP) --editable $(1)

# Most installed modules are never imported, so each is compiled when it first is.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test pytest lint export docs lab bench experiments fuzz oldest

demo: $(READY)
	$(BIN)/sae-lit demo

test: $(READY)
	$(MAKE) --no-print-directory --jobs 2 lint pytest

pytest: $(READY)
	$(BIN)/pytest --quiet --numprocesses 2 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/python tests/check_export.py

fuzz: $(READY)
	FUZZ_CASES=2000 $(BIN)/pytest --quiet --numprocesses 2 tests/test_fuzz.py

# The lowest versions that settings.ini allows, in an environment of their own.
oldest: $(READY)
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/oldest
	$(BIN)/uv pip install --quiet --python .venv/oldest --resolution lowest-direct --editable '.[formats]' 'pytest>=8'
	NUMBA_CACHE_DIR=.venv/oldest/cache .venv/oldest/bin/pytest --quiet tests/test_files.py tests/test_formats.py tests/test_instruments.py

export: $(READY)
	$(BIN)/nbdev-export

docs: $(READY)
	$(BIN)/python -m website

# In a container the user is often root, which JupyterLab must be told.
lab: $(READY)
	$(call install,'.[lab]')
	$(BIN)/jupyter lab $(if $(filter 0,$(shell id -u)),--allow-root) nbs/index.ipynb

# AUTHORS names a folder with the authors' code; ONLY picks benchmarks by name.
bench: $(READY)
	$(BIN)/python -m benchmarks $(if $(AUTHORS),--authors "$(AUTHORS)") $(ONLY)

experiments: $(READY)
	$(BIN)/python -m sae_lit.experiments.protocol nbs/experiments/results $(ONLY)

$(READY): settings.ini setup.py pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	-$(PIP) uv
	$(call install,$(EXTRAS))
	ln -sf nbdev-test $(BIN)/nbdev_test
	touch $@

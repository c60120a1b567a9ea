VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
# The tests of a file share slow fixtures, so each file stays with one worker.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 8 --dist loadfile

.PHONY: book lab test test-release lint bench lock setup remake

# PYTHON=... names the Python for .venv, and a .venv of another Python is then made again.
# Without it, the .venv that is there is kept, and a new one uses python3.
IDENTIFY := -c 'import sys; print(sys.base_prefix, sys.version)' 2>/dev/null
ifdef PYTHON
ifneq ($(shell "$(PYTHON)" $(IDENTIFY)),$(shell $(BIN)/python $(IDENTIFY)))
OTHER_PYTHON := remake
endif
endif
PYTHON ?= python3

book: $(READY)
	$(BIN)/mortlib build

lab: $(READY)
	$(BIN)/mortlib lab

# nbval's kernels can take each other's ports if they start together, so they run one at a time.
test: $(READY)
	$(PYTEST) tests mortlib
	OMP_NUM_THREADS=1 $(BIN)/pytest notebooks

test-release: $(READY)
	$(PYTEST) -m release tests

# pystmomo needs nothing that is not installed, and would otherwise downgrade pandas.
bench: $(READY)
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps pystmomo==0.1.1
	$(BIN)/python -m benchmarks

lint: $(READY)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

setup: $(READY)

lock: $(BIN)/uv
	$(BIN)/uv pip compile --quiet pyproject.toml --extra dev --extra dask --extra lab --extra formats --universal \
		--python-version 3.11 --generate-hashes --no-header --no-annotate -o requirements.lock

$(BIN)/uv: $(OTHER_PYTHON)
	@"$(PYTHON)" -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mortlib needs Python 3.11 or later: make PYTHON=python3.11")'
	"$(PYTHON)" -m venv --clear $(VENV)
	$(BIN)/python -m pip install --quiet uv

$(READY): requirements.lock pyproject.toml mortlib/__init__.py $(OTHER_PYTHON) | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --require-hashes -r requirements.lock
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --editable .
	touch $@

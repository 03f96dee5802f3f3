# Every target makes and fills its own virtual environment; it needs Python 3.11+ and a C compiler.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench bench-quality build clean

demo: build
	$(BIN)/python examples/demo.py

test: build $(VENV)/test.group
	$(BIN)/python -m pytest -q $(ARGS)

lint: $(VENV)/installed $(VENV)/lint.group
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint src
	$(BIN)/mypy

bench: build $(VENV)/bench.group
	$(BIN)/python -m pytest -q bench $(ARGS)

bench-quality: build $(VENV)/bench.group
	$(BIN)/python -m bench.quality $(ARGS)

build: $(VENV)/installed
	$(BIN)/python setup.py -q build_ext --inplace

clean:
	rm -rf build
	find src -name '*.so' -delete

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q 'pip>=25.1'

.PRECIOUS: $(VENV)/%.group
$(VENV)/%.group: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install -q --group $*
	touch $@

# The editable install takes over the modules that the first command compiled.
$(VENV)/installed: $(VENV)/build.group
	$(BIN)/python setup.py -q build_ext --inplace
	$(BIN)/python -m pip install -q --no-build-isolation -e .
	touch $@

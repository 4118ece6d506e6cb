PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
READY := .venv/ready

.PHONY: setup demo test lint bench valgrind docs

setup: $(READY)

# A recent pip writes a launcher that starts several milliseconds sooner.
$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	"$(BIN)/pip" install --quiet --upgrade pip
	"$(BIN)/pip" install --quiet --editable '.[dev]'
	"$(BIN)/python" -m compileall -q cursive_pkg compiler cache registry_client
	touch $@

demo: $(READY)
	PATH="$(BIN):$$PATH" sh examples/demo.sh

lint: $(READY)
	"$(BIN)/ruff" check
	"$(BIN)/ruff" format --check
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

test: lint
	"$(BIN)/pytest" --quiet --numprocesses=auto

# The cases that run, again under valgrind, which must be installed.
valgrind: $(READY)
	"$(BIN)/pytest" --quiet --numprocesses=auto --valgrind tests/conformance

docs:
	$(PYTHON) tools/std_reference.py

bench: $(READY)
	PATH="$(BIN):$$PATH" "$(BIN)/python" benchmarks/builds.py
	PATH="$(BIN):$$PATH" "$(BIN)/python" benchmarks/kernels.py

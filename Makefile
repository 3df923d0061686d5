PYTHON ?= python3
BIN := .venv/bin
PACKAGES := api service optimisation economics simulators core
PLATFORMS ?= linux win32 darwin

.PHONY: install demo test test-slow check types

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Trialfront needs Python 3.11 or newer")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/trialfront optimise examples/pace/study.toml

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m 'not slow'

test-slow: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m slow

check: install types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports

# mypy cannot follow the install's mapping of folders into the namespace, so lay it out on disk.
types: install
	mkdir -p build/typecheck/trialfront
	for package in $(PACKAGES); do ln -sfn ../../../$$package build/typecheck/trialfront/$$package; done
	cd build/typecheck && for platform in $(PLATFORMS); do \
		../../$(BIN)/mypy --config-file ../../pyproject.toml --platform $$platform \
			--cache-dir .mypy_cache/$$platform -p trialfront || exit; \
	done

PYTHON ?= python3
BIN := .venv/bin
PACKAGES := api service optimisation economics simulators core
PLATFORMS ?= linux win32 darwin

.PHONY: install bytecode demo test test-slow check types docs

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Trialfront needs Python 3.11 or newer")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/trialfront optimise examples/pace/study.toml

# Tests start Python hundreds of times. With PYTHONDONTWRITEBYTECODE set, each would compile the source.
bytecode: install
	$(BIN)/python -m compileall -q $(PACKAGES)

test: bytecode
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m 'not slow'

test-slow: bytecode
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m slow

check: install types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports

docs: install build/typecheck/trialfront
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build
	@echo "Open build/docs/index.html"

# Tools that read the source cannot follow the mapping of folders into the namespace, so lay it out.
build/typecheck/trialfront:
	mkdir -p $@
	for package in $(PACKAGES); do ln -sfn ../../../$$package $@/$$package; done

types: install build/typecheck/trialfront
	cd build/typecheck && for platform in $(PLATFORMS); do \
		../../$(BIN)/mypy --config-file ../../pyproject.toml --platform $$platform \
			--cache-dir .mypy_cache/$$platform -p trialfront || exit; \
	done

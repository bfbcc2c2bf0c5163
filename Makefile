PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test test-long lint packages bench clean

demo: .venv/run.stamp
	$(BIN)/faultlab demo

test:
	@$(MAKE) --no-print-directory --jobs 2 packages lint
	$(BIN)/pytest --numprocesses 4 --dist loadgroup

test-long: packages .venv/test.stamp
	@tests/setup/install-packages debian-packages-long.txt
	$(BIN)/pytest -m long $(ONLY)

lint: .venv/test.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

packages:
	@tests/setup/install-packages

bench: packages .venv/bench.stamp
	$(BIN)/python -m benchmarks $(ONLY)

clean:
	rm -rf .venv

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("faultlab needs Python 3.11 or later" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/run.stamp: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable .
	touch $@

.venv/test.stamp: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable '.[test]'
	touch $@ .venv/run.stamp

.venv/bench.stamp: .venv/test.stamp
	$(INSTALL) --editable '.[test,bench]'
	touch $@

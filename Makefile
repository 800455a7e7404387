PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint bench

run: .venv/has-test
	$(BIN)/ofdma-sweep launch

test: .venv/has-test
	$(BIN)/pytest -n 2 --dist loadfile

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/has-bench
	$(BIN)/python -m benchmarks.speed

# The stem names an extra of pyproject.toml.
.venv/has-%: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@

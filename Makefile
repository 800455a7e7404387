PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-lowest lint bench

run: .venv/has-test
	$(BIN)/ofdma-sweep launch

test: .venv/has-test
	$(BIN)/pytest -n 2 --dist loadfile

# A short way from end to end, on the lowest versions that pyproject.toml admits.
test-lowest:
	$(PYTHON) -m venv .venv/lowest
	$(PYTHON) tests/lowest.py > .venv/lowest/pins.txt
	.venv/lowest/bin/pip install --quiet --constraint .venv/lowest/pins.txt pytest hypothesis .
	cd tests && ../.venv/lowest/bin/pytest test_end_to_end.py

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

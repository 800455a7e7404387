PYTHON ?= python3
BIN := .venv/bin

# The tests start hundreds of processes. None starts threads for BLAS, and under glibc each takes
# its memory in large pages, which spares it most of its page faults. Ray's workers do not give way
# to the tests, which would then wait for them.
LARGE_PAGES := glibc.malloc.hugetlb=1:glibc.malloc.top_pad=67108864:glibc.malloc.mmap_threshold=33554432
QUICK_START := OPENBLAS_NUM_THREADS=1 GLIBC_TUNABLES=$(LARGE_PAGES) RAY_worker_niceness=0

.PHONY: run test test-long test-lowest test-pages lint docs bench

run: .venv/has-test
	$(BIN)/ofdma-sweep launch

# Three processes suit two cores, because the tests of failures spend much time waiting. The
# bytecode is made once for all workers, and the first kernels compile while pytest collects.
test: .venv/has-test
	$(BIN)/python -m compileall -q --invalidation-mode checked-hash ofdma cluster sweeps analysis
	$(QUICK_START) $(BIN)/python -c "import ofdma; ofdma.simulate(ofdma.Scenario(), 1)" &
	$(QUICK_START) $(BIN)/pytest -n 3 --dist loadgroup --no-loadscope-reorder \
		-m "not long" $(PYTEST_FLAGS)

# The few tests that compile for another processor, start 20 actors, or wait for dead nodes.
test-long: .venv/has-test
	$(QUICK_START) $(BIN)/pytest -n 2 --dist loadfile -m long $(PYTEST_FLAGS)

# A short way from end to end, on the lowest versions that pyproject.toml admits.
# Those use what their own newest dependencies have deprecated.
test-lowest:
	$(PYTHON) -m venv .venv/lowest
	$(PYTHON) tests/lowest.py > .venv/lowest/pins.txt
	.venv/lowest/bin/pip install --quiet --constraint .venv/lowest/pins.txt pytest hypothesis .
	.venv/lowest/bin/pytest -o filterwarnings=ignore::DeprecationWarning tests/test_end_to_end.py

# The commands of the README and the start page, in a fresh copy.
test-pages:
	$(PYTHON) tests/pages.py

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The pages keep their places, so that the same links work here and in the repository.
docs: .venv/has-docs
	rm -rf build/pages && mkdir -p build/pages
	cp -r README.md CONTRIBUTING.md CITATION.cff ray_config.yaml docs examples build/pages
	mkdir build/pages/sweeps && cp -r sweeps/specs build/pages/sweeps
	$(BIN)/mkdocs build --strict --config-file docs/mkdocs.yml

bench: .venv/has-bench
	$(BIN)/python -m benchmarks.speed

# The stem names an extra of pyproject.toml.
.venv/has-%: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip
PINNED := --quiet --constraint constraints.txt

unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test test-long test-all lint bench bundle pins clean

install: $(VENV)/.sarqa

demo: $(VENV)/.sarqa
	$(BIN)/sarqa demo $(ARGS)

# The long tier often waits, so it runs more tests at once. glibc is told to keep the memory of
# freed arrays, which the kernel would otherwise clear again and again.
test: TIER := --numprocesses 3 -m 'not long'
test-long: TIER := --numprocesses 5 -m long
test-all: TIER := --numprocesses 5
test test-long test-all: export MALLOC_MMAP_THRESHOLD_ := 33554432
test test-long test-all: export MALLOC_TRIM_THRESHOLD_ := 67108864
test test-long test-all: $(VENV)/.dev
	$(BIN)/python -m tests.support.warm
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest $(TIER) --dist loadgroup --no-loadscope-reorder \
		-p no:schemathesis $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

bench: $(VENV)/.dev $(VENV)/.bench
	$(BIN)/python -m benchmarks.kernels
	$(BIN)/python -m benchmarks.readers
	$(BIN)/python -m benchmarks.noise
	$(BIN)/python -m benchmarks.targets
	$(BIN)/python -m benchmarks.responses
	$(BIN)/python -m benchmarks.swath
	$(BIN)/python -m benchmarks.signs
	$(BIN)/python -m benchmarks.faults
	$(BIN)/python -m benchmarks.weather
	$(BIN)/python -m benchmarks.intervals
	$(BIN)/python -m benchmarks.outcomes
	$(BIN)/python -m benchmarks.telemetry
	$(BIN)/python -m benchmarks.deleted
	$(BIN)/python -m benchmarks.throughput
	$(BIN)/python -m benchmarks.answers
	$(BIN)/python -m benchmarks.kills
	$(BIN)/python -m benchmarks.large
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.summaries

bundle: $(VENV)/.sarqa
	$(BIN)/python deploy/bundle/build.py $(ARGS)

pins: $(VENV)/.dev
	$(BIN)/uv pip compile --quiet --upgrade --universal --python-version 3.11 --all-extras \
		--no-header --no-annotate --output-file constraints.txt pyproject.toml

clean:
	rm -rf $(VENV) dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "sarqa needs Python 3.11 or later. Name one with PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.sarqa: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) install $(PINNED) --editable .
	@touch $@

# uv takes seconds over the many tools, where pip takes minutes.
$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) install $(PINNED) uv
	$(BIN)/uv pip install --python $(BIN)/python $(PINNED) --editable '.[$*]'
	@touch $@ $(VENV)/.sarqa

PYTHON ?= python3
BIN := .venv/bin
STACK := $(PYTHON) -m scripts.stack
PIP ?= $(BIN)/pip

# The tests start many Pythons. Without kept bytecode, each would compile every module again.
unexport PYTHONDONTWRITEBYTECODE

# The tests run side by side, so more BLAS threads would only spin. A file stays in one process, so
# that its fixtures are built once, and the files start in the order of tests/conftest.py.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --dist loadfile --no-loadscope-reorder

# Stamps: an install runs again only when pyproject.toml is newer than its stamp.
INSTALLED := .venv/.installed
INSTALLED_DEV := .venv/.installed-dev

# Those that need no server and no browser, less the slowest.
QUICK_TESTS := tests/core tests/test_released.py tests/test_docstrings.py \
	$(addprefix tests/connector/,config decode files state stream worker) \
	$(patsubst %,--ignore tests/core/test_%.py,adaptive calibrated gaps invariants wild_values) \
	$(patsubst %,--ignore tests/connector/worker/test_%.py,crashes model never_blind repartition) \
	--ignore tests/connector/decode/test_formats.py --ignore tests/connector/stream/test_clocks.py \
	--deselect tests/core/test_paper.py::test_the_four_simulated_scenarios

# Those of the core that also run with the compiler off. The others calibrate, which simulates
# 150,000 rows or more, and takes plain Python a minute for each fit.
UNCOMPILED_TESTS := $(patsubst %,tests/core/test_%.py,plain_versions safety paper arl) \
	--deselect tests/core/test_paper.py::test_the_four_simulated_scenarios

.PHONY: help demo demo-kafka test test-quick test-uncompiled lint docs reference bench stack-up stack-down
.PHONY: install-dev kernels check-python
.NOTPARALLEL:

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "make %-15s %s\n", $$1, $$2}' Makefile

demo: $(INSTALLED) ## Run the demo in one process; needs only Python 3.11+
	$(BIN)/driftline demo

demo-kafka: $(INSTALLED) stack-up ## Run the demo through real Kafka and InfluxDB
	$(BIN)/driftline demo --kafka 127.0.0.1:19092 --influxdb http://127.0.0.1:18086

test: kernels stack-up test-uncompiled ## Run the tests; ARGS goes to pytest
	$(PYTEST) --numprocesses 4 $(ARGS)

test-quick: kernels ## Run the quick tests; needs only Python 3.11+
	$(PYTEST) --numprocesses 2 $(QUICK_TESTS) $(ARGS)

test-uncompiled: $(INSTALLED_DEV) ## Run the core's quick tests as plain Python, without numba's compiler
	NUMBA_DISABLE_JIT=1 $(PYTEST) --numprocesses 2 $(UNCOMPILED_TESTS)

lint: $(INSTALLED_DEV) ## Run ruff, deno lint, mypy, the import rules and the container files' checks
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python -m scripts.lint_javascript
	@# The tools cannot see that core/ and connector/ install under driftline, so links show it.
	@mkdir -p build/typing/driftline
	@ln -sfn ../../../core build/typing/driftline/core
	@ln -sfn ../../../connector build/typing/driftline/connector
	MYPYPATH=build/typing $(BIN)/mypy --strict -p driftline -p scripts
	PYTHONPATH=build/typing $(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/hadolint docker/Dockerfile
	$(BIN)/kubernetes-validate --strict docker/kubernetes.yaml

docs: $(INSTALLED_DEV) ## Build the manual as a site in build/docs; a broken link is an error
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build
	@echo 'To read and search it, run $(BIN)/mkdocs serve and open the address that it prints.'

reference: $(INSTALLED) ## Renew the manual's reference and the JSON Schemas from the code
	$(BIN)/python -m scripts.reference

bench: $(INSTALLED_DEV) stack-up ## Run the benchmarks; ARGS names some
	$(BIN)/python -m benchmarks $(ARGS)

stack-up: check-python ## Start Kafka on 127.0.0.1:19092 and InfluxDB on 127.0.0.1:18086
	$(STACK) up

stack-down: check-python ## Stop them, and keep their data
	$(STACK) down

install-dev: $(INSTALLED_DEV)

# Once, before the tests: otherwise each of their processes compiles the same kernels.
kernels: $(INSTALLED_DEV)
	$(BIN)/python -m driftline.connector.worker.precompile

check-python:
	@sh scripts/check-python.sh "$(PYTHON)"

$(BIN)/pip:
	@sh scripts/check-python.sh "$(PYTHON)" venv
	$(PYTHON) -m venv .venv

$(INSTALLED): pyproject.toml | $(BIN)/pip
	$(PIP) install --quiet --disable-pip-version-check --editable .
	@touch $@

$(INSTALLED_DEV): pyproject.toml | $(BIN)/pip
	$(PIP) install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ $(INSTALLED)

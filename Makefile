PYTHON ?= python3
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)

KERNEL_SOURCES := setup.py $(shell find arqmc -name '*.pyx' -o -name '*.px[di]' -o -name '*.h')
KERNEL_TESTS := tests/points/test_points.py tests/sorts tests/curves tests/test_inversion.py tests/test_models.py \
	tests/test_diagnostics.py tests/engine/test_loop.py tests/engine/test_ordering_axis.py tests/chains/test_finite.py \
	tests/chains/test_jump.py tests/chains/test_counts.py tests/kernels/test_pool.py \
	tests/kernels/test_quantile_kernels.py \
	$(patsubst %,tests/methods/test_%.py,steady_state filter splitting together tuning population)

.PHONY: quick full figures verify rerun slurm test build lint bench bench-all sanitize mutants oldest aarch64 clang \
	docs newest windows

quick: build
	$(BIN)/snakemake --config scale=quick

full: build
	$(BIN)/snakemake

figures: build
	$(BIN)/snakemake figures

verify: build
	$(BIN)/snakemake verify

rerun: build
	$(BIN)/python -m paper rerun

test: build
	$(BIN)/pytest -n auto --dist worksteal

# The workflow starts hundreds of interpreters, which should not each compile the sources.
build: .venv/built
	@$(BIN)/python -m compileall -q arqmc paper

.venv/installed: requirements.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -r requirements.txt
	$(BIN)/python -c "import os, site; print(os.getcwd(), file=open(site.getsitepackages()[0] + '/arqmc.pth', 'w'))"
	touch $@

.venv/built: .venv/installed $(KERNEL_SOURCES)
	$(BIN)/python setup.py --quiet build_ext --inplace
	touch $@

.venv/docs: .venv/installed docs/requirements.txt
	$(BIN)/pip install --quiet -r docs/requirements.txt
	touch $@

docs: build .venv/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning docs build/docs

lint: build .venv/docs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $(filter-out %.py %.h,$(KERNEL_SOURCES)) examples/*/*.pyx
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python tools/docstrings.py

bench: export OPENBLAS_NUM_THREADS = 1
bench: build
	for name in soonest options speed; do $(BIN)/python -m benchmarks.$$name || exit; done

bench-all: bench build/particles
	for name in extrapolation jump_chains long_run tolerances stopping own_chains inversion scaling defaults coupling \
		coverage by_step reproduction; do $(BIN)/python -m benchmarks.$$name || exit; done
	$(BIN)/python -m benchmarks.filtering build/particles/bin/python

build/particles:
	$(PYTHON) -m venv $@
	$@/bin/pip install --quiet particles==0.4

sanitize: .venv/installed
	bash tools/sanitize.sh $(KERNEL_TESTS)

mutants: build
	$(BIN)/python tools/mutants.py

oldest: .venv/installed
	bash tools/oldest.sh

newest: .venv/installed
	bash tools/newest.sh

windows: build
	bash tools/windows.sh

clang: build
	bash tools/clang.sh $(KERNEL_TESTS)

aarch64: build
	bash tools/aarch64.sh

slurm: build
	bash tools/slurm.sh cftp2010

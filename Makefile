# Every target sets up what it needs, given Python 3.11 or later and a Rust toolchain.
PYTHON ?= python3
BIN := .venv/bin
EXTENSION := python/srm_fast/_core.abi3.so
export VIRTUAL_ENV := $(CURDIR)/.venv
export PYO3_PYTHON := $(CURDIR)/$(BIN)/python

# Each process has a core, so more threads would only compete. Tests of threads set their own number.
PYTEST := OPENBLAS_NUM_THREADS=1 SRM_FAST_NUM_THREADS=1 $(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal

# Runs a command, and shows its output only if it fails.
quietly = output=$$($(1) 2>&1) || { printf '%s\n' "$$output" >&2; exit 1; }

.PHONY: demo test test-slow lint bench coverage docs platforms wheel build

demo: build
	@rm -rf demo
	@$(BIN)/srm-fast demo

test: build .venv/.test
	cargo test --locked --quiet --workspace --exclude srm-python
	$(PYTEST) -m "not slow"

test-slow: build .venv/.test
	$(PYTEST) -m slow

lint: build .venv/.lint
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest srm_fast._core --mypy-config-file pyproject.toml
	cargo fmt --check
	cargo clippy --locked --all-targets --quiet -- -D warnings

bench: build .venv/.test .venv/.bench
	$(BIN)/pytest benches --ignore benches/bench_coverage.py --quiet --benchmark-quiet

coverage: build .venv/.test
	$(BIN)/pytest benches/bench_coverage.py --quiet

docs: build .venv/.docs
	$(BIN)/python docs/site_pages.py
	$(BIN)/zensical build --strict --clean
	@echo "To read and search it: python3 -m http.server --bind 127.0.0.1 --directory site"

platforms: .venv/.platforms
	.ci/platforms

wheel: .venv/.base
	rm -rf dist
	$(BIN)/maturin build --release --out dist

build: $(EXTENSION)

$(EXTENSION): .venv/.base Cargo.toml Cargo.lock pyproject.toml $(shell find rust -type f)
	@echo "Building srm_fast (a few minutes the first time)"
	@$(call quietly,$(BIN)/maturin develop --release --extras plot)
	@touch $@

.venv/.base:
	@echo "Setting up .venv"
	@$(PYTHON) -m venv .venv
	@$(call quietly,$(BIN)/pip install --upgrade "pip>=25.1" "maturin>=1.9" "maturin<2")
	@touch $@

.venv/.test .venv/.lint .venv/.bench .venv/.docs .venv/.platforms: .venv/.%: .venv/.base pyproject.toml
	@echo "Installing the $* tools"
	@$(call quietly,$(BIN)/pip install --group $*)
	@touch $@

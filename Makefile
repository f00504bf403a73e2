# The first Python at hand that is 3.11 or later.
PYTHON ?= $(shell for python in python3 python3.13 python3.12 python3.11 python3.14; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null \
	&& echo $$python && break; done)
# Installed first, so that you can choose a build:
#   make install TORCH="torch --index-url https://download.pytorch.org/whl/cpu"
TORCH ?= torch==2.13.0
BIN := .venv/bin

.PHONY: run test install reproduce bench bench-cuda weights

run: install
	$(BIN)/python train.py model=inan features=wt4_ir

test: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n 2

install: .venv/installed

.venv/installed: pyproject.toml
	@test -n "$(PYTHON)" || { echo "ecgnet needs Python 3.11 or later; name one: make install PYTHON=PATH" >&2; exit 1; }
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q $(TORCH)
	$(BIN)/pip install -q -e ".[dev]"
	touch $@

reproduce: install
	$(BIN)/python scripts/reproduce.py

bench: install
	$(BIN)/pip install -q -e ".[bench]"
	$(BIN)/python scripts/bench.py
	$(BIN)/python scripts/bench_commands.py
	$(BIN)/python scripts/bench_beat_times.py
	$(BIN)/python scripts/bench_live.py
	$(BIN)/python scripts/bench_review.py

bench-cuda: install
	$(BIN)/python scripts/bench_cuda.py

weights: install
	$(BIN)/python scripts/build_weights.py

PYTHON ?= python3
# Installed first, so that you can choose a build:
#   make install TORCH="torch --index-url https://download.pytorch.org/whl/cpu"
TORCH ?= torch==2.13.0
BIN := .venv/bin

.PHONY: run test install reproduce bench weights

run: install
	$(BIN)/python train.py model=inan features=wt4_ir

test: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n 2

install: .venv/installed

.venv/installed: pyproject.toml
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

weights: install
	$(BIN)/python scripts/build_weights.py

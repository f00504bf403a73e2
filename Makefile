# The first Python at hand that is 3.11 or later.
PYTHON ?= $(shell for python in python3 python3.13 python3.12 python3.11 python3.14; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null \
	&& echo $$python && break; done)
# Installed first, so that you can choose a build; docs/sweeps.md says which suits which card.
#   make install TORCH="torch --index-url https://download.pytorch.org/whl/cpu"
# The choice is kept in .venv, and another one replaces the torch that is there.
KEPT_TORCH := $(or $(shell cat .venv/chosen-torch 2>/dev/null),torch==2.13.0)
TORCH ?= $(KEPT_TORCH)
ifneq ($(TORCH),$(KEPT_TORCH))
.PHONY: .venv/installed
OTHER_TORCH := yes
endif
BIN := .venv/bin
# Configs and the table of readers name code in strings, where vulture does not look.
BY_NAME := ecgnet(\.\w+)+|\w+\.read_\w+

.PHONY: run test install reproduce bench bench-cuda weights

run: install
	$(BIN)/python train.py model=inan features=wt4_ir

test: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	grep -rhoE '$(BY_NAME)' conf ecgnet/readers/kinds.py > .venv/called_by_name.py
	$(BIN)/vulture ecgnet .venv/called_by_name.py
	$(BIN)/pytest -q -n 2

install: .venv/installed

.venv/installed: pyproject.toml
	@test -n "$(PYTHON)" || { echo "ecgnet needs Python 3.11 or later; name one: make install PYTHON=PATH" >&2; exit 1; }
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q $(if $(OTHER_TORCH),--force-reinstall) $(TORCH)
	$(if $(OTHER_TORCH),echo '$(TORCH)' > .venv/chosen-torch)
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
	$(BIN)/python scripts/bench_batches.py

bench-cuda: install
	$(BIN)/python scripts/bench_cuda.py

weights: install
	$(BIN)/python scripts/build_weights.py

# Each target installs only what it needs into .venv. Add GPU=1 for an NVIDIA card on Linux.
# docs/install.md has the same steps for a machine without make.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
HAS := $(VENV)/.has
CUDA := $(if $(filter-out 0 no false,$(GPU)),$(HAS)-gpu)

.PHONY: demo book lab outputs test lint
.NOTPARALLEL:

demo: $(HAS)-core $(CUDA)
	$(BIN)/seizurelab demo

book: $(HAS)-core $(CUDA)
	$(BIN)/seizurelab book

lab: $(HAS)-lab $(CUDA)
	$(BIN)/seizurelab lab

outputs: $(HAS)-core $(CUDA)
	$(BIN)/python docs/outputs.py

test: $(HAS)-test $(HAS)-szcore $(CUDA)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(HAS)-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The tests load our tables with SzCORE's own reader. Its converters, and what they need, are not used.
$(HAS)-szcore: | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --no-deps epilepsy2bids==0.0.7
	touch $@

$(HAS)-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.$(if $(filter-out core,$*),[$*])'
	touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 15) else "seizurelab needs Python 3.11 to 3.14. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

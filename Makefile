PYTHON ?= python3
BIN := .venv/bin
# The pinned versions are those tested on Python 3.11; a later Python takes what it can install.
PINS = $(shell $(PYTHON) -c 'import sys; print("-c constraints.txt" * (sys.version_info < (3, 13)))')
export PATH := $(CURDIR)/$(BIN):$(PATH)
# Or each process of each test would compile the source anew.
unexport PYTHONDONTWRITEBYTECODE
# The top-level folders install as bisectnet.agent and so on. These links show tools the same tree.
LINKS := $(addprefix bisectnet/,agent api cli coordinator deploy lab oracle)

.PHONY: run install test test-long test-docker lint docs reference bench campaign

run: install
	$(BIN)/python deploy/launch.py

install: .venv/installed

test: .venv/developed
	$(BIN)/pytest -n 3 --dist worksteal

test-long: .venv/developed
	$(BIN)/pytest -n 2 --dist worksteal -m long

test-docker: .venv/developed
	$(BIN)/pytest -m docker tests/docker

lint: .venv/developed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

docs: .venv/developed
	$(BIN)/mkdocs build --strict

# Writes the generated pages anew, after a change to a command or a scenario key.
reference: .venv/developed
	$(BIN)/python tests/reference_pages.py

bench: .venv/developed
	$(BIN)/pip install --quiet $(PINS) disropt mpich
	$(BIN)/python benchmarks/rounds.py

campaign: .venv/developed
	$(BIN)/python tests/campaign.py 0 10000

$(LINKS):
	ln -s ../$(@F) $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bisectnet needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip $(LINKS)
	$(BIN)/pip install --quiet $(PINS) --editable .
	touch $@

.venv/developed: pyproject.toml constraints.txt | $(BIN)/pip $(LINKS)
	$(BIN)/pip install --quiet $(PINS) --editable '.[dev]'
	touch $@ .venv/installed

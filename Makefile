# Each target sets up what it needs in .venv. `make PYTHON=python3.12 demo` chooses the interpreter.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
SOURCES := $(wildcard nbs tests tools benchmarks)

.PHONY: help demo bench docs serve test quick lint exports open save run

help:
	@echo "make demo          analyse synthetic calls, into demo-output/"
	@echo "make test          run the tests and every notebook (ARGS= goes to pytest)"
	@echo "make quick         run the quick tests, for everyday work"
	@echo "make bench         time every job beside its peer, into docs/benchmarks.md (ARGS=--short)"
	@echo "make docs          build the site in _docs/, with Quarto"
	@echo "make serve         serve that site at http://127.0.0.1:8000"
	@echo "make lint          ruff, mypy, and a check that bioacgp/ matches nbs/"
	@echo "make open NB=name  write nbs/name.ipynb as build/text/name.py"
	@echo "make save NB=name  write that text back, and export the module"
	@echo "make run NB=name   run the notebook, and store its outputs"

.venv/bin/pip:
	@$(PYTHON) -c 'import sys; sys.exit("bioacgp needs Python 3.11 or later: set PYTHON=" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/core-installed: pyproject.toml | .venv/bin/pip
	"$(BIN)/python" -m pip install --quiet --editable .
	@touch $@

.venv/dev-installed: pyproject.toml | .venv/bin/pip
	"$(BIN)/python" -m pip install --quiet --editable ".[dev]"
	@touch $@ .venv/core-installed .venv/docs-installed

demo: .venv/core-installed
	"$(BIN)/bioacgp" demo --out demo-output

.venv/bench-installed: pyproject.toml | .venv/bin/pip
	"$(BIN)/python" -m pip install --quiet --editable ".[bench]"
	@touch $@ .venv/core-installed

bench: .venv/bench-installed
	"$(BIN)/python" benchmarks/bench.py $(ARGS)

.venv/docs-installed: pyproject.toml | .venv/bin/pip
	"$(BIN)/python" -m pip install --quiet --editable ".[docs]"
	@touch $@ .venv/core-installed

docs: .venv/docs-installed
	"$(BIN)/python" tools/build_site.py
	@echo "The site is in _docs/. Its search needs a server: run 'make serve', and open http://127.0.0.1:8000"

serve:
	@test -d _docs || { echo "There is no site yet. Run 'make docs' first."; exit 1; }
	$(PYTHON) -m http.server 8000 --bind 127.0.0.1 --directory _docs

test: .venv/dev-installed
	"$(BIN)/python" -m pytest --numprocesses 2 --dist loadgroup $(ARGS)

quick: .venv/dev-installed
	"$(BIN)/python" -m pytest --numprocesses 2 --dist loadgroup -m quick $(ARGS)

lint: .venv/dev-installed exports
	"$(BIN)/ruff" check $(SOURCES) bioacgp
	"$(BIN)/ruff" format --check $(SOURCES)
	"$(BIN)/mypy"

# Exporting into an empty folder leaves the working tree alone, and shows up modules that have no notebook.
exports: .venv/dev-installed
	@copy=$$(mktemp -d) && trap 'rm -rf "$$copy"' EXIT && \
	cp -R nbs pyproject.toml _quarto.yml "$$copy" && \
	(cd "$$copy" && "$(BIN)/nbdev-export") && \
	diff -ru -x __pycache__ bioacgp "$$copy/bioacgp" || \
	{ echo "bioacgp/ does not match nbs/. Make the change in the notebook, then run .venv/bin/nbdev-export."; exit 1; }

open save run: .venv/dev-installed
	$(if $(NB),,$(error Name a notebook, as in: make $@ NB=shapes/model))
	"$(BIN)/python" tools/notebook.py $@ $(NB)

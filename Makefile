# Every target does its own set-up. PYTHON picks the interpreter that a new environment is made from.
PYTHON ?= python3
PYRIGHT_FLAGS ?= --threads 2
BIN := .venv/bin
SETUP := $(PYTHON) scripts/prepare.py

# Without cached bytecode, every process would compile NumPy and the rest anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint check-style check-types check-wheel check-platforms check-notebook bench validate pictures

demo:
	@$(SETUP) demo
	$(BIN)/kinetrace demo
	@[ "$$KINETRACE_PRECOMPILE" = 0 ] || $(BIN)/kinetrace precompile

test:
	@$(SETUP) test
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: check-style check-types

check-style:
	@$(SETUP) lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python scripts/check_imports.py

check-types:
	@$(SETUP) lint
	$(BIN)/pyright $(PYRIGHT_FLAGS)

check-wheel:
	@$(SETUP) lint
	$(BIN)/python scripts/check_wheel.py

check-platforms:
	@$(SETUP) demo
	$(BIN)/python scripts/check_platforms.py

check-notebook:
	@$(SETUP) browser
	$(BIN)/python scripts/check_notebook.py

bench:
	@$(SETUP) bench
	$(BIN)/python benchmarks/all.py

validate:
	@$(SETUP) validate
	$(BIN)/python validation/all.py $(ONLY)

pictures:
	@$(SETUP) demo
	$(BIN)/python scripts/make_pictures.py

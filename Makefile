PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable

LOWEST ?= $(VENV)/lowest
# A broad selection that needs no server, browser or data.
LOWEST_TESTS ?= tests/workload/test_fields.py tests/workload/test_current.py tests/workload/test_export.py \
	tests/sources/test_loading.py tests/methods/test_contract.py tests/stats tests/report/test_report.py \
	tests/evaluation/test_commands.py tests/server/test_protocol.py tests/server/test_operation.py

.PHONY: demo test lint docs bench lowest

demo: $(VENV)/.product
	@$(BIN)/sparqlpkg demo

test: $(VENV)/.test
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.product
	$(BIN)/python docs/generate.py

bench: $(VENV)/.bench
	@for name in $(filter-out benchmarks/measure.py,$(wildcard benchmarks/*.py)); do \
		echo "== $$name"; $(BIN)/python $$name || exit; done

# The test tools come second and at any version, so that they cannot raise the product's dependencies.
lowest: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct -r pyproject.toml --extra cluster
	$(BIN)/uv pip freeze --quiet --python $(LOWEST) > $(LOWEST)/versions.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST) --constraint $(LOWEST)/versions.txt --editable '.[test]' httpx
	cd $(LOWEST) && bin/sparqlpkg demo
	$(LOWEST)/bin/pytest $(LOWEST_TESTS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing sparqlpkg into $(VENV) ..."
	@$(INSTALL) .
	@touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.bench: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[$*]'
	@touch $@

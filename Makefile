PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: serve test test-kills lint fuzz fuzz-http bench bench-scale
.PRECIOUS: $(VENV)/.with-%

# make serve ARGS="links.csv --port 9000"
serve: $(VENV)/.installed
	$(BIN)/tightgraph serve $(ARGS)

test: $(VENV)/.with-test
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile $(ARGS)

test-kills: $(VENV)/.with-test
	KILLS=1000 $(BIN)/pytest -s tests/live/test_crashes.py -k no_kill

lint: $(VENV)/.with-lint $(VENV)/.with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

fuzz: $(VENV)/.with-test
	FUZZ_CASES=10000 $(BIN)/pytest --numprocesses=auto -rP --show-capture=stdout tests/loaders/test_fuzz.py tests/loaders/test_readers_fuzz.py
	FUZZ_CASES=100000 $(BIN)/pytest --numprocesses=auto -rP --show-capture=stdout tests/loaders/test_fuzz.py -k valued

fuzz-http: $(VENV)/.with-test
	FUZZ_CASES=1000000 $(BIN)/pytest -s tests/app/test_lane_fuzz.py

# make bench GRAPH=path/to/graph
bench: $(VENV)/.with-bench
	$(BIN)/python -m benchmarks --write $(if $(GRAPH),--graph $(GRAPH))

bench-scale: $(VENV)/.with-bench
	$(BIN)/python -m benchmarks scale building_large ordering_large scores_large --write $(if $(GRAPH),--graph $(GRAPH))

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@ $(VENV)/.installed

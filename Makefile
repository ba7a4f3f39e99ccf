# Each target builds the virtual environment that it needs, in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SEED ?= 0
CASES ?= 5000

.PHONY: demo test lint docs paper benchmarks campaign clean

demo: $(VENV)/.html
	$(BIN)/symcount derive --rate "delta*(d0 - n)" --noise "log(1 + tau*s)/tau"
	$(BIN)/python -m derivations --output build/demo \
		--only corollary_3 corollary_4 table_1 proposition_8 proposition_9 proposition_10

# SymPy keeps only 1,000 results by default, and the tests derive the same things again and again.
test: $(VENV)/.test
	SYMPY_CACHE_SIZE=100000 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	rm -rf build/docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs . build/docs
	cp build/docs/README.html build/docs/index.html

paper: $(VENV)/.html
	$(BIN)/python -m derivations --quiet

# BirDePy asks for a newer mpmath than SymPy allows, and does not need it for this comparison.
benchmarks: $(VENV)/.benchmark
	$(BIN)/python -m pip install --quiet --no-deps birdepy gwr-inversion
	$(BIN)/python -m benchmarks.derivation
	$(BIN)/python -m benchmarks.numerics
	$(BIN)/python -m benchmarks.tables
	$(BIN)/python -m benchmarks.simulation
	$(BIN)/python -m benchmarks.cold_numbers
	$(BIN)/python -m benchmarks.cold_simulation
	$(BIN)/python -m benchmarks.growth

campaign: $(VENV)/.base
	$(BIN)/python -m campaign --seed $(SEED) --cases $(CASES)

clean:
	rm -rf $(VENV) build

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.docs $(VENV)/.html $(VENV)/.benchmark: $(VENV)/.%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

# Every target sets up what it needs in .venv. Pass more to a target's command with ARGS="...".

NEW_ENOUGH = -c 'import sys; sys.exit(sys.version_info < (3, 11))'
PYTHON ?= $(shell for name in python3 python3.11 python3.12 python3.13 python3.14; do \
	$$name $(NEW_ENOUGH) 2>/dev/null && echo $$name && break; done)
BIN = .venv/bin
GENERATOR = build/client-generator
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: run test lint simulate bench openapi constraints

run: .venv/.run
	$(BIN)/phasewise demo $(ARGS)

# One more than the cores, since many tests wait for a server or a browser
WORKERS ?= $(shell echo $$(($$(getconf _NPROCESSORS_ONLN) + 1)))

test: .venv/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n $(WORKERS) --maxprocesses 4 --dist loadfile $(ARGS)

lint: .venv/.dev $(GENERATOR)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m tools.openapi check $(ARGS)
	$(BIN)/python -m tools.client

# SEEDS=17 reproduces one run.
simulate: .venv/.run
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m app.simulation --seeds $(or $(SEEDS),1-100) --jobs 2 $(ARGS)

bench: .venv/.dev
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.scale

# Writes docs/openapi.json anew, unless that would break a client.
openapi: .venv/.dev
	$(BIN)/python -m tools.openapi write

# Pins the newest versions that pyproject.toml allows.
constraints:
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/pip install --quiet --editable '.[dev]'
	{ head -n 1 constraints.txt; build/pins/bin/pip freeze --exclude-editable; } > build/pins.txt
	mv build/pins.txt constraints.txt
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/pip install --quiet openapi-python-client
	{ head -n 1 tools/client-generator.txt; build/pins/bin/pip freeze; } > build/pins.txt
	mv build/pins.txt tools/client-generator.txt

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "phasewise needs Python 3.11 or later" >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv; the first time takes a minute or two."
	@$(INSTALL) --editable .
	@touch $@

# It needs an older httpx than phasewise runs with.
$(GENERATOR)/.installed: tools/client-generator.txt | $(BIN)/pip
	@$(BIN)/python -m venv --clear $(GENERATOR)
	@$(GENERATOR)/bin/pip install --quiet --disable-pip-version-check --requirement $<
	@touch $@

# ECOS has no wheel for Python 3.13 and later. Only the comparison with the paper needs it.
.venv/.dev: .venv/.run
	@$(INSTALL) --editable '.[dev]'
	@$(INSTALL) ecos || echo "ECOS could not be compiled; going on without it." >&2
	@touch $@

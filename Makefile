# Every target makes its own environment in .venv first.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
PORTS := rp2 esp32
STUBS := $(PORTS:%=.stubs/%)

.PHONY: env demo test lint bench soak clean

env: $(READY)

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@

# The two ports' stubs have the same module names, so each gets a folder of its own.
.stubs/%: | $(READY)
	$(BIN)/pip install --quiet --disable-pip-version-check --target $@ "micropython-$*-stubs==1.25.*"

demo: $(READY)
	@$(BIN)/python examples/demo.py

test: $(READY)
	$(BIN)/pytest --numprocesses auto --quiet

lint: $(READY) | $(STUBS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	MYPYPATH=.stubs/rp2 $(BIN)/mypy --config-file firmware/mypy.ini --cache-dir .mypy_cache/rp2 \
		--custom-typeshed-dir .stubs/rp2
	MYPYPATH=.stubs/esp32 $(BIN)/mypy --config-file firmware/mypy.ini --cache-dir .mypy_cache/esp32 \
		--custom-typeshed-dir .stubs/esp32 --exclude 'cpython\.py|/rp2/'

bench: $(READY)
	PYTHONPATH=tests $(BIN)/python -m bench $(ONLY)

soak: $(READY)
	PYTHONPATH=tests $(BIN)/python -m soak $(ONLY)

clean:
	rm -rf .venv .stubs .mypy_cache .pytest_cache .ruff_cache .hypothesis build dist

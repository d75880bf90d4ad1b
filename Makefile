PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test docs wheels benchmark

# `run` would compile by itself, but on one core only.
run: .venv/.installed
	$(BIN)/ammflash compile configs/haber_bosch_loop.yaml
	$(BIN)/ammflash run configs/haber_bosch_loop.yaml

# The kernels are compiled first, since each of the test processes would otherwise compile them all.
test: .venv/.installed-for-test
	$(BIN)/ammflash compile
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

docs: .venv/.installed-for-docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env docs build/docs
	@echo "Open build/docs/index.html"

wheels: .venv/.installed-for-wheels
	$(BIN)/python -m wheels dist

benchmark: .venv/.installed-for-dynamics
	$(BIN)/python -m benchmarks

# uv installs five times as fast as pip. It does not read pip's settings, so it is told of any index that they name.
# If it fails, as it may behind a proxy, pip does the work.
PIP_INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
INDEX = $$($(BIN)/python -m pip config list | sed -n "s/^[^=]*\.index-url='\(.*\)'$$/--default-index \1/p" | tail -n 1)
install = $(BIN)/uv pip install --quiet --python $(BIN)/python $(INDEX) -e "$1" || $(PIP_INSTALL) -e "$1"

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	-$(PIP_INSTALL) uv
	@echo "Installing ammflash and its dependencies in .venv"
	@$(call install,.)
	@touch $@

.venv/.installed-for-%: .venv/.installed
	@echo "Installing the extra $* in .venv"
	@$(call install,.[$*])
	@touch $@

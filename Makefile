PYTHON ?= python3
BIN := .venv/bin
INSTALL := -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable

# An editable install has no bytecode, which costs each start 0.3 s where Python may not write it.
COMPILE = $(@D)/bin/python -m compileall -q __init__.py vehicles.py agents runtime launch

# Or setuptools prints a page of advice on editable installs.
.venv%: export PYTHONWARNINGS = ignore

.PHONY: demo test test-containers test-vehicles lint bench

demo: .venv/.installed
	$(BIN)/launch swarm --graph five_node.yaml

test: .venv/.test
	OPENBLAS_THREAD_TIMEOUT=10 $(BIN)/pytest -n 4 --dist worksteal

test-containers: .venv/.containers
	.ci/base-image
	$(BIN)/pytest -m containers tests/containers

# Compiling only what is imported saves most of these two installs' time.
test-vehicles: export PYTHONDONTWRITEBYTECODE =
test-vehicles: export OPENBLAS_NUM_THREADS = 1
test-vehicles: .venv-simulators/.installed .venv-ros/.installed
	.venv-simulators/bin/pytest -m simulators tests/vehicles
	.ci/loopback-only .venv-ros/bin/pytest -m ros tests/vehicles

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/basedpyright

bench: .venv-bench/.installed
	.venv-bench/bin/python benchmarks/peers.py
	.venv-bench/bin/python benchmarks/design.py
	.venv-bench/bin/python benchmarks/scale.py
	.venv-bench/bin/python benchmarks/realtime.py
	.venv-bench/bin/python benchmarks/soak.py
	.venv-bench/bin/python benchmarks/readers.py
	.venv-bench/bin/python benchmarks/exports.py

%/bin/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "swarmlqg needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv $*

.PRECIOUS: %/bin/python

.venv/.installed: pyproject.toml constraints.txt | .venv/bin/python
	$(BIN)/python $(INSTALL) .
	@$(COMPILE)
	@touch $@

.venv/.test .venv/.lint .venv/.containers: .venv/.%: pyproject.toml constraints.txt | .venv/bin/python
	$(BIN)/python $(INSTALL) '.[test,$*]'
	@$(COMPILE)
	@touch $@

.venv-bench/.installed: pyproject.toml constraints.txt | .venv-bench/bin/python
	.venv-bench/bin/python $(INSTALL) '.[bench]'
	@$(COMPILE)
	@touch $@

.venv-simulators/.installed: EXTRAS = rotorpy,mujoco
.venv-ros/.installed: EXTRAS = ros2
.venv-simulators/.installed .venv-ros/.installed: %/.installed: pyproject.toml constraints.txt | %/bin/python
	$*/bin/python $(INSTALL) '.[$(EXTRAS)]' --no-compile pytest pytest-timeout
	@touch $@

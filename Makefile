# Each target sets up what it needs, once, in VENV. ARGS go to the target's command: make bench ARGS=--quick

VENV ?= .venv
PYTHON ?= python3
RANKS ?= $(shell $(BIN)/python -c 'from scaling.machine import cores; print(cores())')

BIN := $(abspath $(VENV))/bin
STAMPS := $(VENV)/stamps
WANNIERBERRI := $(VENV)/wannierberri
export PATH := $(BIN):$(PATH)

.PHONY: run test lint validate paper peers bench test-open-mpi test-cluster setup installed compiler open-mpi host-tools slurm wannier90
.NOTPARALLEL:

run: installed
	$(BIN)/mpirun -n $(RANKS) $(BIN)/python -m kubompi jobs/fcc_pb.yaml $(ARGS)

test: setup
	$(BIN)/python -m pytest $(ARGS)

validate: setup wannier90
	$(BIN)/python -m pytest -m slow --ignore tests/cluster $(ARGS)

lint: installed $(STAMPS)/test-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-open-mpi: installed open-mpi
	$(BIN)/python .ci/open_mpi.py

# Needs root. `make test` runs one of these tests too, and skips it where hosts cannot be made.
test-cluster: installed $(STAMPS)/test-tools open-mpi host-tools slurm
	REQUIRE_HOSTS=1 $(BIN)/python -m pytest -m "slow or not slow" tests/cluster $(ARGS)

paper: setup
	$(BIN)/python -m scaling.paper $(ARGS)

peers: installed
	$(BIN)/python -m scaling.peers $(ARGS)

bench: setup wannier90 $(STAMPS)/wannierberri
	$(BIN)/python -m scaling.bench --wannierberri $(WANNIERBERRI)/bin/python $(ARGS)

# Set-up

PIP_INSTALL := $(BIN)/python -m pip install --quiet --constraint .ci/constraints.txt
# Prints the requirements of setup.cfg, with those of the extras named after it.
REQUIREMENTS := $(BIN)/python -c 'import configparser, sys; cfg = configparser.ConfigParser(); cfg.read("setup.cfg"); \
	print(cfg["options"]["install_requires"], *map(cfg["options.extras_require"].get, sys.argv[1:]))'
KERNELS := kubompi/kernels/_compiled$(shell $(or $(wildcard $(BIN)/python),$(PYTHON)) -c \
	'import sysconfig; print(sysconfig.get_config_var("EXT_SUFFIX"))')

setup: installed $(STAMPS)/test-tools $(STAMPS)/petsc

# Not stamped, because another checkout may have used this venv since. Installing builds the kernels too, so their
# age is looked at only afterwards.
installed: $(STAMPS)/wheels compiler
	@$(BIN)/python -I -c 'import os, kubompi; assert os.path.samefile(kubompi.__path__[0], "kubompi")' 2>/dev/null || \
		{ echo "Compiling the kernels, and linking this checkout into $(VENV)"; \
		$(PIP_INSTALL) --quiet --no-deps --no-build-isolation --editable .; }
	@$(MAKE) --silent --no-print-directory $(KERNELS)
	@$(BIN)/python -m compileall -q kubompi  # or, where Python may not write bytecode, every start compiles it

$(KERNELS): setup.py $(wildcard kubompi/kernels/*.pyx kubompi/kernels/*.h)
	@echo "Compiling the kernels"
	$(BIN)/python setup.py --quiet build_ext --inplace --force

compiler: $(STAMPS)/venv
	@command -v cc >/dev/null || .ci/apt-install gcc libc6-dev
	@test -f "$$($(BIN)/python -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h" || \
		.ci/apt-install python3-dev

$(STAMPS)/venv:
	@test -x $(BIN)/pip || $(PYTHON) -c 'import ensurepip' 2>/dev/null || .ci/apt-install python3-venv
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	@mkdir -p $(STAMPS) && touch $@

$(STAMPS)/wheels: setup.cfg .ci/constraints.txt | $(STAMPS)/venv
	@echo "Installing the requirements into $(VENV)"
	@$(REQUIREMENTS) mpich | $(PIP_INSTALL) --only-binary :all: --requirement /dev/stdin pip setuptools wheel cython
	@touch $@

$(STAMPS)/test-tools: $(STAMPS)/wheels
	@echo "Installing the test tools into $(VENV)"
	@$(REQUIREMENTS) test | $(PIP_INSTALL) --requirement /dev/stdin patchelf
	@touch $@

$(STAMPS)/petsc: | $(STAMPS)/test-tools
	.ci/build-petsc $(VENV)
	@touch $@

open-mpi:
	@command -v mpirun.openmpi >/dev/null || .ci/apt-install openmpi-bin

host-tools:
	@! unshare --net true 2>/dev/null || .ci/apt-install iproute2 mount

slurm:
	@.ci/apt-install slurmctld slurmd slurm-client

wannier90:
	@command -v postw90.x >/dev/null || .ci/apt-install wannier90

# In a venv of its own, so that its many requirements cannot change ours.
$(STAMPS)/wannierberri: | $(STAMPS)/venv
	$(BIN)/python -m venv $(WANNIERBERRI)
	$(WANNIERBERRI)/bin/python -m pip install --quiet wannierberri==26.11 numba pyfftw sympy fortio
	@touch $@

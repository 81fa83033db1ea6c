# Python 3.13 gets the newest JAX. It is taken from the path, or else from pyenv.
NEWEST := import sys; print(sys.executable)
PYTHON ?= $(or $(shell PYENV_VERSION=3.13 python3.13 -c "$(NEWEST)" 2>/dev/null),python3)
VENV ?= .venv
BIN := $(VENV)/bin
PEERS ?= .venv-peers
CUDA ?= .venv-cuda
OLDEST ?= .venv-oldest
RELEASE ?= 02c07dd
STUDIES ?= robustness honesty close_pairs solvers claims paper gradient_cost \
  "batch million --float32" hands studies \
  significance scans known_pairs leave_one_out warp_memory images "files growth" "files refusals" \
  "multipole speed" "multipole turns" "multipole accuracy" "multipole_match solves" \
  "multipole_match agreement" "multipole_match curve 20000 100000"

.PHONY: demo notebooks docs test test-oldest browser check-notebooks refresh-notebooks lint
.PHONY: bench bench-speed bench-registration bench-release bench-device bench-gpu-program earlier-package

demo: $(VENV)/.package
	$(BIN)/jaxshoot demo

# It serves the whole clone, so that the notebooks' links to docs/ work.
notebooks: $(VENV)/.notebooks
	$(BIN)/jupyter lab --LabApp.default_url=/lab/tree/notebooks $(LAB_OPTIONS)

# It writes build/site/index.html, and fails on any warning.
docs: $(VENV)/.installed
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

test: $(VENV)/.installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal

test-oldest: $(OLDEST)/.installed
	OPENBLAS_NUM_THREADS=1 $(OLDEST)/bin/pytest --numprocesses 2 --dist worksteal tests/core

# The tests of a study's page drive Chromium, and skip without it. This needs root, and Debian.
browser:
	command -v chromium || command -v chromium-browser || command -v google-chrome || \
	  (apt-get update -qq && apt-get install -y -qq --no-install-recommends chromium)

# Both take NOTEBOOKS=path, to run only some.
check-notebooks: $(VENV)/.installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python notebooks/run.py $(NOTEBOOKS)

refresh-notebooks: $(VENV)/.installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python notebooks/run.py --refresh $(NOTEBOOKS)

lint: $(VENV)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Every figure of the docs, in some hours. It needs JAXSHOOT_DATA, and an idle machine.
bench: bench-release bench-speed bench-registration bench-gpu-program
	for study in $(STUDIES); do $(BIN)/python -m bench.$$study || exit; done

bench-speed: $(VENV)/.installed $(PEERS)/.installed
	$(BIN)/python -m bench.speed $(PEERS)/bin/python

bench-registration: $(VENV)/.installed $(PEERS)/.installed
	$(BIN)/python -m bench.registration $(PEERS)/bin/python

# Against an earlier commit, taking turns.
bench-release: $(VENV)/.installed $(OLDEST)/.installed earlier-package
	$(BIN)/python -m bench.turns build/release
	$(OLDEST)/bin/python -m bench.turns build/release heart ellipse dolphins wings skulls
	$(BIN)/python -m bench.release build/release
	$(BIN)/python -m bench.trilobites build/release
	$(BIN)/python -m bench.studies --against build/release
	$(BIN)/python -m bench.host_work build/release

earlier-package:
	rm -rf build/release && mkdir -p build/release
	git archive $(RELEASE) jaxshoot | tar -x -C build/release

# With a GPU: make bench-device EXTRA=cuda13
bench-device: $(VENV)/.installed
	$(if $(EXTRA),$(BIN)/python -m pip install --quiet --editable ".[$(EXTRA)]")
	$(BIN)/python -m bench.device

# It needs no GPU, but 6 GB for CUDA's compiler and libraries.
bench-gpu-program: export JAX_PLATFORMS = cpu
bench-gpu-program: export JAX_SKIP_CUDA_CONSTRAINTS_CHECK = 1
bench-gpu-program: $(CUDA)/.installed earlier-package
	$(CUDA)/bin/python -m bench.gpu_program
	$(CUDA)/bin/python -m bench.launches
	PYTHONPATH=build/release:. $(CUDA)/bin/python -P -m bench.launches

$(CUDA)/.installed: pyproject.toml
	$(PYTHON) -m venv $(CUDA)
	$(CUDA)/bin/python -m pip install --quiet --editable ".[cuda12]"
	touch $@

$(PEERS)/.installed: bench/peers/requirements.txt
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip install --quiet --requirement $<
	touch $@

# The lower bound on JAX in pyproject.toml, as an exact version.
$(OLDEST)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python -m pip install --quiet --editable . hypothesis pytest pytest-xdist \
	  "jax==$(shell sed -n 's/.*"jax>=\(.*\)".*/\1/p' pyproject.toml)"
	touch $@

$(VENV)/.package: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed: $(VENV)/.package
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

$(VENV)/.notebooks: $(VENV)/.package
	$(BIN)/python -m pip install --quiet --editable ".[images,notebooks]"
	touch $@

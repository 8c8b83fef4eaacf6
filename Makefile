# Every target sets up its own environment in .venv. Only Python 3.11 or later and make are needed.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt \
	--only-binary numpy,scipy,matplotlib,shapely
# Without cached bytecode, every agent and command would compile the project afresh.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run install test test-extended test-newest lint docs clean bench bench-scale bench-study bench-imports \
	check-seeds check-soak check-solver check-report check-install check-namespaces \
	check-containers check-iw check-lowest bench-map bench-modem check-faults check-small-seeds \
	check-reservation-seeds bench-offline bench-pairs \
	check-message-seeds check-orderings check-mutants check-sending check-sdr bench-send \
	bench-sounding bench-virtual bench-report bench-sweep

run: install  ## Run the paper's 35-node network; ARGS passes a scenario or flags
	$(BIN)/hetopt run $(ARGS)

install: $(VENV)/.installed  ## Install hetopt and hetopt-agent in .venv/bin

test: $(VENV)/.developing  ## The quick tests; ARGS goes to pytest
	$(BIN)/pytest $(or $(ARGS),--numprocesses 2 --dist worksteal)

test-extended: $(VENV)/.developing  ## The tests that take seconds each, mostly on real processes; ARGS goes to pytest
	$(BIN)/pytest -m "extended and not slow" $(or $(ARGS),--numprocesses 2 --dist worksteal)

test-newest:  ## The quick tests on this machine's newest Python, in an environment of its own under build/
	@newest=$$(.ci/newest-python) && version=$${newest%% *} && echo "Python $$version" && \
		$(MAKE) test PYTHON="$${newest#* }" VENV="build/venv-$$version"

lint: $(VENV)/.developing  ## ruff, strict mypy and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.documenting  ## The manual as a site with search, in build/site; any warning fails it
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir build/doctrees docs build/site
	@echo "Open build/site/index.html"

SEEDS ?= 10000
check-seeds: install  ## The simulator on SEEDS seeds of 3 to 35 nodes
	$(BIN)/hetopt simulate --seeds $(SEEDS)

check-message-seeds: install  ## The same, with messages and covert soundings in every seed
	$(BIN)/hetopt simulate --messages --seeds $(SEEDS)

check-reservation-seeds: install  ## The same, with reservations in every seed
	$(BIN)/hetopt simulate --reservations --seeds $(SEEDS)

check-small-seeds: install  ## The simulator on 100,000 seeds of 3 to 5 nodes
	$(BIN)/hetopt simulate --nodes 3 --seed 100000 --seeds 40000
	$(BIN)/hetopt simulate --nodes 4 --seed 140000 --seeds 35000
	$(BIN)/hetopt simulate --nodes 5 --seed 175000 --seeds 25000

check-orderings: $(VENV)/.developing  ## Every short ordering of events on the leasing classes
	$(BIN)/pytest -m slow -s tests/protocol/exploring

check-mutants: $(VENV)/.developing  ## Mutants of the core, keys, charges and verdicts; ARGS passes paths or --again
	$(BIN)/python -m tests.mutation $(ARGS)

check-faults: $(VENV)/.developing  ## Stale nodes and slow control on real processes; needs the git history
	$(BIN)/pytest -m slow tests/coordinator/backends/processes/test_control.py tests/coordinator/backends/testbed/test_stale.py \
		tests/coordinator/backends/testbed/test_operating.py

check-sending: $(VENV)/.developing  ## Messages on real agents: every reference route, deployments and faults
	$(BIN)/pytest -m slow tests/coordinator/control/sending

check-sdr: $(VENV)/.developing  ## Agents on SoapySDR with a pretend device; needs g++, python3-soapysdr and libsoapysdr-dev
	$(BIN)/pytest -m slow -rP --numprocesses 2 --dist worksteal tests/agents/sdr

check-soak: $(VENV)/.developing  ## Ten minutes of random events on 35 processes
	$(BIN)/pytest -m slow -s tests/coordinator/backends/processes/test_soak.py

check-solver: $(VENV)/.developing  ## More networks against brute force, and the study's medians
	$(BIN)/pytest -m slow tests/coordinator/planning

check-install: $(VENV)/.developing  ## Install from a wheel and from a git URL, and run
	$(BIN)/pytest -m slow tests/test_install.py -k "not lowest"

check-lowest: $(VENV)/.developing  ## Install the lowest declared versions, and run; needs Python 3.11 or 3.12
	$(BIN)/pytest -m slow tests/test_install.py -k lowest

check-report: $(VENV)/.developing  ## The report in Chromium, live and at 35 and 200 nodes
	$(BIN)/pytest -m slow tests/coordinator/report

check-iw: $(VENV)/.developing  ## The iw radio against Linux under qemu, with simulated cards
	$(BIN)/pytest -m slow -s tests/agents/radios/test_iw_guest.py

bench: $(VENV)/.developing  ## Against babeld and BIRD, as root; ARGS passes --runs, --mqtt or --json
	$(BIN)/python -m benchmarks.peers $(ARGS)

check-namespaces: $(VENV)/.developing  ## Deployed agents on separate hosts, with loss and a partition; needs root
	$(BIN)/pytest -m slow -s tests/coordinator/backends/testbed/test_namespaces.py

check-containers: $(VENV)/.developing  ## Build the image and run deploy's Compose files; needs root
	$(BIN)/pytest -m slow tests/coordinator/deployment/test_containers.py

bench-scale: $(VENV)/.developing  ## Time and memory, from 35 to 1,000 agents, and 5,000 simulated nodes
	$(BIN)/python -m benchmarks.scale $(ARGS)

bench-study: $(VENV)/.developing  ## The study, and batched Het-Opt against networkx
	$(BIN)/python -m benchmarks.study $(ARGS)

bench-sweep: $(VENV)/.developing  ## A sweep of 1,000 comparisons, against a plain loop
	$(BIN)/python -m benchmarks.sweep

bench-imports: $(VENV)/.developing  ## How importing grows with the size of a file
	$(BIN)/python -m benchmarks.imports

bench-sounding: $(VENV)/.developing  ## A message's whole airtime against Shannon's limit, on 400 networks
	$(BIN)/python -m benchmarks.sounding $(ARGS)

bench-pairs: $(VENV)/.developing  ## Routes between random pairs, a change of destination, and idle traffic
	$(BIN)/python -m benchmarks.pairs $(ARGS)

bench-offline: $(VENV)/.developing  ## Messages with the control network off, on 200 of the paper's networks
	$(BIN)/python -m benchmarks.offline $(ARGS)

bench-send: $(VENV)/.developing  ## The default message's time, an agent's memory, and what covert pilots keep
	$(BIN)/python -m benchmarks.send $(ARGS)

bench-virtual: $(VENV)/.developing  ## Virtual time's speed, and messages over 200 networks; ARGS names parts
	$(BIN)/python -m benchmarks.virtual $(ARGS)

bench-report: $(VENV)/.developing  ## The report of ten minutes of movement; needs Chromium
	$(BIN)/python -m benchmarks.report

bench-map: $(VENV)/.developing  ## The map of the budget, for 35 nodes on a 200 by 200 grid
	$(BIN)/python -m benchmarks.budget_map

bench-modem: $(VENV)/.developing  ## The modem's losses, and the speed of the sample path
	$(BIN)/python -m benchmarks.modem $(ARGS)

clean:
	rm -rf $(VENV) build dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "hetopt needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable .
	@touch $@

$(VENV)/.developing: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable '.[dev]'
	@touch $@ $(VENV)/.installed

$(VENV)/.documenting: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable '.[docs]'
	@touch $@ $(VENV)/.installed

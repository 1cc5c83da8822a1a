# Each target first sets up what it needs in $(VENV). Choose the interpreter with `make PYTHON=python3.12 ...`.

VENV ?= .venv
# The first that is new enough: on macOS, `python3` may be the system's older one.
PYTHON ?= $(shell for python in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$python && break; done)
IN_VENV = . $(VENV)/bin/activate &&
BASE = $(VENV)/.has-kactree

.PHONY: demo test lint docs gallery oldest bench coverage paper sample

demo: $(BASE)-plot
	$(IN_VENV) kactree solve examples/allen_cahn_100.toml --tol 1e-5

test: $(BASE)-test
	$(IN_VENV) pytest -n auto

# mypy cannot follow an editable install from four folders to one package, so it checks a copy laid out as installed.
lint: $(BASE)-lint
	$(IN_VENV) ruff check .
	$(IN_VENV) ruff format --check .
	rm -rf build/mypy && mkdir -p build/mypy
	cp -R api build/mypy/kactree && cp -R compiler templates runtime examples build/mypy/kactree
	$(IN_VENV) mypy build/mypy/kactree

docs: $(BASE)-docs
	$(IN_VENV) sphinx-build --fail-on-warning --fresh-env --quiet --doctree-dir build/doctrees docs build/site
	@echo "Open build/site/index.html"

gallery: $(BASE)-plot
	$(IN_VENV) python docs/extensions/gallery.py $(ARGS)

# The lowest release of each dependency that pyproject.toml allows, under Python 3.11, in an environment of its own.
oldest:
	rm -rf build/oldest && $(PYTHON) -m venv build/oldest
	build/oldest/bin/python .ci/oldest.py > build/oldest/constraints.txt
	build/oldest/bin/pip install --quiet --disable-pip-version-check --constraint build/oldest/constraints.txt . hypothesis pytest
	KACTREE_CACHE=build/oldest/cache build/oldest/bin/kactree solve examples/burgers.toml
	build/oldest/bin/pytest -q tests/runtime/jit/test_build.py tests/api/test_generated.py -k "locks or wheel"

bench: $(BASE)-bench
	$(IN_VENV) python benchmarks/speed.py $(ARGS)

coverage: $(BASE)
	$(IN_VENV) python benchmarks/random_problems.py $(ARGS)

paper: $(BASE)-plot
	$(IN_VENV) python benchmarks/paper.py

sample: $(BASE)
	$(IN_VENV) python tests/generated_sample.py

$(BASE): pyproject.toml
	$(if $(PYTHON),,$(error kactree needs Python 3.11 or newer, and none was found. Name one with PYTHON=))
	test -f $(VENV)/bin/activate || $(PYTHON) -m venv $(VENV)
	$(IN_VENV) python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(BASE)-%: $(BASE)
	$(IN_VENV) python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@

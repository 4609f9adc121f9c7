# Each target sets up what it needs in .venv. The machine needs only Python 3.11 or later and a C++20 compiler.

PYTHON ?= python3
CORES ?= $(shell getconf _NPROCESSORS_ONLN)
BIN := .venv/bin
ENGINE_BUILD := build/engine
CPP = $(shell find mvpenc $(wildcard fuzz) -name '*.cpp' -o -name '*.hpp')

.PHONY: demo test lint lint-python lint-web lint-cpp bench dist check-aarch64 clean engine

demo: engine
	rm -rf demo
	$(BIN)/mvpenc sample demo/sample
	$(BIN)/mvpenc encode demo/sample -o demo/sample.mvp
	$(BIN)/mvpenc decode demo/sample.mvp -o demo/decoded
	$(BIN)/mvpenc inspect demo/sample.mvp
	$(BIN)/mvpenc psnr demo/sample demo/decoded
	$(BIN)/mvpenc render demo/sample.mvp --sweep -o demo/sweep.mp4

test: .venv/has-test engine
	$(BIN)/python -m pytest -n auto $(ARGS)
	@command -v chromium >/dev/null || command -v chromium-browser >/dev/null || \
	    echo "The viewer's browser tests were SKIPPED: Chromium is not installed. On Debian: apt install chromium"

lint: lint-python lint-web lint-cpp

lint-web:
	@if command -v biome >/dev/null; then biome ci --colors=off --error-on-warnings; \
	else echo "The viewer's page was NOT linted: Biome 2 is not installed. conda-forge and npm have it."; fi

lint-python: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict mvpenc
	$(BIN)/lint-imports --no-cache

# The flags are spelled out because clang cannot read the precompiled headers of a gcc build.
lint-cpp: .venv/has-lint
	@$(BIN)/clang-format --dry-run --Werror $(CPP)
	find mvpenc -name '*.cpp' | xargs -P $(CORES) -I FILE $(BIN)/clang-tidy --quiet FILE -- \
	    -std=c++20 $(if $(filter x86_64,$(shell uname -m)),-mavx2 -mbmi -mbmi2) -DMVPENC_MODULE=_linted -Imvpenc/engine \
	    -isystem "$$($(BIN)/python -m nanobind --include_dir)" \
	    -isystem "$$($(BIN)/python -c 'import sysconfig; print(sysconfig.get_path("include"))')"

bench: .venv/has-bench engine
	$(BIN)/python benchmarks/compare.py $(CLIPS) $(ARGS)

dist: .venv/has-dist
	PATH="$(CURDIR)/$(BIN):$$PATH" platforms/dist $(or $(PYTHONS),$(BIN)/python)

check-aarch64: .venv/has-engine
	PATH="$(CURDIR)/$(BIN):$$PATH" platforms/aarch64 $(ARGS)

clean:
	rm -rf .venv build demo dist results .hypothesis .mypy_cache .pytest_cache .ruff_cache mvpenc/engine/*.so
	find . -name __pycache__ -type d -prune -exec rm -r {} +

# The modules go beside their Python wrappers, so the command and the tests both run the checkout itself.
engine: $(ENGINE_BUILD)/build.ninja
	$(BIN)/cmake --build $(ENGINE_BUILD) --parallel $(CORES)
	$(BIN)/cmake --install $(ENGINE_BUILD) --prefix .
	$(BIN)/python -m compileall -q mvpenc

$(ENGINE_BUILD)/build.ninja: | .venv/has-engine
	$(BIN)/cmake -S . -B $(ENGINE_BUILD) -G Ninja -DCMAKE_BUILD_TYPE=Release -DCMAKE_INSTALL_MESSAGE=LAZY \
	    -DCMAKE_MAKE_PROGRAM="$(CURDIR)/$(BIN)/ninja" -DPython_EXECUTABLE="$(CURDIR)/$(BIN)/python"

# .venv/has-X stands for the package's extra X. pip only links the checkout here: the engine target compiles it.
.venv/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install -q --disable-pip-version-check -e '.[$*]' \
	    --config-settings wheel.cmake=false --config-settings editable.mode=inplace
	touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python is too old. Try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

# Two runs of pip must not share an environment.
.NOTPARALLEL:

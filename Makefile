# Each target sets up what it needs. docs/contributing.md describes them.
PYTHON ?= python3
VENV := $(CURDIR)/.venv
CUDA_VENV := $(CURDIR)/.venv-cuda
export PATH := $(VENV)/bin:$(PATH)
# pip is told not to compile, so Python must keep the bytecode of what it does import.
unexport PYTHONDONTWRITEBYTECODE
PYTEST := -m pytest -q -p no:cacheprovider
CONFIGURE := cmake -S . -G Ninja -DPython_EXECUTABLE=$(VENV)/bin/python -DSBAY_CUDA=OFF
# CMake adds these to a toolchain's own flags. A user's build goes without, and is quicker.
CONFIGURE := CXXFLAGS="-Wall -Wextra $(CXXFLAGS)" $(CONFIGURE)
CPP = $(shell find csrc tests examples benchmarks -name '*.h' -o -name '*.cpp' -o -name '*.cu')
SECONDS ?= 300
FUZZ_LIMITS := -timeout=20 -rss_limit_mb=2048 -max_total_time=$(SECONDS)
WITH_DATA := $(if $(DATA),--data $(DATA))
REAL_TASKS := $(if $(DATA),python benchmarks/real.py $(WITH_DATA) && python benchmarks/large.py $(WITH_DATA),@echo "The real tasks need DATA=folder: see docs/benchmarks.md")

.PHONY: demo build environments test test-browser test-cuda test-sanitize test-cross test-install test-ends fuzz docs lint format bench bench-accuracy clean

demo: build
	$(VENV)/bin/python -m torch_sbay demo

# The .pth file makes the checkout importable from anywhere.
$(VENV)/ready: requirements-dev.txt
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install -q --no-compile torch==2.13.0 -r requirements-dev.txt
	echo $(CURDIR) > "$$($(VENV)/bin/python -c 'import site; print(site.getsitepackages()[0])')/torch_sbay.pth"
	touch $@

$(VENV)/ready-to-test: requirements-test.txt $(VENV)/ready
	$(VENV)/bin/pip install -q --no-compile -r requirements-test.txt
	touch $@

$(CUDA_VENV)/ready: Makefile
	$(PYTHON) -m venv $(CUDA_VENV)
	$(CUDA_VENV)/bin/pip install -q --no-compile torch==2.14.1 pytest hypothesis
	touch $@

environments: $(VENV)/ready-to-test $(CUDA_VENV)/ready

build: $(VENV)/ready
	$(CONFIGURE) -B build/dev
	cmake --build build/dev --target sbay
	cmake --install build/dev --prefix torch_sbay

test: $(VENV)/ready-to-test
	$(CONFIGURE) -B build/dev -DSBAY_TESTS=ON
	cmake --build build/dev
	cmake --install build/dev --prefix torch_sbay
	ctest --test-dir build/dev --output-on-failure --parallel 2
	OMP_NUM_THREADS=1 python $(PYTEST) -n 2 --dist loadgroup

# It needs Debian's chromium, and pdftotext.
test-browser: build $(VENV)/ready-to-test
	OMP_NUM_THREADS=1 python $(PYTEST) tests/assessing/in_a_browser.py

# Installs from an sdist, as a user with no toolkit would, and tests from outside the checkout.
# The engine needs no torch, so it is taken from build/dev. The other host code is not optimised.
test-cuda: build $(VENV)/ready-to-test $(CUDA_VENV)/ready
	$(CUDA_VENV)/bin/pip uninstall -q -y torch_sbay
	rm -rf build/sdist && python -m build --sdist --outdir build/sdist . > /dev/null
	PATH=$(CUDA_VENV)/bin:/usr/bin:/bin CUDA_HOME= SBAY_CUDA=ON SBAY_FORBID_SPILLS=ON CMAKE_BUILD_TYPE=None \
	  SBAY_ENGINE=$(CURDIR)/build/dev $(CUDA_VENV)/bin/pip install -q --no-compile --no-cache-dir build/sdist/*.tar.gz
	cd build && $(CUDA_VENV)/bin/sbay --version | grep "with CUDA kernels"
	cd build && $(CUDA_VENV)/bin/python $(PYTEST) ../tests/ops ../tests/layers/test_layers.py \
	  -k "cuda or gpu or scipy or own_message"
	cd build && cmake -S ../examples/libtorch -B sdist/example -DCMAKE_PREFIX_PATH="$$($(CUDA_VENV)/bin/python -c 'import torch_sbay; print(torch_sbay.cmake_prefix_path)')"

# libstdc++ is preloaded too, so that ASan finds the function that throws.
test-sanitize: $(VENV)/ready-to-test
	$(CONFIGURE) -B build/sanitize -DSBAY_SANITIZE=ON
	cmake --build build/sanitize
	rm -rf build/sanitize/torch_sbay && cp -r torch_sbay build/sanitize/
	CMAKE_INSTALL_ALWAYS=1 cmake --install build/sanitize --prefix build/sanitize/torch_sbay
	cd build/sanitize && ASAN_OPTIONS=detect_leaks=0 \
	  LD_PRELOAD="$$(c++ -print-file-name=libasan.so) $$(c++ -print-file-name=libstdc++.so)" \
	  setarch -R python $(PYTEST) -s $(addprefix ../../tests/,ops/test_bad_arguments.py \
	  ops/test_projection.py ops/test_gate.py ops/test_prior.py ops/test_intervals.py estimators/test_training.py \
	  estimators/test_engine.py)

# The numerics run for aarch64 under qemu, and clang compiles all against macOS's own torch.
# The long runs of the samplers, the periodogram, the stages and large Gram matrices would take many minutes there.
test-cross: $(VENV)/ready-to-test
	$(CONFIGURE) -B build/aarch64 --toolchain cmake/aarch64.cmake -DSBAY_TORCH=OFF -DSBAY_TESTS=ON \
	  -DCMAKE_CXX_FLAGS_RELEASE=-O0 > /dev/null
	cmake --build build/aarch64
	GTEST_FILTER='-*.Inclusion*:Periodogram.*:Algebra.Gram*:Algebra.Large*:Stages.*' ctest --test-dir build/aarch64 --output-on-failure --no-tests=error
	test -d build/macos-torch || pip install -q --no-deps --no-compile --only-binary :all: \
	  --platform macosx_14_0_arm64 --target build/macos-torch torch==2.13.0
	$(CONFIGURE) -B build/macos --toolchain cmake/macos.cmake -DCMAKE_BUILD_TYPE=None \
	  -DSBAY_TORCH_ROOT=$(CURDIR)/build/macos-torch/torch > /dev/null
	cmake --build build/macos

test-install:
	PYTHON=$(PYTHON) bash tests/install_routes.sh

test-ends:
	$(MAKE) --jobs 2 --output-sync=target test-torch-2.7 test-torch-2.16

test-torch-%:
	OMP_NUM_THREADS=1 PYTHON=$(PYTHON) bash tests/install_routes.sh $*

# It needs clang with its runtime libraries, and leaves what it finds in build/fuzz.
fuzz: build $(VENV)/ready-to-test
	CXX=$(or $(CLANG),clang++) $(CONFIGURE) -B build/fuzz -DSBAY_TORCH=OFF -DSBAY_SANITIZE=ON -DSBAY_FUZZ=ON > /dev/null
	cmake --build build/fuzz
	python tests/fuzz_seeds.py build/fuzz
	cd build/fuzz && setarch -R ./fuzz_model parts -max_len=1024 $(FUZZ_LIMITS)
	cd build/fuzz && setarch -R ./fuzz_model models $(FUZZ_LIMITS)
	pip install -q atheris
	cd build/fuzz && for parser in jcamp spc text; do \
	  python ../../tests/fuzz_decoders.py $$parser $$parser -max_len=4096 $(FUZZ_LIMITS) || exit; done
	python tests/fuzz.py $(SECONDS) build/fuzz

lint: $(VENV)/ready-to-test
	ruff check .
	ruff format --check .
	mypy
	lint-imports --no-cache
	clang-format --dry-run --Werror $(CPP)
	$(CONFIGURE) -B build/lint -DSBAY_TESTS=ON > /dev/null
	python cmake/tidy.py build/lint

docs: build $(VENV)/ready-to-test
	mkdocs build

format: $(VENV)/ready-to-test
	ruff format .
	ruff check --fix .
	clang-format -i $(CPP)

bench: build $(VENV)/ready-to-test
	python benchmarks/speed.py $(WITH_DATA)
	python benchmarks/gpu.py
	python benchmarks/instruction_sets.py
	python benchmarks/scaling.py
	$(REAL_TASKS)

bench-accuracy: build $(VENV)/ready-to-test
	python benchmarks/paper_method.py
	python benchmarks/simulations.py $(WITH_DATA)
	python benchmarks/gate.py $(WITH_DATA)
	python benchmarks/trained.py $(WITH_DATA)
	python benchmarks/channels.py $(WITH_DATA)
	python benchmarks/sparse_layer.py
	python benchmarks/spectra.py $(WITH_DATA)
	python benchmarks/responses.py $(WITH_DATA)
	pip install -q hidimstat
	python benchmarks/assessment.py $(WITH_DATA)
	$(if $(DATA),python benchmarks/ablation.py $(WITH_DATA))
	pip install -q lassonet
	python benchmarks/peers.py

clean:
	rm -rf build torch_sbay/lib torch_sbay/include

# make demo    builds the command and the JAR, and shows them at work
# make check   the quick tests and the formatters, for use between edits
# make test    every test but those of `make test-install`
# make lint, make bench, make dist, make release, make clean
#
# They need Rust, a C compiler and Python. tools/provide finds the rest, or fetches it into build/tools/.

# How many suites run at once. Each keeps about one core busy, and waits at times.
JOBS ?= 3

WITH := tools/provide
STEP = @tools/step $@
# Always the whole workspace and the release profile, so that wasmtime is compiled once.
CARGO := --locked --release --workspace
HOST_CARGO := $(WITH) cargo -- cargo
# The compiler that component/rust-toolchain.toml names, with the wasm targets, clippy and rustfmt.
PINNED := $(WITH) rust --
COMPONENT := --locked --manifest-path component/Cargo.toml
MVN := $(WITH) maven -- mvn -q -B
FOR_TESTS := $(WITH) jdk17 maven rust --
PYTHON := .venv/bin/python
PYTEST := $(FOR_TESTS) $(PYTHON) -m pytest -q -rfEs
MYPY := $(PYTHON) -m mypy --strict
VENV := .venv/installed
WASM := host/runtime/wasm
CLICKHOUSE := build/clickhouse/cellveil-clickhouse.wasm
SPARK_JAR := jvm-host/spark/target/cellveil-spark.jar
JAVA_PROJECTS := jvm-host benches/jvm benches/spark examples/demo

# Each suite has its own settings and helper modules, so each gets a process.
PYTHON_SUITES := $(addprefix test-python-,services cli conformance duckdb python parquet licenses layout tools release)
SPARK_RELEASES := 4.0 3.5 4.1 3.5-2.13
SPARK_SUITES := $(foreach suite,classic cluster connect,test-spark-$(suite)-4.0 test-spark-$(suite)-3.5) \
	test-spark-classic-4.1 test-spark-classic-3.5-2.13
# The longest go first, so that the last minutes keep every core busy.
LONGEST := test-spark-classic-4.0 test-spark-classic-3.5 test-jvm test-component test-rust test-python-services test-trino
SUITES := $(LONGEST) $(filter-out $(LONGEST),$(SPARK_SUITES) test-engines test-clickhouse $(PYTHON_SUITES))
QUICK_SUITES := lint-format test-rust check-jvm check-component $(addprefix test-python-,conformance python layout)
LINTS := lint-format lint-workflows lint-python lint-rust lint-jvm

# tests/vectors.txt says what belongs in this folder.
CELLVEIL_VECTORS ?= $(wildcard ../shared/vectors)
ifneq ($(CELLVEIL_VECTORS),)
override CELLVEIL_VECTORS := $(or $(shell cd "$(CELLVEIL_VECTORS)" && pwd),$(error CELLVEIL_VECTORS names no folder))
export CELLVEIL_VECTORS
endif

.PHONY: build command rust jar jvm demo-classes toolchain servers sparks demo component jvm-abi
.PHONY: check check-jvm check-component test test-python test-spark test-install lint lint-and-test
.PHONY: $(sort $(SUITES) $(LINTS)) $(CLICKHOUSE) bench dist release lint-ports clean

build: rust jvm

# $(call in_two_stages,TOOLS,PREPARATIONS,CHECKS) stops at once if a tool cannot be had.
# It then fetches beside compiling and stops at the first failure, and last runs every check, whatever fails.
STEPS := build/steps.txt
define in_two_stages
@$(WITH) --check $1
@mkdir -p build && : > $(STEPS)
+@export CELLVEIL_STEPS=$(STEPS); \
	CELLVEIL_FAIL_FAST=1 $(MAKE) --no-print-directory -j $2 \
	$(if $3,&& $(MAKE) --no-print-directory -j$(JOBS) --keep-going $(addprefix --assume-old=,$2) $3); \
	status=$$?; echo; cat $(STEPS); exit $$status
endef

define tell_of_skips
$(if $(CELLVEIL_VECTORS),,@printf '\n*** SOME TESTS WERE SKIPPED: those of the public vectors ***\n\n' && cat tests/vectors.txt)
endef

# Goals that write to one folder take turns, when both are asked for.
after = $(filter $1,$(MAKECMDGOALS))

demo:
	$(call in_two_stages,cargo maven,command demo-classes)
	@$(WITH) jdk -- examples/demo/run

check:
	$(call in_two_stages,cargo rust python jdk17 maven vault azurite,rust toolchain $(VENV) servers,$(QUICK_SUITES))
	$(tell_of_skips)

ALL_TOOLS := cargo rust python jdk17 jdk25 maven vault azurite
PREPARATIONS := rust jvm toolchain $(VENV) servers sparks

test:
	$(call in_two_stages,$(ALL_TOOLS),$(PREPARATIONS),$(SUITES))
	$(tell_of_skips)

lint:
	$(call in_two_stages,rust python jdk17 jdk25 maven actionlint,jvm toolchain $(VENV),$(LINTS))

# `make lint test`, with nothing prepared twice and no core idle in between.
lint-and-test:
	$(call in_two_stages,$(ALL_TOOLS) actionlint,$(PREPARATIONS),$(LINTS) $(SUITES))
	$(tell_of_skips)

command:
	$(STEP) "Compiling the command, which takes some minutes the first time" $(HOST_CARGO) build $(CARGO) --bin cellveil

rust:
	$(STEP) "Compiling the Rust hosts, which takes some minutes the first time" \
		$(HOST_CARGO) build $(CARGO) --lib --bins --example services_driver

jar:
	$(STEP) "Building the JARs" $(MVN) -f jvm-host/pom.xml package -Dmaven.test.skip

jvm:
	$(STEP) "Building the JARs, and installing them in the local Maven repository" \
		$(MVN) -f jvm-host/pom.xml install -Dmaven.test.skip

demo-classes: jar
	$(STEP) "Fetching Spark and Delta Lake, and compiling the demo" \
		$(MVN) -f examples/demo/pom.xml compile dependency:build-classpath -Dmdep.outputFile=target/classpath

$(VENV): tests/requirements.txt
	@tools/step venv "Making .venv" $(WITH) python -- python3.11 -m venv .venv
	@tools/step venv "Fetching the tests' Python packages" \
		$(PYTHON) -m pip install -q --disable-pip-version-check --no-compile -r $<
	@touch $@

toolchain:
	$(STEP) "Finding the pinned Rust compiler" $(WITH) rust

servers: $(VENV)
	$(STEP) "Finding HashiCorp Vault and Azurite" $(WITH) vault azurite

# After `jvm`, as two runs of Maven may trip over each other's downloads.
sparks: $(VENV) jvm
	$(STEP) "Finding Spark $(SPARK_RELEASES)" sh -ec 'for release in $(SPARK_RELEASES); do tests/spark/install $$release; done'

# Rebuilds the committed .wasm files.
component:
	$(HOST_CARGO) run --locked --release --quiet -p cellveil-services --example table > component/data/services.txt
	$(PINNED) component/build-wasm
	$(PINNED) host/services/build-module

# Regenerates the JVM host's signatures and offsets from the WIT.
jvm-abi:
	CELLVEIL_REGENERATE=1 $(HOST_CARGO) test $(CARGO) --test jvm_abi

$(CLICKHOUSE): toolchain | $(call after,test-component)
	@mkdir -p $(@D)
	@tools/step clickhouse "Building ClickHouse's module" $(PINNED) component/build-wasm "$(CURDIR)/$(@D)" clickhouse

TEST_NATIVELY = $(STEP) "Testing the component natively" $(PINNED) cargo test --quiet $(COMPONENT)
check-component: toolchain
	$(TEST_NATIVELY)

test-component: toolchain
	$(TEST_NATIVELY)
	@mkdir -p build/component
	$(STEP) "Rebuilding the committed .wasm files, which must not differ" $(PINNED) sh -ec ' \
		component/build-wasm "$$PWD/build/component"; \
		diff build/component/SHA256SUMS $(WASM)/SHA256SUMS; \
		host/services/build-module "$$PWD/build/component"; \
		diff build/component/services.sha256 $(WASM)/services.sha256'

test-rust: servers
	$(STEP) "Testing the Rust hosts" $(HOST_CARGO) test --quiet $(CARGO) --no-fail-fast

check-jvm:
	$(STEP) "Running the conformance kit in the Java library" \
		$(WITH) jdk17 maven -- mvn -q -B -f jvm-host/pom.xml -pl core test -Dtest=ConformanceTest

test-jvm: servers
	$(STEP) "Testing the Java library" $(WITH) jdk17 maven -- mvn -B -ntp -f jvm-host/pom.xml -pl core,parquet test

test-trino: jvm servers
	$(STEP) "Testing the plugin in Trino" jvm-host/trino/run test

test-engines: rust jvm servers | $(call after,test-jvm test-trino)
	$(STEP) "Passing one table through every engine" $(PYTEST) tests/engines

test-clickhouse: rust $(VENV) $(CLICKHOUSE)
	$(STEP) "Testing the module in ClickHouse" $(PYTEST) tests/clickhouse

test-python: $(PYTHON_SUITES)
test-python-services test-python-licenses: jvm
$(PYTHON_SUITES): test-python-%: rust servers
	$(STEP) "Running tests/$*" $(PYTEST) tests/$*

test-spark: $(SPARK_SUITES)
$(SPARK_SUITES): suite = $(firstword $(subst -, ,$*))
$(SPARK_SUITES): release = $(patsubst $(suite)-%,%,$*)
$(SPARK_SUITES): test-spark-%: rust jvm servers
	$(STEP) "Running tests/spark/$(suite) in Spark $(release)" $(FOR_TESTS) tests/spark/run $(release) $(suite)

# Slow, so not part of `make test`.
test-install: build $(VENV)
	$(STEP) "Installing in every supported way" $(WITH) cargo jdk17 maven -- tests/install/run

lint-format: toolchain $(VENV)
	$(STEP) "Running rustfmt and ruff" $(PINNED) sh -ec 'cargo fmt --all --check; (cd component && cargo fmt --check); \
		$(PYTHON) -m ruff check; $(PYTHON) -m ruff format --check'

# Each run has the profile of a build that the tests make, and so shares its macros and build scripts.
# With --examples, rustdoc gets the features that clippy had, and so reuses its dependencies.
lint-rust: toolchain
	$(STEP) "Running clippy on the hosts" $(PINNED) cargo clippy --quiet $(CARGO) --all-targets -- -D warnings
	$(STEP) "Running rustdoc on the hosts" \
		$(PINNED) env RUSTDOCFLAGS='-D warnings' cargo doc --quiet $(CARGO) --no-deps --lib --examples
	$(STEP) "Running clippy on the component and the key services" $(PINNED) sh -ec ' \
		clippy() { cargo clippy --quiet "$$@" -- -D warnings; }; \
		clippy $(COMPONENT) --profile test --all-targets; \
		clippy $(COMPONENT) --release --target wasm32-wasip2; \
		clippy $(COMPONENT) --release --target wasm32-wasip2 --features clickhouse; \
		clippy --locked --package cellveil-services --profile module --target wasm32-unknown-unknown --target-dir component/target'

lint-jvm: jvm | $(call after,test-engines)
	$(STEP) "Running Spotless and javac's lints" $(WITH) jdk17 maven -- sh -ec \
		'for project in $(JAVA_PROJECTS); do mvn -q -B -f $$project/pom.xml spotless:check test-compile; done'
	$(STEP) "Running Javadoc" $(MVN) -f jvm-host/pom.xml javadoc:javadoc
	$(STEP) "Running Spotless and javac's lints on the Trino plugin" jvm-host/trino/run lint

lint-python: jvm $(VENV)
	$(STEP) "Running mypy" sh -ec ' \
		PYTHONPATH=$$(tests/spark/install 4.0) $(MYPY) host/python/cellveil; \
		$(MYPY) tests/services/doubles tests/services/launchers; \
		$(MYPY) tests/conformance/decoder tests/conformance/kit.py tests/conformance/stock_host.py tests/conformance/lent_aes.py; \
		$(MYPY) tests/layout/imports.py tests/licenses/licenses.py tests/licenses/dependencies.py examples/embedding benches/chart.py; \
		$(MYPY) release; \
		$(MYPY) --scripts-are-modules --follow-untyped-imports tools/*.py tools/provide tools/step host/python/backend'
	$(STEP) "Checking the licences of dependencies" $(WITH) cargo maven -- $(PYTHON) tests/licenses/licenses.py

# Run it on an idle machine. docs/performance.md says what each table shows.
bench: export CELLVEIL_BENCH_RESULTS := $(CURDIR)/build/bench.tsv
bench: build servers $(CLICKHOUSE)
	mkdir -p build
	: > "$(CELLVEIL_BENCH_RESULTS)"
	$(HOST_CARGO) bench --locked --workspace --bench speed
	benches/jvm/run
	$(WITH) maven -- benches/spark/run
	$(WITH) maven -- benches/spark/vault
	$(PYTHON) benches/cli/run.py
	$(PYTHON) benches/cli/growth.py
	$(PYTHON) benches/parquet/run.py
	$(WITH) cargo -- benches/native/run
	$(PYTHON) benches/clickhouse/run.py
	$(PYTHON) benches/chart.py "$(CELLVEIL_BENCH_RESULTS)" > build/performance.svg

dist: build $(VENV) $(CLICKHOUSE)
	$(WITH) cargo maven -- release/build

# For x86-64 and aarch64 Linux, from an x86-64 one.
RELEASE_TOOLS := rust+x86_64-unknown-linux-gnu+aarch64-unknown-linux-gnu maven qemu-aarch64 cargo-zigbuild
release: jvm $(VENV) $(CLICKHOUSE)
	$(WITH) $(RELEASE_TOOLS) -- release/build x86_64 aarch64

# It compiles every dependency twice more, so it is not part of `make lint`.
lint-ports:
	$(WITH) rust+x86_64-pc-windows-gnu+aarch64-apple-darwin cargo-zigbuild -- release/check-ports

lint-workflows:
	$(STEP) "Running actionlint" $(WITH) actionlint -- actionlint

clean:
	rm -rf build dist target component/target $(addsuffix /target,$(JAVA_PROJECTS)) jvm-host/*/target

# `make demo`, `make test`, `make bench` and `make dist` each set up whatever they need.

CARGO := --locked --release --workspace
WITH := tools/provide
MVN := $(WITH) maven -- mvn -q -B
PYTHON := .venv/bin/python
MYPY := $(PYTHON) -m mypy --strict
VENV := .venv/installed
WASM := host/runtime/wasm
CLICKHOUSE := build/clickhouse/cellveil-clickhouse.wasm
SPARK_JAR := jvm-host/spark/target/cellveil-spark.jar
JAVA_PROJECTS := jvm-host benches/jvm benches/spark examples/demo
PYTHON_SUITES := $(addprefix tests/,conformance cli parquet services duckdb python layout licenses release)

# Tests that need the public vectors are skipped, loudly, if this names no folder.
ifneq ($(wildcard ../shared/vectors),)
export CELLVEIL_VECTORS ?= $(abspath ../shared/vectors)
endif

.NOTPARALLEL:
.PHONY: build rust jvm servers demo wasm-target component jvm-abi dist bench clean lint lint-rust lint-jvm lint-python
.PHONY: release lint-ports lint-workflows
.PHONY: test test-component test-rust test-jvm test-python test-spark test-trino test-clickhouse test-install

build: rust jvm

# Always the whole workspace and the release profile, so that wasmtime is compiled once.
rust:
	cargo build $(CARGO)

jvm:
	$(MVN) -f jvm-host/pom.xml install -Dmaven.test.skip

$(VENV): tests/requirements.txt
	python3 -m venv .venv
	$(PYTHON) -m pip install -q -r $<
	touch $@

servers: $(VENV)
	$(WITH) vault azurite > /dev/null

demo: build
	examples/demo/run

# rustup may replace the whole compiler here, so nothing may be building meanwhile.
wasm-target:
	cd component && { rustup target list --installed | grep -qx wasm32-wasip2 || rustup toolchain install --no-self-update; }
	cd component && { rustup target list --installed | grep -qx wasm32-unknown-unknown || rustup target add wasm32-unknown-unknown; }

# Rebuilds the committed .wasm files.
component: wasm-target
	cargo run --locked --release --quiet -p cellveil-services --example table > component/data/services.txt
	component/build-wasm
	host/services/build-module

# Regenerates the JVM host's signatures and offsets from the WIT.
jvm-abi:
	CELLVEIL_REGENERATE=1 cargo test $(CARGO) --test jvm_abi

# A suite keeps about one core busy, so two lanes run at once, with what they need already built.
test: wasm-target build servers
	printf '%s\n' 'test-rust test-python test-component test-clickhouse' 'test-jvm test-trino test-spark' | \
		xargs -P2 -L1 $(MAKE) --no-print-directory --assume-old=build --assume-old=servers

$(CLICKHOUSE): wasm-target
	mkdir -p $(@D)
	component/build-wasm $(CURDIR)/$(@D) clickhouse

test-clickhouse: build $(VENV) $(CLICKHOUSE)
	$(PYTHON) -m pytest -q tests/clickhouse

test-component: wasm-target
	cd component && cargo test --locked
	mkdir -p build/component
	component/build-wasm $(CURDIR)/build/component
	diff build/component/SHA256SUMS $(WASM)/SHA256SUMS
	host/services/build-module $(CURDIR)/build/component
	diff build/component/services.sha256 $(WASM)/services.sha256

test-rust: servers
	cargo test $(CARGO)

test-jvm: servers
	mvn -B -ntp -f jvm-host/pom.xml -pl core,parquet test

# Each suite has its own settings and helper modules, so each gets a process.
test-python: build servers
	cargo build $(CARGO) --example services_driver
	for suite in $(PYTHON_SUITES); do $(PYTHON) -m pytest -q $$suite || exit; done

test-spark: build servers
	tests/spark/run 4.0
	tests/spark/run 3.5
	tests/spark/run 4.1
	tests/spark/run 3.5-2.13

test-trino: build servers
	jvm-host/trino/run test
	$(PYTHON) -m pytest -q tests/engines

# Slow, so not part of `make test`.
test-install: build $(VENV)
	tests/install/run

lint: lint-workflows lint-rust lint-jvm lint-python

# With --examples, rustdoc gets the features that clippy had, and so reuses its dependencies.
lint-rust: wasm-target
	cargo fmt --all --check
	cargo clippy $(CARGO) --all-targets -- -D warnings
	RUSTDOCFLAGS='-D warnings' cargo doc $(CARGO) --no-deps --lib --examples
	cd component && cargo fmt --check && cargo clippy --locked --all-targets -- -D warnings
	cd component && cargo clippy --locked --target wasm32-wasip2 -- -D warnings
	cd component && cargo clippy --locked --target wasm32-wasip2 --features clickhouse -- -D warnings
	cd component && cargo clippy --locked --manifest-path ../Cargo.toml --package cellveil-services \
		--target wasm32-unknown-unknown --target-dir target -- -D warnings

lint-jvm: jvm
	for project in $(JAVA_PROJECTS); do $(MVN) -f $$project/pom.xml spotless:check test-compile || exit; done
	$(MVN) -f jvm-host/pom.xml javadoc:javadoc
	jvm-host/trino/run lint

lint-python: jvm $(VENV)
	$(PYTHON) -m ruff check
	$(PYTHON) -m ruff format --check
	PYTHONPATH=$$(tests/spark/install 4.0) $(MYPY) host/python/cellveil
	$(MYPY) tests/services/doubles tests/services/launchers
	$(MYPY) tests/conformance/decoder tests/conformance/kit.py tests/conformance/stock_host.py tests/conformance/lent_aes.py
	$(MYPY) tests/layout/imports.py tests/licenses/licenses.py tests/licenses/dependencies.py examples/embedding benches/chart.py
	$(MYPY) release
	$(PYTHON) tests/licenses/licenses.py

# Run it on an idle machine. docs/performance.md says what each table shows.
bench: export CELLVEIL_BENCH_RESULTS := $(CURDIR)/build/bench.tsv
bench: build servers $(CLICKHOUSE)
	mkdir -p build
	: > $(CELLVEIL_BENCH_RESULTS)
	cargo bench --locked --workspace --bench speed
	benches/jvm/run
	benches/spark/run
	benches/spark/vault
	$(PYTHON) benches/cli/run.py
	$(PYTHON) benches/cli/growth.py
	$(PYTHON) benches/parquet/run.py
	benches/native/run
	$(PYTHON) benches/clickhouse/run.py
	$(PYTHON) benches/chart.py $(CELLVEIL_BENCH_RESULTS) > build/performance.svg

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
	$(WITH) actionlint -- actionlint

clean:
	rm -rf build dist target component/target $(addsuffix /target,$(JAVA_PROJECTS)) jvm-host/*/target

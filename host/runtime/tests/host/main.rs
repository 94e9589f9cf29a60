//! Tests of the public API. They form one binary, so that wasmtime is linked and the component compiled once.

mod access;
mod batches;
#[cfg(unix)]
mod code_cache;
mod components;
mod conformance;
mod ff1_properties;
#[cfg(unix)]
mod fork;
mod hostile_guests;
#[cfg(unix)]
mod key_files;
mod key_sources;
mod limits;
mod long_values;
mod rotation;
mod rules;
mod secrecy;
mod services;
mod support;
mod vectors;

#[path = "../../examples/protect_column.rs"]
mod example;

#[test]
fn the_example_runs() {
    example::main().unwrap();
}

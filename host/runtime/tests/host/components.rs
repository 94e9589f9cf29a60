//! Which components are accepted, and what the two builds import.

use cellveil_host::ErrorKind::InvalidComponent;
use cellveil_host::{Error, Runtime};
use wasmparser::{Parser, Payload};

use crate::support::{PORTABLE_WASM, STANDARD_WASM, fails, mentions, sha256};

fn imports(component: &[u8]) -> Vec<String> {
    let (mut names, mut depth) = (Vec::new(), 0);
    for payload in Parser::new(0).parse_all(component) {
        match payload.unwrap() {
            Payload::Version { .. } => depth += 1,
            Payload::End(_) => depth -= 1,
            Payload::ComponentImportSection(section) if depth == 1 => {
                names.extend(section.into_iter().map(|import| import.unwrap().name.name.to_owned()));
            }
            _ => {}
        }
    }
    // The toolchain picks the patch version of WASI, and any WASI 0.2 host takes every one.
    let mut names: Vec<_> = names.iter().map(|name| name.rsplit_once('.').unwrap().0.to_owned()).collect();
    names.sort();
    names
}

#[test]
fn the_builds_import_only_aes_and_random_bytes() {
    assert_eq!(imports(STANDARD_WASM), ["cellveil:component/aes@1.0", "wasi:random/random@0.2"]);
    assert_eq!(imports(PORTABLE_WASM), ["wasi:random/random@0.2"]);
}

#[track_caller]
fn refusal(wasm: &[u8]) -> Error {
    fails(InvalidComponent, Runtime::builder().component(wasm, &sha256(wasm).to_uppercase()).build())
}

#[track_caller]
fn refusal_of(imports: &str, export: &str) -> Error {
    let text = format!(r#"(component {imports} (instance $empty) (export "{export}" (instance $empty)))"#);
    refusal(&wat::parse_str(text).unwrap())
}

const ENGINE: &str = "cellveil:component/engine@1.0.0";

#[test]
fn a_wrong_digest_is_refused() {
    for digest in [&sha256(STANDARD_WASM), "", "not hex", &sha256(PORTABLE_WASM)[..32]] {
        let error = fails(InvalidComponent, Runtime::builder().component(PORTABLE_WASM, digest).build());
        mentions(error, &format!("SHA-256 is {}", sha256(PORTABLE_WASM)));
    }
}

#[test]
fn a_wrong_interface_version_is_refused() {
    for version in ["2.0.0", "0.9.0", "11.0.0"] {
        let error = refusal_of("", &format!("cellveil:component/engine@{version}"));
        mentions(error, &format!("interface version cellveil:component/engine@{version}"));
    }
}

#[test]
fn an_extra_import_is_refused() {
    let clock = r#"(import "wasi:clocks/wall-clock@0.2.0" (instance (export "now" (func))))"#;
    mentions(refusal_of(clock, ENGINE), "imports wasi:clocks/wall-clock@0.2.0");
    mentions(refusal_of(r#"(import "log" (func))"#, ENGINE), "imports log");
    let more_random = r#"(import "wasi:random/random@0.2.0" (instance (export "get-random-u64" (func (result u64)))))"#;
    mentions(refusal_of(more_random, ENGINE), "imports get-random-u64 from wasi:random");
}

#[test]
fn a_later_minor_version_is_refused_only_for_what_it_lacks() {
    mentions(refusal_of("", "cellveil:component/engine@1.3.0"), "does not have export `[static]config.parse`");
}

#[test]
fn other_files_are_refused() {
    mentions(refusal_of("", "other:thing/api"), "does not export");
    let core_module = wat::parse_str("(module)").unwrap();
    for file in [&b""[..], b"some text", &core_module, &STANDARD_WASM[..1000]] {
        mentions(refusal(file), "not a valid WebAssembly component");
    }
}

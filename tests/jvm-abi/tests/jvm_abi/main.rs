//! Holds the JVM host's signatures and offsets equal to `wit/cellveil.wit`.
//!
//! Only what `dev.cellveil` uses is generated: `code.applyBatch(` brings in `policy.apply-batch`,
//! and `Layout.COLUMN_RULE_POLICY` that field's offset. So write the call, then run `make jvm-abi`.

mod exports;
mod layout;

use std::path::{Path, PathBuf};
use std::{env, fs};

use wit_parser::{Function, Resolve, TypeDefKind};

const HEADER: &str = "\
// Generated from wit/cellveil.wit by `make jvm-abi`. Do not edit.
package dev.cellveil.internal.sandbox;
";
const JAVA: &str = "jvm-host/core/src/main/java/dev/cellveil";

fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

fn read(path: impl AsRef<Path>) -> String {
    let path = path.as_ref();
    fs::read_to_string(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

fn wit() -> Resolve {
    let mut wit = Resolve::new();
    for path in ["wit/deps/random/random.wit", "wit/cellveil.wit"] {
        wit.push_source(path, &read(in_project(path))).unwrap();
    }
    wit
}

/// The functions that the component exports, each with the name of its interface.
fn exported(wit: &Resolve) -> impl Iterator<Item = (&str, &Function)> {
    wit.interfaces
        .iter()
        .filter_map(|(_, interface)| Some((interface.name.as_deref()?, interface)))
        .filter(|(name, _)| !matches!(*name, "aes" | "random"))
        .flat_map(|(name, interface)| interface.functions.values().map(move |f| (name, f)))
}

/// The text of the library's own package.
struct Callers(String);

impl Callers {
    fn read() -> Self {
        let files = fs::read_dir(in_project(JAVA)).unwrap();
        let paths = files.map(|file| file.unwrap().path());
        Self(paths.filter(|path| path.is_file()).map(read).collect())
    }

    fn use_name(&self, name: &str) -> bool {
        let goes_on = |next: char| next.is_alphanumeric() || next == '_';
        let mut places = self.0.match_indices(name);
        places.any(|(at, _)| !self.0[at + name.len()..].starts_with(goes_on))
    }
}

fn constant_name(wit_name: &str) -> String {
    wit_name.to_uppercase().replace('-', "_")
}

#[test]
fn the_generated_java_is_fresh() {
    let (wit, callers) = (wit(), Callers::read());
    for (class, body) in [("Exports", exports::generate(&wit, &callers)), ("Layout", layout::generate(&wit, &callers))]
    {
        let path = in_project(&format!("{JAVA}/internal/sandbox/{class}.java"));
        let fresh = format!("{HEADER}\n{body}");
        if env::var_os("CELLVEIL_REGENERATE").is_some() {
            fs::write(&path, &fresh).unwrap();
        }
        assert!(read(&path) == fresh, "{class}.java is stale: run `make jvm-abi`");
    }
}

/// Their ordinals cross into the component.
#[test]
fn java_enums_keep_the_order_of_the_wit() {
    let wit = wit();
    for (name, class) in [
        ("access", "Access"),
        ("error-kind", "ErrorKind"),
        ("operation", "Operation"),
        ("step", "internal/adapters/Step"),
        ("value-type", "ValueType"),
    ] {
        let mut types = wit.types.iter().map(|(_, ty)| ty);
        let ty = types.find(|ty| ty.name.as_deref() == Some(name)).unwrap();
        let cases: Vec<_> = match &ty.kind {
            TypeDefKind::Enum(ty) => ty.cases.iter().map(|c| constant_name(&c.name)).collect(),
            TypeDefKind::Variant(ty) => ty.cases.iter().map(|c| constant_name(&c.name)).collect(),
            _ => panic!("{name} has no cases"),
        };
        let java = read(in_project(&format!("{JAVA}/{class}.java")));
        let constants: Vec<_> = java
            .lines()
            .map(|line| line.trim().trim_end_matches([',', ';']))
            .filter(|word| !word.is_empty() && word.bytes().all(|b| matches!(b, b'A'..=b'Z' | b'_')))
            .take(cases.len())
            .collect();
        assert_eq!(constants, cases, "{class}.java");
    }
}

//! Keeps compiled machine code between processes.
//!
//! Whoever can write an entry can run code in this process, so folder and entry must belong to this
//! user and be writable by nobody else.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{Read, Write};
use std::path::Path;
use std::time::Duration;

use sha2::{Digest, Sha256};
use wasmtime::Engine;
use wasmtime::component::Component;

use crate::Result;
use crate::os::TrustedFolder;

const PREFIX: &str = "cellveil-";
const SUFFIX: &str = ".cwasm";
const KEEP_OTHER_ENTRIES: Duration = Duration::from_secs(30 * 24 * 60 * 60);

/// Loads the component whose SHA-256 is `digest`, or compiles and stores it. A cache that cannot be
/// used costs time and nothing else, so it is never an error.
pub fn load_or(
    path: &Path,
    engine: &Engine,
    digest: &str,
    compile: impl FnOnce() -> Result<Component>,
) -> Result<Component> {
    let Some(folder) = TrustedFolder::open(path) else { return compile() };
    let mut compatibility = DefaultHasher::new();
    engine.precompile_compatibility_hash().hash(&mut compatibility);
    let name = format!("{PREFIX}{digest}-{:016x}{SUFFIX}", compatibility.finish());
    if let Some(component) = load(&folder, &name, engine) {
        return Ok(component);
    }
    let component = compile()?;
    remove_old_entries(path);
    store(path, &name, &component);
    Ok(component)
}

/// Ends each entry. It catches damage, and an entry that was copied to another's name.
fn checksum(name: &str, code: &[u8]) -> [u8; 32] {
    Sha256::new().chain_update(name).chain_update(code).finalize().into()
}

fn load(folder: &TrustedFolder, name: &str, engine: &Engine) -> Option<Component> {
    let mut entry = Vec::new();
    folder.entry(name)?.read_to_end(&mut entry).ok()?;
    let (code, _) = entry.split_last_chunk().filter(|(code, sum)| **sum == checksum(name, code))?;
    // SAFETY: only this user can have written the entry, and the checksum shows that it is what
    // `store` got from `serialize` for this component and engine.
    unsafe { Component::deserialize(engine, code) }.ok()
}

fn store(folder: &Path, name: &str, component: &Component) -> Option<File> {
    let code = component.serialize().ok()?;
    let mut file = tempfile::Builder::new().prefix(PREFIX).suffix(SUFFIX).tempfile_in(folder).ok()?;
    file.write_all(&code).and_then(|()| file.write_all(&checksum(name, &code))).ok()?;
    file.persist(folder.join(name)).ok()
}

/// Each upgrade leaves an entry behind.
fn remove_old_entries(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let ours = entry.file_name().to_str().is_some_and(|name| name.starts_with(PREFIX) && name.ends_with(SUFFIX));
        let age = || entry.metadata().ok()?.modified().ok()?.elapsed().ok();
        if ours && age().is_some_and(|age| age > KEEP_OTHER_ENTRIES) {
            let _ = fs::remove_file(entry.path());
        }
    }
}

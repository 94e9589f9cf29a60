//! Temporary names and unfinished uploads, removed on drop and on Ctrl-C or any other signal that can be caught.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, Once};
use std::{fs, io};

use cellveil_host::os::{self, TEMPORARY_PREFIX, TEMPORARY_SUFFIX};

use crate::pipeline::lock;

static PATHS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
static STEPS: Mutex<BTreeMap<u64, Box<dyn FnOnce() + Send>>> = Mutex::new(BTreeMap::new());

/// A hidden file or folder beside the output.
pub struct Leftover(PathBuf);

impl Leftover {
    /// Calls `create` with a fresh name in `folder`.
    pub fn create<T>(folder: &Path, create: impl FnMut(&Path) -> io::Result<T>) -> io::Result<(Self, T)> {
        watch_signals();
        let mut paths = lock(&PATHS);
        let made = os::with_temporary_name(folder, create)?;
        let (value, path) = made.keep().map_err(|failure| failure.error)?;
        paths.push(path.clone());
        Ok((Self(path), value))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Runs a step that must not overlap with the removal that a signal starts.
    pub fn undisturbed<T>(&self, step: impl FnOnce(&Path) -> T) -> T {
        let _paths = lock(&PATHS);
        step(&self.0)
    }
}

impl Drop for Leftover {
    fn drop(&mut self) {
        let mut paths = lock(&PATHS);
        remove(&self.0);
        paths.retain(|path| *path != self.0);
    }
}

/// A step that takes something back, unless it is dismissed first.
pub struct Undo(u64);

impl Undo {
    pub fn new(step: impl FnOnce() + Send + 'static) -> Self {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        watch_signals();
        let id = COUNT.fetch_add(1, Ordering::Relaxed);
        lock(&STEPS).insert(id, Box::new(step));
        Self(id)
    }

    pub fn dismiss(&self) {
        lock(&STEPS).remove(&self.0);
    }
}

impl Drop for Undo {
    fn drop(&mut self) {
        // Held to the end of the step, so that a signal does not cut it short.
        let mut steps = lock(&STEPS);
        if let Some(step) = steps.remove(&self.0) {
            step();
        }
    }
}

/// The temporary names that other runs have in `folder`.
pub fn found_in(folder: &Path) -> impl Iterator<Item = PathBuf> {
    let is_ours = |name: &str| name.starts_with(TEMPORARY_PREFIX) && name.ends_with(TEMPORARY_SUFFIX);
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.filter(move |entry| entry.file_name().to_str().is_some_and(is_ours)).map(|entry| entry.path())
}

/// Runs a step to its end. A signal that comes meanwhile takes effect afterwards.
pub fn without_signals<T>(step: impl FnOnce() -> T) -> T {
    watch_signals();
    let _paths = lock(&PATHS);
    step()
}

/// The path is gone already if it was renamed into place.
fn remove(path: &Path) {
    let _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
}

/// A signal then also writes what the audit log has counted.
pub fn watch_signals() {
    static WATCHING: Once = Once::new();
    WATCHING.call_once(|| {
        os::on_interruption(|| {
            let paths = lock(&PATHS);
            paths.iter().for_each(|path| remove(path));
            let mut steps = lock(&STEPS);
            std::mem::take(&mut *steps).into_values().for_each(|step| step());
            cellveil_host::audit::Audit::write_all();
            (paths, steps)
        });
    });
}

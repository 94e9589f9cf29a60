//! Secrets in files. A write is atomic and durable, and only its owner can read the result.
//!
//! A kill in the instant of a write can leave a private copy, `.NAME.new`, which the next change removes.

use std::collections::HashMap;
use std::ffi::OsString;
use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use zeroize::Zeroizing;

use crate::os::Privacy::OwnerOnly;
use crate::os::{self, keep_owner, sync_folder};
use crate::sandbox::wire::LARGEST_LIST;
use crate::{Error, ErrorKind, KeyLocation, KeySource, Result, Secret, lock};

const WAIT_FOR_LOCK: Duration = Duration::from_secs(30);
/// A pipe states no length, and a buffer that grows leaves copies behind.
const ROOM_FOR_A_PIPE: usize = 64 << 10;

/// The source of `file:PATH` and of directory scopes.
pub struct Files {
    base_dir: PathBuf,
    /// A pipe gives its contents once, and a key is fetched again and again.
    pipes: Mutex<HashMap<PathBuf, Secret>>,
}

impl Files {
    pub fn new(base_dir: PathBuf) -> Self {
        Self { base_dir, pipes: Mutex::default() }
    }
}

impl KeySource for Files {
    fn fetch(&self, location: &KeyLocation) -> Result<Secret> {
        let path = self.base_dir.join(&location.path);
        if let Some(kept) = lock(&self.pipes).get(&path) {
            return Ok(kept.expose().into());
        }
        let secret = read(&path).map_err(|error| cannot_read(&path, &error))?;
        if path.metadata().is_ok_and(|facts| !facts.is_file()) {
            lock(&self.pipes).insert(path, secret.expose().into());
        }
        Ok(secret)
    }

    fn create(&self, location: &KeyLocation, secret: &Secret) -> Result<()> {
        let path = self.base_dir.join(&location.path);
        let exists = || cellveil_services::already_exists(path.display());
        // This counts a dangling link too: its target may be on a volume that is not mounted.
        if path.symlink_metadata().is_ok() {
            return Err(exists());
        }
        create_folders(folder_of(&path)).map_err(|error| cannot_write(&path, &error))?;
        match write_new(&path, secret, None).and_then(|()| sync_folder(folder_of(&path))) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Err(exists()),
            written => written.map_err(|error| cannot_write(&path, &error)),
        }
    }

    fn update(&self, location: &KeyLocation, change: &mut dyn FnMut(&Secret) -> Result<Secret>) -> Result<()> {
        // Links stay links, and writers that come by different links meet at one lock.
        let path = self.base_dir.join(&location.path);
        let path = path.canonicalize().map_err(|error| cannot_read(&path, &error))?;
        if !path.metadata().map_err(|error| cannot_read(&path, &error))?.is_file() {
            return Err(cannot_write(&path, &io::Error::other("it is not a regular file")));
        }
        let _lock = lock_beside(&path).map_err(|error| cannot_write(&path, &error))?;
        let changed = change(&read(&path).map_err(|error| cannot_read(&path, &error))?)?;
        // Under the lock one name serves every writer, so each clears away what a killed one left.
        let successor = hidden_beside(&path, ".new");
        let _ = fs::remove_file(&successor);
        let replaced = write_new(&successor, &changed, Some(&path)).and_then(|()| fs::rename(&successor, &path));
        if replaced.is_err() {
            let _ = fs::remove_file(&successor);
        }
        replaced.and_then(|()| sync_folder(folder_of(&path))).map_err(|error| cannot_write(&path, &error))
    }
}

fn read(path: &Path) -> io::Result<Secret> {
    let file = File::open(path)?;
    let stated = file.metadata()?.len().min(LARGEST_LIST as u64) as usize;
    let mut bytes = Zeroizing::new(Vec::with_capacity(if stated == 0 { ROOM_FOR_A_PIPE } else { stated + 1 }));
    file.take(LARGEST_LIST as u64 + 1).read_to_end(&mut bytes)?;
    Ok(std::mem::take(&mut *bytes).into())
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

fn create_folders(folder: &Path) -> io::Result<()> {
    let missing = folder.ancestors().take_while(|folder| !folder.exists()).count();
    os::create_folders(folder, OwnerOnly)?;
    folder.ancestors().skip(1).take(missing).try_for_each(sync_folder)
}

fn hidden_beside(path: &Path, suffix: &str) -> PathBuf {
    path.with_file_name(OsString::from_iter([".".as_ref(), path.file_name().unwrap_or_default(), suffix.as_ref()]))
}

/// Puts a whole secret, private and with the owner of `old`, at a path that must be free.
fn write_new(path: &Path, secret: &Secret, old: Option<&Path>) -> io::Result<()> {
    let fill = |mut file: &File| {
        old.map_or(Ok(()), |old| keep_owner(file, old))?;
        file.write_all(secret.expose())?;
        file.sync_all()
    };
    // A file with no name leaves no copy of the key if the process is killed.
    if let Ok(file) = os::create_nameless(folder_of(path), OwnerOnly) {
        fill(&file)?;
        if os::give_name(&file, path).is_ok() {
            return Ok(());
        }
    }
    let staged = os::with_temporary_name(folder_of(path), |name| os::create_file(name, OwnerOnly))?;
    fill(staged.as_file())?;
    staged.persist_noclobber(path).map(drop).map_err(|failure| failure.error)
}

/// The keyset itself is replaced by each write, so the lock is on an empty file that stays.
fn lock_beside(path: &Path) -> io::Result<File> {
    let lock_path = hidden_beside(path, ".lock");
    let lock = match os::create_file(&lock_path, OwnerOnly) {
        Ok(new) => {
            if let Err(error) = keep_owner(&new, path) {
                // Left behind, it would shut out the keyset's owner.
                let _ = fs::remove_file(&lock_path);
                return Err(error);
            }
            new
        }
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => File::options().write(true).open(&lock_path)?,
        Err(error) => return Err(error),
    };
    let started = Instant::now();
    loop {
        match lock.try_lock() {
            Ok(()) => return Ok(lock),
            Err(TryLockError::Error(error)) => return Err(error),
            Err(TryLockError::WouldBlock) if started.elapsed() > WAIT_FOR_LOCK => {
                return Err(io::Error::new(
                    io::ErrorKind::TimedOut,
                    "another process has held its lock for 30 seconds",
                ));
            }
            Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(5)),
        }
    }
}

fn cannot_read(path: &Path, error: &io::Error) -> Error {
    let remedy = match error.kind() {
        io::ErrorKind::NotFound => {
            "restore the key from its backup or correct the path; only if no data was protected with it, make one with `cellveil key new`"
        }
        io::ErrorKind::PermissionDenied => "run as the key's owner, or have this user allowed to read it",
        _ => "check that the path names a readable file",
    };
    Error::new(ErrorKind::KeyUnavailable, format!("cannot read {}: {error}", path.display()), remedy)
}

fn cannot_write(path: &Path, error: &io::Error) -> Error {
    let remedy = match error.kind() {
        io::ErrorKind::TimedOut => "try again when the other writer has finished",
        io::ErrorKind::Unsupported => "keep the key in another folder or on another drive",
        _ => "check that this user owns the key and can write to its folder, and that the disk has room",
    };
    Error::new(ErrorKind::KeyUnavailable, format!("cannot write {}: {error}", path.display()), remedy)
}

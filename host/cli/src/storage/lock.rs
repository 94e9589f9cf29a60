//! Lets one run at a time check that its input is unchanged and replace it.
//!
//! The lock is on folders, because the file itself is about to lose its name. The folder that holds the target is
//! locked for one run and those above it are shared, so a run on a part file also excludes a run on its folder.

use std::fs::{File, TryLockError};
use std::path::Path;
use std::time::{Duration, Instant};

use cellveil_host::os;

use super::Place;
use crate::error::{Error, Kind, Result};

/// A run holds the lock only while it publishes, so a longer wait means that the holder has stopped.
const PATIENCE: Duration = Duration::from_secs(10);
const PAUSE: Duration = Duration::from_millis(5);

/// Ends when it is dropped, or with the process.
pub struct Lock {
    _folders: Vec<File>,
}

impl Lock {
    /// Refuses, before any work is done, what `for_replacing` could not guard.
    pub fn require_for(place: &Place) -> Result<()> {
        if os::CAN_LOCK_FOLDERS || place.path().is_none() {
            return Ok(());
        }
        let message = "this system cannot lock a folder, so replacing the input could lose another run's change";
        Err(Error::usage(message, "write to another name, and remove the input once you are sure").in_file(place))
    }

    /// A blob needs none: its commit succeeds only on the version that was read.
    pub fn for_replacing(place: &Place) -> Result<Self> {
        let target = place.path().and_then(|path| path.canonicalize().ok()).unwrap_or_default();
        let (inherited, deadline, mut folders) = (os::open_paths(), Instant::now() + PATIENCE, Vec::new());
        let above: Vec<&Path> = target.ancestors().skip(1).collect();
        // From the root down, so that no two runs wait for each other.
        for (height, path) in above.iter().enumerate().rev() {
            // Under `flock FOLDER cellveil …`, the caller holds the lock for us.
            let is_callers = inherited.iter().any(|open| open == path);
            let Ok(folder) = File::open(path) else { continue };
            let try_lock = if height == 0 { File::try_lock } else { File::try_lock_shared };
            // Any other failure means that the file system has no locks.
            while matches!(try_lock(&folder), Err(TryLockError::WouldBlock)) && !is_callers {
                if Instant::now() > deadline {
                    let message = format!("another process keeps {} locked, and may be replacing this", path.display());
                    let remedy = "wait until it has ended, then run the command again";
                    return Err(Error::new(Kind::Io, message, remedy).in_file(place));
                }
                std::thread::sleep(PAUSE);
            }
            folders.push(folder);
        }
        Ok(Self { _folders: folders })
    }
}

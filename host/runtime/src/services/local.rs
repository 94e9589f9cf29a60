//! The files and programs that hold credentials.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, thread};

use cellveil_services::{LARGEST_INPUT, LocalFailure};
use zeroize::Zeroizing;

use crate::Secret;
use crate::os::PROGRAM_ENDINGS;

/// Growing a buffer leaves copies behind, so most inputs fit at once.
pub fn read_secret(input: impl Read) -> io::Result<Secret> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(64 << 10));
    if input.take(LARGEST_INPUT as u64 + 1).read_to_end(&mut bytes)? > LARGEST_INPUT {
        return Err(io::ErrorKind::FileTooLarge.into());
    }
    Ok(bytes[..].into())
}

pub fn read(path: &Path) -> Result<Secret, LocalFailure> {
    File::open(path).and_then(read_secret).map_err(failure)
}

pub fn run(words: &[&str], timeout: Duration) -> Result<Secret, LocalFailure> {
    let mut command = Command::new(find(words[0]).ok_or(LocalFailure::Missing)?);
    command.args(&words[1..]).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null());
    let (mut child, deadline) = (command.spawn().map_err(failure)?, Instant::now() + timeout);
    // A token is far smaller than a pipe's buffer, so the child does not wait for us to read.
    loop {
        match child.try_wait().map_err(failure)? {
            Some(status) => {
                let output = child.stdout.take().filter(|_| status.success()).ok_or(LocalFailure::Failed)?;
                return read_secret(output).map_err(failure);
            }
            None if Instant::now() > deadline => {
                let _ = child.kill().and_then(|()| child.wait());
                return Err(LocalFailure::TimedOut);
            }
            None => thread::sleep(Duration::from_millis(10)),
        }
    }
}

/// Only absolute folders of PATH count, so that no file in the working folder is run unasked.
fn find(program: &str) -> Option<PathBuf> {
    if program.contains(std::path::is_separator) {
        return Some(program.into());
    }
    let folders = env::var_os("PATH")?;
    env::split_paths(&folders)
        .flat_map(|folder| PROGRAM_ENDINGS.iter().map(move |ending| folder.join([program, ending].concat())))
        .find(|path| path.is_absolute() && path.is_file())
}

fn failure(error: io::Error) -> LocalFailure {
    if error.kind() == io::ErrorKind::NotFound { LocalFailure::Missing } else { LocalFailure::Failed }
}

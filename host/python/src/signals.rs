//! Lets Ctrl-C stop work that runs without the GIL.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};
use std::{panic, thread};

use cellveil_host::{Error, ErrorKind};
use pyo3::prelude::*;

use crate::Result;

/// Asking takes the GIL, which a busy thread gives up only every 5 ms.
const INTERVAL: Duration = Duration::from_millis(100);

/// For work that comes in short steps.
pub struct Signals {
    asked: Instant,
}

impl Signals {
    pub fn new() -> Self {
        Self { asked: Instant::now() }
    }

    /// Runs Python's signal handlers, unless it has just done so.
    pub fn check(&mut self) -> PyResult<()> {
        if self.asked.elapsed() < INTERVAL {
            return Ok(());
        }
        self.asked = Instant::now();
        Python::attach(|py| py.check_signals())
    }
}

/// For work that may wait for a key service. It runs on a thread of its own, and ends there if it is given up.
pub fn while_waiting<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    let (sender, receiver) = channel();
    let worker = thread::Builder::new().spawn(move || drop(sender.send(work()))).map_err(|cause| {
        Error::new(ErrorKind::LimitExceeded, format!("cannot start a thread: {cause}"), "allow more threads")
    })?;
    loop {
        match receiver.recv_timeout(INTERVAL) {
            Err(RecvTimeoutError::Timeout) => Python::attach(|py| py.check_signals())?,
            // Joined also after success, so that the process can fork.
            done => {
                worker.join().unwrap_or_else(|cause| panic::resume_unwind(cause));
                return Ok(done.expect("a thread that did not panic has sent its result"));
            }
        }
    }
}

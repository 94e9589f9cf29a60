//! Advances wasmtime's epoch, so that a call that runs too long is stopped.

use std::sync::Mutex;
use std::thread;
use std::time::Duration;

use wasmtime::Engine;

use crate::per_process::PerProcess;
use crate::{Error, ErrorKind, Result, lock};

/// Counts ticks, not wall time, so a process that was suspended does not time out when it resumes.
pub struct Clock {
    engine: Engine,
    pub limit: Duration,
    tick: Duration,
    pub ticks_in_limit: u64,
    ticking: PerProcess<Mutex<bool>>,
}

impl Clock {
    pub fn new(engine: &Engine, limit: Duration) -> Self {
        let tick = (limit / 10).clamp(Duration::from_millis(1), Duration::from_secs(1));
        // One more, since the first may come at once. wasmtime adds this to the epoch, so it is capped.
        let ticks_in_limit = limit.as_nanos().div_ceil(tick.as_nanos()).min(u32::MAX.into()) as u64 + 1;
        Self { engine: engine.clone(), limit, tick, ticks_in_limit, ticking: PerProcess::default() }
    }

    /// Starts this process's ticking thread unless it runs already. It ends with the engine.
    pub fn ensure_ticking(&self) -> Result<()> {
        let mut ticking = lock(self.ticking.get());
        if *ticking {
            return Ok(());
        }
        let (engine, tick) = (self.engine.weak(), self.tick);
        let advance = move || {
            while engine.upgrade().map(|engine| engine.increment_epoch()).is_some() {
                thread::sleep(tick);
            }
        };
        thread::Builder::new().name("cellveil-clock".into()).spawn(advance).map_err(|error| {
            Error::new(
                ErrorKind::Trap,
                format!("cannot start the thread that enforces the time limit: {error}"),
                "raise the limit on threads for this process",
            )
        })?;
        *ticking = true;
        Ok(())
    }
}

//! Counts what policies do, for the log that `[audit]` names. It never sees a value, a token or a key.
//!
//! Counts are written when the last [`Span`] ends. Outside one, a policy's first use is written at once,
//! and later ones when they pause. Nothing waits longer than a minute.

mod sink;

use std::sync::{Arc, LazyLock, Mutex, MutexGuard, Weak};
use std::time::{Duration, Instant};
use std::{mem, thread};

pub use self::sink::{Engine, Sink};
use crate::per_process::PerProcess;
use crate::{Error, Operation, Result, lock};

/// Stands for every policy that comes with its key, whose text may hold anything.
pub const BY_KEY: &str = "(key)";

const PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PERIOD: Duration = Duration::from_secs(60);

/// The logs that have counted something in this process.
static IN_USE: LazyLock<PerProcess<Mutex<Vec<Weak<Log>>>>> = LazyLock::new(PerProcess::default);

/// An event's operation.
#[derive(Clone, Copy, PartialEq)]
pub struct Act {
    name: &'static str,
    /// Whether it can show a value, as moving a token to a key of the caller's choice can.
    pub reveals: bool,
}

impl Act {
    pub const REPROTECT: Self = Self { name: "reprotect", reveals: true };
    pub const SEARCH: Self = Self { name: "search_tokens", reveals: false };
    pub const INSPECT: Self = Self { name: "token_version", reveals: false };
    pub const ENCRYPT: Self = Self { name: "parquet_encrypt", reveals: false };
    pub const DECRYPT: Self = Self { name: "parquet_decrypt", reveals: true };
}

impl From<Operation> for Act {
    fn from(operation: Operation) -> Self {
        match operation {
            Operation::Protect => Self { name: "protect", reveals: false },
            Operation::Reveal => Self { name: "reveal", reveals: true },
            Operation::RevealMasked => Self { name: "reveal_masked", reveals: true },
        }
    }
}

/// What came of some calls.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Counts {
    pub done: u64,
    pub failed: u64,
    /// The kind of the first error that ended a call or a run.
    pub error: Option<&'static str>,
}

impl Counts {
    /// Those of a call that this error ended.
    pub fn of(error: &Error) -> Self {
        Self { done: 0, failed: 1, error: Some(error.kind().name()) }
    }
}

struct Tally {
    act: Act,
    policy: Option<String>,
    target: Option<String>,
    counts: Counts,
    since: Instant,
    is_new: bool,
    has_paused: bool,
}

impl Tally {
    fn is_empty(&self) -> bool {
        self.counts == Counts::default()
    }
}

/// One policy file's log, or none. Clones share their counts.
#[derive(Clone, Default)]
pub struct Audit {
    log: Option<Arc<Log>>,
    is_by_key: bool,
}

struct Log {
    sink: Sink,
    state: PerProcess<Mutex<State>>,
}

#[derive(Default)]
struct State {
    tallies: Vec<Tally>,
    spans: usize,
    has_timer: bool,
    /// Whether the sink has been opened since the last event.
    is_admitted: bool,
    /// The last lines that the file did not take. Nothing is revealed until it does.
    unwritten: String,
}

impl Audit {
    pub(crate) fn to(sink: Option<Sink>) -> Self {
        Self { log: sink.map(|sink| Arc::new(Log { sink, state: PerProcess::default() })), is_by_key: false }
    }

    /// The same log, with [`BY_KEY`] in place of every policy's name.
    pub fn by_key(&self) -> Self {
        Self { is_by_key: true, ..self.clone() }
    }

    #[inline]
    pub fn is_on(&self) -> bool {
        self.log.is_some()
    }

    pub fn file(&self) -> Option<&std::path::Path> {
        self.log.as_ref()?.sink.file.as_deref()
    }

    /// Refuses an act that reveals while the sink cannot be written.
    pub fn admit(&self, act: Act) -> Result<()> {
        let Some(log) = self.log.as_ref().filter(|_| act.reveals) else { return Ok(()) };
        let mut state = log.lock();
        if !state.is_admitted {
            log.sink.append(&state.unwritten)?;
            state.unwritten.clear();
            state.is_admitted = true;
        }
        Ok(())
    }

    fn shown<'a>(&self, policy: &'a str) -> &'a str {
        if self.is_by_key { BY_KEY } else { bare_name(policy) }
    }

    /// The names must be those of known policies: any other text may be a misplaced value.
    pub fn add(&self, act: Act, policy: Option<&str>, target: Option<&str>, counts: Counts) {
        let Some(log) = &self.log else { return };
        let (policy, target) = (policy.map(|name| self.shown(name)), target.map(|name| self.shown(name)));
        let mut state = log.lock();
        let is_it = |one: &Tally| (one.act, one.policy.as_deref(), one.target.as_deref()) == (act, policy, target);
        let at = state.tallies.iter().position(is_it).unwrap_or_else(|| {
            let (policy, target, since) = (policy.map(str::to_owned), target.map(str::to_owned), Instant::now());
            let counts = Counts::default();
            state.tallies.push(Tally { act, policy, target, counts, since, is_new: true, has_paused: false });
            state.tallies.len() - 1
        });
        let tally = &mut state.tallies[at];
        tally.counts.done += counts.done;
        tally.counts.failed += counts.failed;
        tally.counts.error = tally.counts.error.or(counts.error);
        tally.has_paused = false;
        if !mem::replace(&mut state.has_timer, true) {
            log.start_timer();
        }
        if state.spans == 0 {
            log.write(state, |tally| tally.is_new, false);
        }
    }

    /// Records the error that ended an act: under one known policy, or else under all that took part.
    pub fn fail(&self, act: Act, policy: Option<&str>, error: &'static str) {
        let Some(log) = &self.log else { return };
        let mut state = log.lock();
        let is_named = |tally: &Tally| policy.is_none_or(|name| tally.policy.as_deref() == Some(self.shown(name)));
        let mut tallies: Vec<_> =
            state.tallies.iter_mut().filter(|tally| tally.act == act && is_named(tally)).collect();
        if tallies.iter().any(|tally| !tally.is_empty()) {
            tallies.retain(|tally| !tally.is_empty());
        }
        tallies.iter_mut().for_each(|tally| tally.counts.error = tally.counts.error.or(Some(error)));
        if tallies.is_empty() {
            drop(state);
            self.add(act, policy, None, Counts { error: Some(error), ..Counts::default() });
        }
    }

    /// Starts a run or a query, whose counts are written together at its end.
    pub fn span(&self) -> Span {
        self.span_that_waits(false)
    }

    /// As [`span`](Self::span), but if it `waits`, repeats are left to add up. That suits a call on one value.
    pub fn span_that_waits(&self, waits: bool) -> Span {
        if let Some(log) = &self.log {
            log.lock().spans += 1;
        }
        Span { audit: self.clone(), waits }
    }

    /// Writes the counts of every log, before the process ends.
    pub fn write_all() {
        let logs: Vec<_> = lock(IN_USE.get()).iter().filter_map(Weak::upgrade).collect();
        logs.iter().for_each(|log| log.write(log.lock(), |_| true, true));
    }
}

#[must_use]
pub struct Span {
    audit: Audit,
    waits: bool,
}

impl Drop for Span {
    fn drop(&mut self) {
        let Some(log) = &self.audit.log else { return };
        let mut state = log.lock();
        // A forked child did not count its parent's spans.
        state.spans = state.spans.saturating_sub(1);
        if state.spans == 0 {
            log.write(state, |tally| tally.is_new || !self.waits, !self.waits);
        }
    }
}

impl Log {
    fn lock(&self) -> MutexGuard<'_, State> {
        lock(self.state.get())
    }

    /// Writes the tallies that are due, and then forgets them or starts them afresh.
    fn write(&self, mut state: MutexGuard<State>, is_due: impl Fn(&Tally) -> bool, forgets: bool) {
        let mut lines = String::new();
        state.tallies.retain_mut(|tally| {
            if !is_due(tally) {
                return true;
            }
            if !tally.is_empty() {
                lines += &self.sink.event(tally);
            }
            (tally.counts, tally.since, tally.is_new) = (Counts::default(), Instant::now(), false);
            !forgets
        });
        if lines.is_empty() {
            return;
        }
        state.is_admitted = false;
        let failure = self.sink.append(&lines).err();
        if failure.is_some() {
            state.unwritten.clone_from(&lines);
        }
        // An engine's logger may wait for a thread that wants this lock.
        drop(state);
        self.sink.log(&lines, failure);
    }

    fn start_timer(self: &Arc<Self>) {
        let weak = Arc::downgrade(self);
        let mut in_use = lock(IN_USE.get());
        in_use.retain(|other| other.strong_count() > 0 && !other.ptr_eq(&weak));
        in_use.push(weak.clone());
        // Without the thread, counts are still written by spans and at the end.
        let _ = thread::Builder::new().name("cellveil-audit".into()).spawn(move || {
            thread::sleep(PAUSE);
            while weak.upgrade().is_some_and(|log| log.tick()) {
                thread::sleep(PAUSE);
            }
        });
    }

    /// Whether the timer is still needed.
    fn tick(&self) -> bool {
        let state = self.lock();
        let is_free = state.spans == 0;
        self.write(state, |tally| is_free && tally.has_paused || tally.since.elapsed() >= LONGEST_PERIOD, true);
        let mut state = self.lock();
        state.tallies.iter_mut().for_each(|tally| tally.has_paused = true);
        state.has_timer = !state.tallies.is_empty();
        state.has_timer
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        self.write(self.lock(), |_| true, true);
    }
}

/// A column's settings may hold its null markers.
pub(crate) fn bare_name(policy: &str) -> &str {
    policy.split('{').next().unwrap_or_default().trim()
}

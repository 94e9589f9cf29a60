//! One key as a process last fetched it, and when to fetch it again.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::{Error, Result, Secret, lock};

/// After a token of an unknown version led to a fetch that found nothing new, such tokens cause no
/// fetch for this long. A column of junk must not flood a key service.
const PAUSE_AFTER_FRUITLESS_FETCH: Duration = Duration::from_secs(5);
/// How often a call seeks a newer secret. The first time, it may share a fetch that began before its
/// token was made. The second time, it cannot.
pub const MOST_SEEKS: usize = 2;
const NEVER: u64 = u64::MAX;

/// Fetches a secret, given the one that it would replace.
pub trait Fetch: FnOnce(Option<&Secret>) -> Result<Fetched> {}
impl<F: FnOnce(Option<&Secret>) -> Result<Fetched>> Fetch for F {}

pub struct Fetched {
    pub secret: Secret,
    /// When to fetch it again, if it can change at all.
    pub refresh: Option<Duration>,
}

pub type Warn = Arc<dyn Fn(&Error) + Send + Sync>;

/// What to do when a source is out of reach.
pub struct Outages {
    /// How long after its refresh was due a key may serve on.
    pub keep_stale: Duration,
    pub warn: Warn,
}

pub struct CachedKey {
    outages: Arc<Outages>,
    created: Instant,
    /// Milliseconds after `created` at which the timer asks for a fetch.
    due: AtomicU64,
    /// Rises whenever `state` stops holding the secret that was handed out.
    generation: AtomicU64,
    /// Held during a fetch, so that there is one however many threads ask.
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    secret: Option<Arc<Secret>>,
    /// If not, `secret` is kept only to be compared with the next.
    usable: bool,
    refresh: Option<Duration>,
    /// In the terms of `due`.
    stale_until: u64,
    last_failure: Option<(Instant, Error)>,
    last_fruitless_fetch: Option<Instant>,
}

impl CachedKey {
    pub fn new(outages: Arc<Outages>) -> Self {
        Self { outages, created: Instant::now(), due: NEVER.into(), generation: 0.into(), state: Mutex::default() }
    }

    /// Whether the secret of this generation is still the one to use.
    #[inline]
    pub fn is_current(&self, generation: u64) -> bool {
        self.generation.load(Ordering::Acquire) == generation && !self.is_due()
    }

    /// The secret and its generation, fetched first if there is none or the timer has run out.
    ///
    /// This waits out any fetch under way, so one seek after it is enough.
    pub fn get(&self, fetch: impl Fetch) -> Result<(Arc<Secret>, u64)> {
        let asked = Instant::now();
        let mut state = lock(&self.state);
        // Threads that waited for a fetch share its failure, and do not each wait for their own.
        if let Some((_, error)) = state.last_failure.as_ref().filter(|(at, _)| !state.usable && *at > asked) {
            return Err(error.clone());
        }
        if !state.usable || self.is_due() {
            self.renew(&mut state, fetch)?;
        }
        Ok((state.secret.clone().expect("renewing leaves a secret"), self.generation.load(Ordering::Acquire)))
    }

    /// Looks for a secret newer than that of `generation`, and says whether there is one now.
    pub fn seek_newer(&self, generation: u64, fetch: impl Fetch) -> Result<bool> {
        let mut state = lock(&self.state);
        let changed = || self.generation.load(Ordering::Acquire) != generation;
        if !changed() && state.last_fruitless_fetch.is_none_or(|at| at.elapsed() >= PAUSE_AFTER_FRUITLESS_FETCH) {
            self.renew(&mut state, fetch)?;
            state.last_fruitless_fetch = (!changed()).then(Instant::now);
        }
        Ok(changed())
    }

    /// Makes the next use fetch again.
    pub fn invalidate(&self) {
        self.withdraw(&mut lock(&self.state));
    }

    fn withdraw(&self, state: &mut State) {
        state.usable = false;
        self.generation.fetch_add(1, Ordering::Release);
    }

    fn renew(&self, state: &mut State, fetch: impl Fetch) -> Result<()> {
        // Put off first, so that other threads go on with the key in hand during the fetch.
        self.due.store(self.in_future(state.refresh), Ordering::Relaxed);
        match fetch(state.secret.as_deref()) {
            Ok(Fetched { secret, refresh }) => {
                if state.secret.as_ref().is_none_or(|old| old.expose() != secret.expose()) {
                    state.secret = Some(Arc::new(secret));
                    self.generation.fetch_add(1, Ordering::Release);
                }
                (state.usable, state.refresh) = (true, refresh);
                state.stale_until =
                    self.in_future(refresh.map(|refresh| refresh.saturating_add(self.outages.keep_stale)));
                self.due.store(self.in_future(refresh), Ordering::Relaxed);
                Ok(())
            }
            Err(error) if state.usable && error.may_pass() && self.age() < state.stale_until => {
                self.due.store(self.in_future(state.refresh).min(state.stale_until), Ordering::Relaxed);
                let seconds = state.stale_until.saturating_sub(self.age()) / 1000;
                let limit = state.refresh.map(|_| format!(" for up to {seconds} more seconds")).unwrap_or_default();
                (self.outages.warn)(&error.at(format_args!("a refresh failed, so the key in hand serves{limit}")));
                Ok(())
            }
            Err(error) => {
                self.withdraw(state);
                state.last_failure = Some((Instant::now(), error.clone()));
                Err(error)
            }
        }
    }

    #[inline]
    fn is_due(&self) -> bool {
        let due = self.due.load(Ordering::Relaxed);
        due != NEVER && self.age() >= due
    }

    fn in_future(&self, delay: Option<Duration>) -> u64 {
        delay.and_then(|delay| u64::try_from(delay.as_millis()).ok()).map_or(NEVER, |ms| self.age().saturating_add(ms))
    }

    fn age(&self) -> u64 {
        self.created.elapsed().as_millis() as u64
    }
}

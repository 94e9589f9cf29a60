//! Runs work on all cores and hands back the results in order, with a bounded number in flight.

use std::collections::VecDeque;
use std::num::NonZero;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;

use crossbeam_channel::{Receiver, Sender, bounded, unbounded};

use crate::error::{Error, Result};

/// No further task is made while those in flight hold this much.
const BYTES_IN_FLIGHT: usize = 32 << 20;

/// Tasks are made and results consumed on the calling thread. A task that is an error keeps its
/// place in the order, so the first fault in a file is the one reported.
pub fn in_order<T: Send, R: Send, O>(
    tasks: impl Iterator<Item = Result<T>>,
    bytes_of: impl Fn(&T) -> usize,
    work: impl Fn(T) -> Result<R> + Sync,
    consume: impl FnOnce(&mut dyn Iterator<Item = Result<R>>) -> Result<O>,
) -> Result<O> {
    let cores = thread::available_parallelism().map_or(1, NonZero::get);
    let (queue, queued) = unbounded::<(Result<T>, Sender<Result<R>>)>();
    let serve = || {
        for (task, reply) in &queued {
            let result = task.and_then(|task| contain_panic(|| work(task)));
            // Nobody listens once an earlier task has failed.
            let _ = reply.send(result);
        }
    };
    thread::scope(|scope| {
        let queue = queue;
        let mut tasks = tasks.fuse();
        let mut pending: VecDeque<(Receiver<Result<R>>, usize)> = VecDeque::new();
        let (mut workers, mut in_flight) = (0, 0);
        let outcome = consume(&mut std::iter::from_fn(|| {
            while pending.len() < cores + 3 && in_flight < BYTES_IN_FLIGHT {
                let Some(task) = tasks.next() else { break };
                if workers < cores {
                    scope.spawn(serve);
                    workers += 1;
                }
                let ((reply, result), bytes) = (bounded(1), task.as_ref().map_or(0, &bytes_of));
                queue.send((task, reply)).expect("the receiver outlives the scope");
                pending.push_back((result, bytes));
                in_flight += bytes;
            }
            let (result, bytes) = pending.pop_front()?;
            in_flight -= bytes;
            Some(result.recv().expect("a worker answers every task"))
        }));
        queued.try_iter().for_each(drop);
        outcome
    })
}

static LAST_PANIC: Mutex<String> = Mutex::new(String::new());

/// A panic's own message may quote a value, so only its place in the source is kept.
pub fn silence_panics() {
    std::panic::set_hook(Box::new(|panic| {
        if let (Ok(mut last), Some(place)) = (LAST_PANIC.lock(), panic.location()) {
            *last = place.to_string();
        }
    }));
}

pub fn contain_panic<R>(work: impl FnOnce() -> Result<R>) -> Result<R> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
        let place = LAST_PANIC.lock().map(|place| place.clone()).unwrap_or_default();
        Err(Error::internal(format!("the program stopped unexpectedly at {place}")))
    })
}

/// Locks a mutex whose contents stay consistent even if a holder panicked.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

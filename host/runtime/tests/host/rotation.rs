//! Keys over time, in one process and between two.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use cellveil_host::ErrorKind::{self, CheckMismatch, KeyUnavailable, UnknownKeyVersion};
use cellveil_host::ValueType::Text;
use cellveil_host::{Access, Cellveil, CellveilBuilder, Column, Error, KeyLocation, KeySource, Policy, Result, Secret};

use crate::support::{KEY, OTHER_KEY, builder, fails, mentions, reveal_all};

const VALUE: &str = "123456789";
const POLICIES: &str = "
[policies]
siv = { method = 'siv' }
prefixed = { method = 'ff1', format = 'digits', key_version = 'prefix' }
second = { method = 'ff1', format = 'digits', key_version = 2 }
";

/// A double of a key service, in memory.
#[derive(Clone)]
struct Store {
    answer: Arc<Mutex<Result<Vec<u8>>>>,
    fetches: Arc<AtomicUsize>,
    /// How long an answer is on its way.
    latency: Duration,
}

impl KeySource for Store {
    fn fetch(&self, _: &KeyLocation) -> Result<Secret> {
        let answer = self.answer.lock().unwrap().clone();
        self.fetches.fetch_add(1, SeqCst);
        thread::sleep(self.latency);
        answer.map(Secret::from)
    }

    fn update(&self, _: &KeyLocation, change: &mut dyn FnMut(&Secret) -> Result<Secret>) -> Result<()> {
        let mut answer = self.answer.lock().unwrap();
        *answer = Ok(change(&answer.clone()?.into())?.expose().to_vec());
        Ok(())
    }
}

impl Store {
    fn new() -> Self {
        Self { answer: Arc::new(Mutex::new(Ok(KEY.into()))), fetches: Arc::default(), latency: Duration::ZERO }
    }

    fn client(&self) -> CellveilBuilder {
        builder().config(POLICIES, ".").key_source("default", self.clone()).on_warning(|_| {})
    }

    fn open(&self, policy: &str) -> Policy {
        open(&self.client().build().unwrap(), policy)
    }

    fn open_refreshing(&self, policy: &str, interval: Duration) -> Policy {
        open(&self.client().key_refresh(interval).build().unwrap(), policy)
    }

    /// Rotates as another process would, telling no client.
    fn rotate(&self) {
        let cellveil = self.client().build().unwrap();
        cellveil.rotate_key(&key_of(&cellveil)).unwrap();
    }

    fn answer_with(&self, answer: Result<&str, ErrorKind>) {
        *self.answer.lock().unwrap() = answer.map(Vec::from).map_err(|kind| Error::new(kind, "refused", "ask again"));
    }

    fn take_fetches(&self) -> usize {
        self.fetches.swap(0, SeqCst)
    }
}

fn open(cellveil: &Cellveil, policy: &str) -> Policy {
    cellveil.open(policy, Access::Full).unwrap()
}

fn key_of(cellveil: &Cellveil) -> KeyLocation {
    cellveil.describe("gcm").unwrap().key
}

#[test]
fn after_rotation_old_tokens_reveal_and_move_forward() {
    for name in ["siv", "prefixed"] {
        let cellveil = Store::new().client().build().unwrap();
        let policy = open(&cellveil, name);
        let old = policy.protect(VALUE).unwrap();
        cellveil.rotate_key(&key_of(&cellveil)).unwrap();
        let new = policy.protect(VALUE).unwrap();
        assert_ne!(old, new);
        assert_eq!(reveal_all(&policy, &Column::from_iter([&old, &new])), Column::from_iter([VALUE; 2]));
        assert_eq!(policy.reprotect(&policy, Text, old.as_bytes(), b"").unwrap(), new.as_bytes());
        assert_eq!(policy.search_tokens(Text, VALUE.as_bytes(), b"").unwrap(), [old.as_bytes(), new.as_bytes()]);

        cellveil.set_key_enabled(&key_of(&cellveil), 1, false).unwrap();
        fails(ErrorKind::DisabledKeyVersion, policy.reveal(&old));
        assert_eq!(policy.search_tokens(Text, VALUE.as_bytes(), b"").unwrap(), [new.as_bytes()]);
        cellveil.set_key_enabled(&key_of(&cellveil), 1, true).unwrap();
        assert_eq!(policy.reveal(&old).unwrap(), VALUE);
    }
}

#[test]
fn a_lent_key_ends_with_its_version() {
    let cellveil = Store::new().client().build().unwrap();
    let (policy, long) = (open(&cellveil, "gcm"), VALUE.repeat(100));
    let old = policy.protect(&long).unwrap();
    assert_eq!(policy.reveal(&old).unwrap(), long);

    cellveil.rotate_key(&key_of(&cellveil)).unwrap();
    cellveil.set_key_enabled(&key_of(&cellveil), 1, false).unwrap();
    fails(ErrorKind::DisabledKeyVersion, policy.reveal(&old));
    let new = Column::from_iter([policy.protect(&long).unwrap()]);
    assert_eq!(policy.key_versions(Text, &new).unwrap(), [2]);
}

#[test]
fn rotation_changes_neither_the_tokens_nor_the_check_of_a_bound_ff1_policy() {
    let store = Store::new();
    let before = store.open("nbr");
    store.rotate();
    let after = store.open("nbr");
    assert_eq!((before.protect(VALUE), before.check()), (after.protect(VALUE), after.check()));
}

#[test]
fn a_pinned_policy_does_not_open_with_another_key() {
    let settings = "method = 'ff1'\nformat = 'digits'";
    let open = |settings: &str, key| crate::support::inline_on(&crate::support::STANDARD, settings, key);
    let pinned = format!("{settings}\ncheck = '{}'", open(settings, KEY).unwrap().check().unwrap());
    assert!(open(&pinned, KEY).unwrap().info().pinned);
    fails(CheckMismatch, open(&pinned, OTHER_KEY));
}

#[test]
fn a_key_is_fetched_once_however_many_threads_and_policies_use_it() {
    let store = Store::new();
    let cellveil = store.client().build().unwrap();
    assert_eq!(store.take_fetches(), 0);
    thread::scope(|scope| {
        for name in ["gcm", "nbr", "siv", "char"].repeat(3) {
            scope.spawn(|| open(&cellveil, name).protect(VALUE).unwrap());
        }
    });
    assert_eq!(store.take_fetches(), 1);
}

#[test]
fn a_token_of_a_newer_version_makes_the_reader_fetch_again() {
    let store = Store::new();
    let cellveil = store.client().build().unwrap();
    let reader = open(&cellveil, "gcm");
    store.rotate();
    assert!(cellveil.open("second", Access::Full).is_ok());
    store.rotate();
    assert_eq!(reader.reveal(&store.open("gcm").protect(VALUE).unwrap()).unwrap(), VALUE);
    store.rotate();
    let tokens = Column::from_iter([store.open("gcm").protect(VALUE).unwrap()]);
    store.take_fetches();
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| assert_eq!(reveal_all(&reader, &tokens), Column::from_iter([VALUE])));
        }
    });
    assert_eq!(store.take_fetches(), 1);
}

#[test]
fn a_token_that_is_newer_than_the_fetch_under_way_reveals() {
    let store = Store::new();
    let slow = Store { fetches: Arc::default(), latency: Duration::from_millis(500), ..store.clone() };
    let cellveil = slow.client().build().unwrap();
    // Opening on two threads at once leaves two instances that hold the first version.
    let readers = thread::scope(|scope| {
        [(); 2].map(|()| scope.spawn(|| open(&cellveil, "gcm"))).map(|opening| opening.join().unwrap())
    });
    slow.take_fetches();
    thread::scope(|scope| {
        for reader in &readers {
            store.rotate();
            let token = store.open("gcm").protect(VALUE).unwrap();
            let revealing = scope.spawn(move || assert_eq!(reader.reveal(&token).unwrap(), VALUE));
            while slow.take_fetches() == 0 && !revealing.is_finished() {
                thread::sleep(Duration::from_millis(1));
            }
        }
    });
}

#[test]
fn tokens_of_a_version_that_does_not_exist_cause_one_fetch() {
    let (ours, theirs) = (Store::new(), Store::new());
    theirs.rotate();
    let (reader, token) = (ours.open("gcm"), theirs.open("gcm").protect(VALUE).unwrap());
    ours.take_fetches();
    for _ in 0..20 {
        assert!(!fails(UnknownKeyVersion, reader.reveal(&token)).kind().is_bad_value());
    }
    assert_eq!(ours.take_fetches(), 1);
}

#[test]
fn the_timer_picks_up_a_rotation_when_it_runs_out() {
    let store = Store::new();
    let [soon, late] = [Duration::from_millis(20), Duration::MAX].map(|every| store.open_refreshing("prefixed", every));
    store.rotate();
    thread::sleep(Duration::from_millis(25));
    assert!(soon.protect(VALUE).unwrap().starts_with("v2_"));
    assert!(late.protect(VALUE).unwrap().starts_with("v1_"));
}

#[test]
fn an_outage_keeps_the_key_in_hand_and_a_denial_does_not() {
    let store = Store::new();
    let policy = store.open_refreshing("siv", Duration::ZERO);
    let token = policy.protect(VALUE).unwrap();
    store.answer_with(Err(KeyUnavailable));
    assert_eq!(policy.reveal(&token).unwrap(), VALUE);
    store.answer_with(Err(ErrorKind::NotPermitted));
    fails(ErrorKind::NotPermitted, policy.reveal(&token));
    store.answer_with(Err(KeyUnavailable));
    fails(KeyUnavailable, policy.reveal(&token));
    store.answer_with(Ok(KEY));
    assert_eq!(policy.reveal(&token).unwrap(), VALUE);
}

#[test]
fn a_key_that_is_swapped_while_in_use_is_refused_until_it_is_restored() {
    let store = Store::new();
    let policy = store.open_refreshing("nbr", Duration::ZERO);
    let token = policy.protect(VALUE).unwrap();
    store.answer_with(Ok(OTHER_KEY));
    mentions(fails(CheckMismatch, policy.protect(VALUE)), "version 1 was replaced");
    fails(CheckMismatch, policy.protect(VALUE));
    store.answer_with(Ok(KEY));
    assert_eq!(policy.protect(VALUE).unwrap(), token);
}

#[test]
fn tokens_made_during_rotations_all_reveal() {
    let store = Store::new();
    let (writer, reader) = (store.open_refreshing("gcm", Duration::ZERO), store.open("gcm"));
    thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| {
                for _ in 0..10 {
                    store.rotate();
                    let token = writer.protect(VALUE).unwrap();
                    let moved = writer.reprotect(&writer, Text, token.as_bytes(), b"").unwrap();
                    assert_eq!(reader.reveal(str::from_utf8(&moved).unwrap()).unwrap(), VALUE);
                }
            });
        }
    });
}

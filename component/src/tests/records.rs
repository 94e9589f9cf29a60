//! What a `check` covers, and what a column's record refuses.

use super::KEY;
use crate::config::Config;
use crate::error::{ErrorKind, Result};
use crate::keyset::Keyset;
use crate::policy::Policy;
use crate::record;
use crate::wit::Access;
use crate::wit::Operation::{self, Protect, Reveal, RevealMasked};
use crate::wit_rules::{ColumnUse, SealState};

const FF1: &str = "method = 'ff1', format = 'digits', edition = 1";

fn config(top: &str, policy: &str) -> Config {
    Config::parse(format!("{top}\n[policies]\np = {{ {policy} }}\nq = {{ {FF1} }}").as_bytes()).unwrap()
}

fn open(config: &Config, key: &[u8]) -> Result<Policy> {
    Policy::named(config, "p", key, Access::Full)
}

pub fn rotated(key: &[u8]) -> Vec<u8> {
    let mut keyset = Keyset::parse(key).unwrap();
    keyset.rotate(String::new()).unwrap();
    keyset.to_document().unwrap()
}

#[test]
fn a_check_of_version_2_notices_a_fork_and_a_changed_rule() {
    let rules = "version = 2\ncolumns = { x = 'p', y = { policy = 'p', context = 'id' } }";
    let (key, fork) = (rotated(KEY), rotated(KEY));
    for policy in [FF1, "method = 'gcm'"] {
        let pinned = format!("{policy}, check = '{}'", open(&config(rules, policy), &key).unwrap().check());
        let opens = |rules: &str, key: &[u8]| open(&config(rules, &pinned), key).is_ok();
        assert!(opens(rules, &key) && opens(rules, &rotated(&key)));
        assert!(!opens(rules, &fork) && !opens(rules, KEY));
        assert!(opens(&rules.replace("x = 'p'", "X = 'p', z = 'p'"), &key));
        for (from, to) in
            [("'id'", "'other'"), ("x = 'p'", "x = 'q'"), ("x = 'p',", ""), ("\n", "\nnull_values = ['0']\n")]
        {
            assert!(!opens(&rules.replace(from, to), &key), "{to}");
        }
        let moved = config(&rules.replace("x = 'p'", "x = 'q'"), &pinned);
        assert_eq!(moved.plan(&super::plans::request(), &[]).unwrap_err().kind(), ErrorKind::CheckMismatch);
    }
}

#[test]
fn a_check_of_version_1_stays_as_it_is_and_survives_an_upgrade() {
    let check = open(&config("columns.x = 'p'", FF1), &rotated(KEY)).unwrap().check();
    assert_eq!(check.len(), 8);
    assert!(open(&config("version = 2\ncolumns.x = 'p'", &format!("{FF1}, check = '{check}'")), KEY).is_ok());
}

struct Run {
    config: Config,
    policy: &'static str,
    key: Option<Vec<u8>>,
    context: Option<&'static str>,
}

impl Run {
    fn of(top: &str, policy: &str) -> Self {
        Self { config: config(top, policy), policy: "p", key: Some(KEY.into()), context: None }
    }

    fn column(&self) -> ColumnUse {
        let check =
            self.key.as_ref().map(|key| Policy::named(&self.config, self.policy, key, Access::Full).unwrap().check());
        let (policy, context) = (self.policy.into(), self.context.map(Into::into));
        ColumnUse { policy, check: check.unwrap_or_default(), context, spelling: None, value_type: None }
    }

    fn write(&self, operation: Operation) -> String {
        record::write(&self.config.choose(self.policy).unwrap(), operation, self.column())
    }

    fn check(&self, operation: Operation, record: &str) -> Result<String> {
        record::check(&self.config.choose(self.policy).unwrap(), operation, self.column(), record)
    }
}

#[test]
fn a_record_refuses_what_would_give_wrong_values() {
    let run = || Run::of("version = 2\nnull_values = ['0']", FF1);
    let record = run().write(Protect);
    assert!(run().check(Protect, &record).is_err());
    assert!(run().check(Reveal, &run().write(Reveal)).is_err() && run().check(Protect, &run().write(Reveal)).is_ok());
    assert!(run().check(Reveal, &run().write(RevealMasked)).is_err());
    for wrong in [
        Run { policy: "q", ..run() },
        Run { policy: "q", key: None, ..run() },
        Run { key: Some(format!("hex:{}", "a1".repeat(32)).into()), ..run() },
        Run { context: Some("id"), ..run() },
        Run { policy: "p { split = ';' }", ..run() },
        Run::of("version = 2", FF1),
        Run {
            key: Some(rotated(KEY)),
            ..Run::of("version = 2\nnull_values = ['0']", &format!("{FF1}, key_version = 2"))
        },
    ] {
        assert!(wrong.check(Reveal, &record).is_err(), "{}", wrong.policy);
    }
}

#[test]
fn a_record_outlives_an_upgrade_a_rotation_and_other_rules() {
    for policy in [FF1, "method = 'gcm', edition = 1", &format!("{FF1}, key_version = 'prefix'")] {
        let first = Run::of("", policy);
        let of_first_release = format!(r#"{{"policy":"p","check":"{}","change":"text"}}"#, first.column().check);
        for record in [first.write(Protect), of_first_release] {
            let later = || Run::of("version = 2\ncolumns = { x = 'p', y = 'p' }", policy);
            assert_eq!(Run { key: Some(rotated(KEY)), ..later() }.check(Reveal, &record).unwrap(), "p");
            assert!(Run { key: None, ..later() }.check(Reveal, &record).is_ok());
        }
    }
}

#[test]
fn a_marker_that_came_later_may_be_a_token() {
    let record = Run::of("version = 2", FF1).write(Protect);
    let later = Run::of("version = 2\nnull_values = ['1234567']", FF1);
    let policy = Policy::named(&later.config, &later.check(Reveal, &record).unwrap(), KEY, Access::Full).unwrap();
    assert!(super::apply(&policy, Reveal, b"1234567", b"").is_err());
    assert!(super::apply(&policy, Reveal, b"1234568", b"").is_ok());
}

#[test]
fn a_seal_tells_a_changed_message_from_another_key_and_a_disabled_one() {
    let config = config("version = 2", "method = 'gcm'");
    let seal = open(&config, KEY).unwrap().seal(b"record");
    let mut keyset = Keyset::parse(&rotated(KEY)).unwrap();
    let state =
        |keyset: &Keyset, message| open(&config, &keyset.to_document().unwrap()).unwrap().check_seal(message, &seal);
    assert_eq!([state(&keyset, b"record"), state(&keyset, b"recorD")], [SealState::Valid, SealState::Broken]);
    keyset.set_enabled(1, false).unwrap();
    assert_eq!(state(&keyset, b"record"), SealState::Disabled);
    assert_eq!(state(&Keyset::generate(String::new()), b"record"), SealState::OtherKey);
}

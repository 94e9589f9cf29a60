//! Finding keys, and saying why one cannot be had.

use std::fs;

use cellveil_host::ErrorKind::{self, KeyUnavailable};
use cellveil_host::{Access, Error, KeyLocation, Policy, Result, Secret};

use crate::support::{KEY, OTHER_KEY, builder, fails, in_own_process, inline, mentions};

fn file_with_key(reference: &str) -> String {
    format!("[keys]\nmain = '{reference}'\n[policies.nbr]\nmethod = 'ff1'\nformat = 'digits'\nkey = 'main'\n")
}

fn open(reference: &str) -> Result<Policy> {
    builder().config(file_with_key(reference), ".").build()?.open("nbr", Access::Full)
}

#[track_caller]
fn assert_has_the_key(policy: Result<Policy>) {
    assert_eq!(policy.unwrap().protect("123456789").unwrap(), inline("nbr").protect("123456789").unwrap());
}

#[test]
fn keys_come_from_the_environment() {
    in_own_process(&[("CELLVEIL_KEY", KEY), ("NAMED", KEY), ("BLANK", "")], || {
        assert_has_the_key(builder().build().unwrap().open("nbr", Access::Full));
        assert_has_the_key(open("env:NAMED"));
        mentions(fails(KeyUnavailable, open("env:BLANK")), "BLANK is empty");
    });
}

#[test]
fn a_missing_key_is_named() {
    in_own_process(&[], || {
        mentions(
            fails(KeyUnavailable, builder().build().unwrap().open("gcm", Access::Full)),
            "CELLVEIL_KEY is not set",
        );
        mentions(fails(KeyUnavailable, open("env:CELLVEIL_KEY")), "key \"main\" (env:CELLVEIL_KEY)");
        mentions(fails(KeyUnavailable, open("file:no/such/key")), "no/such/key");
        mentions(fails(KeyUnavailable, open("file:.")), "cannot read");
        mentions(fails(KeyUnavailable, open("conf:spark.key")), "Spark");
        mentions(fails(KeyUnavailable, open("other:kv/app")), "no key source for `other`");
    });
}

#[test]
fn key_paths_start_at_the_policy_file_whatever_the_working_directory() {
    in_own_process(&[], || {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("cellveil.toml"), file_with_key("file:main.key")).unwrap();
        fs::write(folder.path().join("main.key"), KEY).unwrap();
        std::env::set_current_dir(&folder).unwrap();
        let cellveil = builder().config_file("cellveil.toml").build().unwrap();
        std::env::set_current_dir("/").unwrap();
        assert_has_the_key(cellveil.open("nbr", Access::Full));
    });
}

#[cfg(unix)]
#[test]
fn a_key_from_a_pipe_survives_a_refresh() {
    use std::io::Write;
    use std::os::fd::AsRawFd;
    let (reader, mut writer) = std::io::pipe().unwrap();
    writer.write_all(KEY.as_bytes()).unwrap();
    drop(writer);
    let file = file_with_key(&format!("file:/dev/fd/{}", reader.as_raw_fd()));
    let cellveil = builder().config(file, ".").key_refresh(std::time::Duration::ZERO).build().unwrap();
    assert_has_the_key(cellveil.open("nbr", Access::Full));
}

#[test]
fn a_bad_policy_file_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("policies.toml");
    mentions(fails(ErrorKind::InvalidConfig, builder().config_file(&path).build()), "policies.toml");
    fs::write(&path, "\n[policies.a]\nmethd = 'gcm'").unwrap();
    mentions(fails(ErrorKind::InvalidConfig, builder().config_file(&path).build()), "policies.toml: ");
}

#[test]
fn a_supplied_key_wins_over_its_reference_and_cannot_be_rotated() {
    let source = |_: &KeyLocation| Ok(Secret::from(OTHER_KEY));
    let cellveil = builder().config(file_with_key("env:ANY"), ".").key_source("env", source).key("main", KEY);
    let cellveil = cellveil.build().unwrap();
    assert_has_the_key(cellveil.open("nbr", Access::Full));
    fails(ErrorKind::NotPermitted, cellveil.rotate_key(&cellveil.keys()[0]));
    let other = builder().key("default", OTHER_KEY).build().unwrap();
    let versions_of_other = other.key_versions(&other.describe("nbr").unwrap().key).unwrap();
    assert_eq!(cellveil.key_versions(&cellveil.locate("env:ANY").unwrap()).unwrap(), versions_of_other);
}

#[test]
fn a_key_supplied_under_an_unknown_name_is_refused() {
    let result = builder().config(file_with_key("env:ANY"), ".").key("mian", KEY).build();
    mentions(fails(ErrorKind::InvalidArgument, result), "main, default");
}

#[test]
fn the_failure_of_a_source_is_never_a_bad_value() {
    let source = |_: &KeyLocation| Err(Error::new(ErrorKind::AuthenticationFailed, "sign-in failed", "sign in"));
    let cellveil = builder().key_source("default", source).build().unwrap();
    mentions(fails(KeyUnavailable, cellveil.open("gcm", Access::Full)), "sign-in failed");
}

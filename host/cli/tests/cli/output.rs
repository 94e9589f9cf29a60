//! Output appears whole or not at all. `tests/cli/test_kills.py` also kills runs at chosen system calls.

use std::io::Write;
use std::process::Stdio;

use rustix::process::{Pid, Signal, kill_process};

use crate::support::{Folder, long_table};

fn with_table(rows: usize) -> (Folder, String) {
    let (folder, table) = (Folder::with("phone = 'digits'"), long_table(rows));
    folder.write("t.csv", &table);
    (folder, table)
}

#[test]
fn signal_in_mid_stream_leaves_nothing() {
    let (folder, table) = with_table(100_000);
    for signal in [Signal::INT, Signal::TERM, Signal::KILL] {
        // A background job inherits an ignored SIGINT.
        let script = "exec env --default-signal=INT cellveil protect - -o out.csv";
        let mut child = folder.command(script).stdin(Stdio::piped()).spawn().unwrap();
        // The pipe stays open, so the run is surely under way and surely not over.
        child.stdin.as_ref().unwrap().write_all(table.as_bytes()).unwrap();
        kill_process(Pid::from_child(&child), signal).unwrap();
        assert!(!child.wait().unwrap().success());
        if cfg!(target_os = "linux") || signal != Signal::KILL {
            assert_eq!(folder.list("."), ["cellveil.toml", "t.csv"]);
        }
    }
}

#[test]
fn full_disk_leaves_no_output_and_the_input_as_it_was() {
    let (folder, table) = with_table(30_000);
    folder.write("in/part-0.csv", &table);
    for places in ["t.csv -o out.csv", "t.csv -o t.csv", "in -o out", "in -o in"] {
        // A limit on file size fails the write as a full disk does, and needs no privileges.
        folder.fails(&format!("trap '' XFSZ; ulimit -f 1024; cellveil protect {places}"), 5, "free some space");
    }
    assert!(folder.text("t.csv") == table && folder.text("in/part-0.csv") == table);
    if cfg!(target_os = "linux") {
        folder.fails("cellveil protect t.csv > /dev/full", 5, "No space left");
    }
}

#[test]
fn input_that_grows_during_the_run_is_not_replaced() {
    let (folder, table) = with_table(200_000);
    folder.write("in/part-0.csv", &table);
    for (place, file) in [("t.csv", "t.csv"), ("in", "in/part-0.csv")] {
        let mut command = folder.command(&format!("cellveil protect {place} -o {place}"));
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        let mut writer = std::fs::File::options().append(true).open(folder.path(file)).unwrap();
        while child.try_wait().unwrap().is_none() {
            writer.write_all(b"\n").unwrap();
            std::thread::yield_now();
        }
        assert!(
            String::from_utf8(child.wait_with_output().unwrap().stderr).unwrap().contains("changed during the run")
        );
        assert!(folder.text(file).starts_with(&table));
    }
}

#[test]
fn closed_pipe_ends_quietly() {
    let outcome = with_table(30_000).0.ok("cellveil protect t.csv | head -n 1");
    assert_eq!((&*outcome.out, &*outcome.err), ("id,phone,note\r\n", ""));
}

#[test]
fn revealed_files_are_private_and_protected_ones_keep_their_mode() {
    let (folder, _) = with_table(1);
    folder.ok("umask 022; cellveil protect t.csv -o safe.csv; touch old.csv; chmod 640 t.csv
        cellveil reveal safe.csv -o new.csv; cellveil reveal safe.csv -o old.csv; cellveil protect t.csv -o t.csv");
    assert_eq!(["safe.csv", "new.csv", "old.csv", "t.csv"].map(|name| folder.mode(name)), [0o644, 0o600, 0o600, 0o640]);
}

#[test]
fn links_and_pipes_are_written_through() {
    let (folder, table) = with_table(1);
    folder.ok("ln -s t.csv link.csv; cellveil protect link.csv -o link.csv; test -L link.csv");
    assert_eq!(folder.ok("cellveil reveal <(cat t.csv) -o >(cat); wait $!").out, table);
    assert_eq!(
        folder.ok("echo old > log; cellveil reveal t.csv -o /dev/stdout >> log; cat log").out,
        format!("old\n{table}")
    );
}

#[test]
fn runs_that_would_destroy_something_are_refused() {
    let (folder, _) = with_table(1);
    folder.fails("cellveil protect t.csv -o ./t.csv --on-error null", 2, "lose values");
    folder.fails("cellveil reveal t.csv -o t.csv --masked", 2, "lose values");
    folder.fails("cellveil protect t.csv -o t.csv --column phone=hmac", 2, "lose values");
    folder.fails("cellveil protect - -o t.csv --column phone=hmac < t.csv", 2, "lose values");
    folder.ok("cellveil key new file:my.key");
    folder.fails("cellveil protect t.csv -o my.key", 2, "a key");
    folder.fails("cellveil protect t.csv -o cellveil.toml", 2, "policy file");
    folder.fails("cellveil protect t.csv -o out.parquet", 2, "keeps the format");
}

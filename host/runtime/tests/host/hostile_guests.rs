//! Guests that misbehave. Each is a double of ours: the real component's types around a module in WAT.

use std::time::Duration;

use cellveil_host::ErrorKind::{self, Timeout, Trap};
use cellveil_host::{Access, Cellveil, Column, KeyLocation, Operation, Policy, Runtime, ValueType};
use wasmparser::types::EntityType;
use wasmparser::{Parser, Payload, Validator};

use crate::support::{KEY, STANDARD_WASM, cached, fails, inline_on, mentions, sha256};

/// Memory starts as zeros, which read as `ok` of an empty list, string or record. So every function
/// answers with address 0, and those that return a handle answer with address 1024.
const PRELUDE: &str = r#"
    (import "[export]cellveil:component/engine@1.0.0" "[resource-new]config" (func $config (param i32) (result i32)))
    (import "[export]cellveil:component/engine@1.0.0" "[resource-new]policy" (func $policy (param i32) (result i32)))
    (import "cellveil:component/aes@1.0.0" "[constructor]key" (func $key (param i32 i32) (result i32)))
    (import "cellveil:component/aes@1.0.0" "[resource-drop]key" (func $drop_key (param i32)))
    (import "cellveil:component/aes@1.0.0" "[method]key.encrypt-blocks" (func $blocks (param i32 i32 i32 i32)))
    (import "wasi:random/random@0.2.0" "get-random-bytes" (func $random (param i64 i32)))
    (memory (export "memory") 2)
    (global $count (mut i32) (i32.const 0))
    (func $handle (param i32) (result i32) (i32.store (i32.const 1028) (local.get 0)) (i32.const 1024))
    (func $recurse (call $recurse))
"#;

/// A component whose `apply` runs `misdeed` on any value but the empty one.
pub fn guest(misdeed: &str) -> Vec<u8> {
    let mut payloads = Parser::new(0).parse_all(STANDARD_WASM);
    let main = payloads.find_map(|payload| match payload.unwrap() {
        Payload::ModuleSection { unchecked_range, .. } => Some(unchecked_range),
        _ => None,
    });
    let main = main.unwrap();
    let types = Validator::new().validate_all(&STANDARD_WASM[main.clone()]).unwrap();
    let mut text = format!("(module {PRELUDE}");
    for (name, export) in types.as_ref().core_exports().unwrap() {
        let EntityType::Func(id) = export else { continue };
        let signature = types[id].unwrap_func();
        let body = match name.rsplit('#').next().unwrap() {
            _ if signature.results().is_empty() => "",
            "[static]config.parse" | "[static]config.parse-inline" => "(call $handle (call $config (i32.const 1)))",
            "[method]config.open" => "(call $handle (call $policy (i32.const 1)))",
            "[method]policy.apply" => &format!("(if (local.get 6) (then {misdeed})) (i32.const 0)"),
            "cabi_realloc" => "(i32.const 65536)",
            _ => "(i32.const 0)",
        };
        let signature = signature.to_string();
        text += &format!("(func (export \"{name}\") {} {body})\n", &signature["(func".len()..signature.len() - 1]);
    }
    let module = wat::parse_str(text + ")").unwrap();
    let before = &STANDARD_WASM[..main.start - leb128(main.len()).len()];
    [before, &leb128(module.len()), &module, &STANDARD_WASM[main.end..]].concat()
}

fn leb128(number: usize) -> Vec<u8> {
    if number < 128 { vec![number as u8] } else { [vec![number as u8 | 128], leb128(number >> 7)].concat() }
}

pub fn start(misdeed: &str, time_limit: Duration) -> (Runtime, Policy) {
    let wasm = guest(misdeed);
    let limited = Runtime::builder().memory_limit(8 << 20).time_limit(time_limit);
    let runtime = limited.component(&wasm[..], &sha256(&wasm)).build().unwrap();
    let any_key = |_: &KeyLocation| Ok(KEY.into());
    let cellveil = Cellveil::builder().runtime(runtime.clone()).key_source("", any_key).build().unwrap();
    (runtime, cellveil.open("any", Access::Full).unwrap())
}

pub const ENDLESS_LOOP: &str = "(loop $again (br $again))";
const AMPLE: Duration = Duration::from_secs(60);

#[track_caller]
fn is_stopped(misdeed: &str, kind: ErrorKind, message: &str) {
    let (runtime, policy) = start(misdeed, if kind == Timeout { Duration::from_millis(300) } else { AMPLE });
    for _ in 0..2 {
        assert_eq!(policy.protect("").unwrap(), "");
        mentions(fails(kind, policy.protect("value")), message);
        assert_eq!(runtime.memory_in_use(), 0, "the instance should be gone");
    }
}

#[test]
fn an_endless_loop_times_out() {
    is_stopped(ENDLESS_LOOP, Timeout, "time limit of 300ms");
}

#[test]
fn a_memory_hog_is_stopped_at_the_limit() {
    is_stopped("(loop $again (drop (memory.grow (i32.const 1))) (br $again))", Trap, "limit of 8388608 bytes");
    let (runtime, policy) = start("(drop (memory.grow (i32.const 126)))", AMPLE);
    policy.protect("value").unwrap();
    assert_eq!(runtime.memory_in_use(), 8 << 20);
}

#[test]
fn a_trap_harms_no_later_call() {
    is_stopped("(unreachable)", Trap, "unreachable");
    is_stopped("(call $recurse)", Trap, "stack exhausted");
}

#[test]
fn memory_ends_where_it_should() {
    is_stopped("(drop (i32.load8_u (i32.const 131072)))", Trap, "out of bounds");
    is_stopped("(i64.store offset=0xffffffff (i32.const -1) (i64.const 1))", Trap, "out of bounds");
}

#[test]
fn an_import_that_is_misused_traps() {
    is_stopped("(drop (call $key (i32.const 0) (i32.const 17)))", Trap, "16, 24 or 32 bytes");
    let part_of_a_block =
        "(call $blocks (call $key (i32.const 0) (i32.const 16)) (i32.const 0) (i32.const 17) (i32.const 2048))";
    is_stopped(part_of_a_block, Trap, "whole blocks");
    is_stopped("(call $random (i64.const -1) (i32.const 2048))", Trap, "at most 16 MiB");
    is_stopped("(drop (call $key (i32.const -16) (i32.const 16)))", Trap, "malformed");
}

#[test]
fn an_instance_holds_131072_keys_and_no_more() {
    let repeat = |times: u32, step: &str| {
        format!(
            "(loop $again {step} (global.set $count (i32.add (global.get $count) (i32.const 1)))
                (br_if $again (i32.lt_u (global.get $count) (i32.const {times}))))"
        )
    };
    let (_, keeps) = start(&repeat(131_072, "(drop (call $key (i32.const 0) (i32.const 32)))"), AMPLE);
    keeps.protect("makes all of them").unwrap();
    mentions(fails(Trap, keeps.protect("makes one more")), "131,072");
    let (_, drops) = start(&repeat(140_000, "(call $drop_key (call $key (i32.const 0) (i32.const 32)))"), AMPLE);
    drops.protect("dropped keys do not count").unwrap();
}

#[test]
fn a_malformed_result_is_an_error() {
    let not_utf8 = "(i32.store (i32.const 2052) (i32.const 2064)) (i32.store (i32.const 2056) (i32.const 1))
        (i32.store (i32.const 2064) (i32.const 255)) (return (i32.const 2048))";
    is_stopped(not_utf8, Trap, "not UTF-8");
    is_stopped("(return (i32.const -4))", Trap, "malformed");

    let (_, answers_with_no_rows) = start("", AMPLE);
    let result = answers_with_no_rows.apply_batch(Operation::Protect, ValueType::Text, &Column::from_iter(["a"]), None);
    mentions(fails(Trap, result), "rows of a result");
}

#[test]
fn the_real_component_recovers_from_running_out_of_memory() {
    let policy = inline_on(&cached().memory_limit(8 << 20).build().unwrap(), "method = 'siv'", KEY).unwrap();
    let token = policy.protect("before").unwrap();
    mentions(fails(Trap, policy.protect(&"x".repeat(8 << 20))), "raise the memory limit");
    assert_eq!(policy.reveal(&token).unwrap(), "before");
}

#[cfg(target_os = "linux")]
#[test]
fn a_limit_on_address_space_is_explained() {
    crate::support::in_own_process(&[], || {
        let runtime = cached().build().unwrap();
        let limit = libc::rlimit { rlim_cur: 3 << 30, rlim_max: 3 << 30 };
        // SAFETY: `limit` is a valid value, and this process runs no other test.
        assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_AS, &limit) }, 0);
        mentions(fails(Trap, inline_on(&runtime, "gcm", KEY)), "ulimit -v");
    });
}

//! The Rust host beside native crates. Run `cargo bench --workspace --bench speed [-- FILTER]`.

mod data;
mod memory;
mod table;

use std::cell::LazyCell;
use std::hint::black_box;

use aes::cipher::{BlockCipherEncrypt, KeyInit};
use aes::{Aes256, Block};
use aes_gcm::Aes256Gcm;
use aes_gcm::aead::AeadInOut;
use cellveil_host::Operation::{self, Protect, Reveal};
use cellveil_host::ValueType::{self, Binary, Text};
use cellveil_host::{Access, Cellveil, Column, Policy, Runtime};
use fpe::ff1::{FF1, FlexibleNumeralString};
use rand::seq::SliceRandom;
use sha2::{Digest, Sha256};

use table::Goal::{Cost, Faster};
use table::{Case, Table};

const ROWS: usize = 16_384;
const WRITERS: usize = 5000;
const KEY: [u8; 32] = *b"a key for benchmarks, not secret";
const PORTABLE: &[u8] = include_bytes!("../../host/runtime/wasm/cellveil-portable.wasm");

const SIXTEEN_DIGITS: &str = "################";
const DIGITS: &str = "ff1 digits 16, protect";
const CODE_CACHE: &str = concat!(env!("CARGO_TARGET_TMPDIR"), "/code-cache");

fn main() {
    let new_runtime = || Runtime::builder().cache_dir(CODE_CACHE).build().unwrap();
    let runtime = new_runtime();
    let mut table = Table::new();
    let memory = table.is_full_run().then(|| memory::over_many_values(&new_runtime()));
    ff1(&mut table, &runtime);
    formats(&mut table, &runtime);
    edition_2(&mut table, &runtime);
    gcm(&mut table, &runtime);
    large_values(&mut table, &runtime);
    table.alone(Case::new("start with a warm cache, to the first token", 1, || {
        open(&new_runtime(), "nbr").protect("1234567").unwrap()
    }));
    table.print();
    table.record();
    println!("{}", memory.unwrap_or_default());
}

fn open(runtime: &Runtime, policy: &str) -> Policy {
    let builder = Cellveil::builder().runtime(runtime.clone()).inline_policy(policy);
    let cellveil = builder.key("default", format!("hex:{}", hex::encode(KEY))).build().unwrap();
    cellveil.open(&cellveil.policy_names()[0], Access::Full).unwrap()
}

fn open_ff1(runtime: &Runtime, format: &str) -> Policy {
    open(runtime, &format!("method = 'ff1'\nformat = '{format}'"))
}

/// Fails if any row does, so that no case can measure errors.
fn batch(
    policy: &Policy,
    operation: Operation,
    input: ValueType,
    values: &Column,
    contexts: Option<&Column>,
) -> Column {
    policy.apply_batch(operation, input, values, contexts).unwrap().into_values().unwrap()
}

fn protecting<'a>(name: &'static str, policy: &'a Policy, input: ValueType, values: &'a Column) -> Case<'a> {
    Case::new(name, values.len(), move || batch(policy, Protect, input, values, None))
}

fn revealing<'a>(name: &'static str, policy: &'a Policy, input: ValueType, values: &Column) -> Case<'a> {
    let tokens = batch(policy, Protect, input, values, None);
    Case::new(name, values.len(), move || batch(policy, Reveal, input, &tokens, None))
}

fn one_at_a_time<'a>(name: &'static str, policy: &'a Policy, input: ValueType, values: &'a Column) -> Case<'a> {
    Case::new(name, values.len(), move || {
        for value in values.iter().flatten() {
            black_box(policy.apply(Protect, input, value, b"").unwrap());
        }
    })
}

fn ff1(table: &mut Table, runtime: &Runtime) {
    let (values, few) = (data::shaped(SIXTEEN_DIGITS, ROWS), data::shaped(SIXTEEN_DIGITS, 1024));
    let peer = FF1::<Aes256>::new(&KEY, 10).unwrap();
    let numerals = |digits: &[u8]| Vec::from_iter(digits.iter().map(|digit| u16::from(digit - b'0'))).into();
    let prepared: Vec<FlexibleNumeralString> = few.iter().flatten().map(numerals).collect();
    let fpe = &mut Case::new("native fpe, 16 digits", few.len(), || {
        prepared.iter().for_each(|value| drop(black_box(peer.encrypt(&[], value).unwrap())));
    });

    let policy = open_ff1(runtime, "digits");
    let (tokens, contexts) = (batch(&policy, Protect, Text, &values, None), data::shaped("##########", ROWS));
    table.beside(fpe, Faster(Some(50.0)), protecting(DIGITS, &policy, Text, &values));
    let reveal = Case::new("ff1 digits 16, reveal", ROWS, || batch(&policy, Reveal, Text, &tokens, None));
    table.beside(fpe, Faster(Some(50.0)), reveal);
    let with_contexts = || batch(&policy, Protect, Text, &values, Some(&contexts));
    table.beside(fpe, Faster(None), Case::new("ff1 digits 16, a context a row", ROWS, with_contexts));
    table.beside(fpe, Faster(None), one_at_a_time("ff1 digits 16, one value a call", &policy, Text, &few));

    let portable = LazyCell::new(|| {
        let runtime = Runtime::builder().component(PORTABLE, &hex::encode(Sha256::digest(PORTABLE))).build();
        open_ff1(&runtime.unwrap(), "digits")
    });
    let in_software = || batch(&portable, Protect, Text, &values, None);
    table.beside(fpe, Faster(Some(3.0)), Case::new("ff1 digits 16, portable build", ROWS, in_software));

    let (aes, mut blocks) = (Aes256::new(&KEY.into()), vec![Block::default(); 1024]);
    let floor = &mut Case::new("ten pipelined AES blocks", ROWS, || {
        (0..10 * ROWS / blocks.len()).for_each(|_| aes.encrypt_blocks(black_box(&mut blocks)));
    });
    table.beside(floor, Cost(None), protecting("ff1 digits 16, beside its floor", &policy, Text, &values));
}

fn formats(table: &mut Table, runtime: &Runtime) {
    let (policy, values) = (open_ff1(runtime, "digits"), data::shaped(SIXTEEN_DIGITS, ROWS));
    let digits = &mut protecting(DIGITS, &policy, Text, &values);
    let cases = [
        ("ff1 text 16", "text", data::names(16, ROWS)),
        ("ff1 email 16", "email", data::shaped("aaaaa.aa#@aaa.io", ROWS)),
        ("ff1 card 16", "card", data::cards(ROWS)),
    ];
    for (name, format, values) in cases {
        table.beside(digits, Cost(Some(3.0)), protecting(name, &open_ff1(runtime, format), Text, &values));
    }
}

/// Each beside edition 1's `digits` on as many bytes.
fn edition_2(table: &mut Table, runtime: &Runtime) {
    let plain = open_ff1(runtime, "digits");
    let shaped = |shape: &str| data::shaped(shape, ROWS);
    let cases = [
        ("ff1 edition 2, digits 16", "format = 'digits'", shaped("1###############")),
        ("ff1 edition 2, card 16", "format = 'card'\nkeep_first = 1", data::cards(ROWS)),
        ("ff1 edition 2, text 16", "format = 'text'", data::names(16, ROWS)),
        ("ff1 edition 2, email 16", "format = 'email'", shaped("aaaaa.aa#@aaa.io")),
        ("ff1 edition 2, decimal 10", "format = 'decimal'\nscale = 2", shaped("1######.##")),
        ("ff1 edition 2, iban 22", "format = 'iban'", shaped("DE1###################")),
        ("ff1 edition 2, phone 12", "format = 'phone'", shaped("+14#########")),
        ("ff1 edition 2, ssn 11", "format = 'ssn'", shaped("###-##-####")),
        ("ff1 edition 2, ip 14", "format = 'ip'", shaped("1##.1##.1##.1#")),
        ("ff1 edition 2, uuid 36", "format = 'uuid'", shaped("########-####-4###-9###-f###########")),
        ("ff1 edition 2, timestamp 26", "format = 'timestamp'", shaped("20##-11-1# 1#:2#:3#.######")),
        ("ff1 edition 2, pattern 9", "pattern = 'aa-999-aa'", shaped("aa-###-aa")),
        ("ff1 edition 2, date_shift 10", "format = 'date_shift'\nmax_days = 180", shaped("20##-11-1#")),
    ];
    for (name, settings, values) in cases {
        let policy = open(runtime, &format!("method = 'ff1'\nedition = 2\n{settings}"));
        let digits = shaped(&"#".repeat(values.iter().flatten().next().unwrap().len()));
        let contexts = settings.contains("date_shift").then(|| shaped("########"));
        let [mut peer, case] = [("digits", &plain, &digits), (name, &policy, &values)].map(|(name, policy, values)| {
            let contexts = contexts.as_ref();
            let work = move || policy.apply_batch(Protect, Text, values, contexts).unwrap();
            assert!(work().failures.is_empty());
            Case::new(name, ROWS, work)
        });
        table.beside(&mut peer, Cost(Some(3.0)), case);
    }
}

/// Encrypts in place with a fixed nonce and no framing, which is less than any real use must do.
fn native_seal<'a>(name: &'static str, values: &'a Column) -> Case<'a> {
    let (peer, mut buffer) = (Aes256Gcm::new(&KEY.into()), Vec::new());
    Case::new(name, values.len(), move || {
        for value in values.iter().flatten() {
            value.clone_into(&mut buffer);
            peer.encrypt_in_place(black_box(&[7; 12].into()), b"", &mut buffer).unwrap();
            black_box(&buffer);
        }
    })
}

fn native_open(name: &'static str, values: &Column) -> Case<'static> {
    let (peer, nonce, mut buffer) = (Aes256Gcm::new(&KEY.into()), [7; 12].into(), Vec::new());
    let seal = |value: &[u8]| aes_gcm::aead::Aead::encrypt(&peer, &nonce, value).unwrap();
    let sealed: Column = values.iter().flatten().map(seal).collect();
    Case::new(name, values.len(), move || {
        for token in sealed.iter().flatten() {
            token.clone_into(&mut buffer);
            peer.decrypt_in_place(black_box(&nonce), b"", &mut buffer).unwrap();
            black_box(&buffer);
        }
    })
}

fn gcm(table: &mut Table, runtime: &Runtime) {
    let (policy, values) = (open(runtime, "gcm"), data::names(32, ROWS));
    let (contexts, few) = (data::shaped("##########", ROWS), data::names(32, 1024));
    let seal = &mut native_seal("native aes-gcm 32 B, encrypt", &values);
    table.beside(seal, Cost(Some(1.2)), protecting("gcm 32 B, protect", &policy, Binary, &values));
    table.beside(seal, Cost(None), protecting("gcm 32 B, protect as text", &policy, Text, &values));
    let with_contexts = || batch(&policy, Protect, Binary, &values, Some(&contexts));
    table.beside(seal, Cost(None), Case::new("gcm 32 B, a context a row", ROWS, with_contexts));
    table.beside(seal, Cost(None), one_at_a_time("gcm 32 B, one value a call", &policy, Binary, &few));
    let (siv, hmac) = (open(runtime, "method = 'siv'"), open(runtime, "method = 'hmac'"));
    table.beside(seal, Cost(Some(3.0)), protecting("siv 32 B, protect", &siv, Binary, &values));
    let with_contexts = || batch(&siv, Protect, Binary, &values, Some(&contexts));
    table.beside(seal, Cost(None), Case::new("siv 32 B, a context a row", ROWS, with_contexts));
    table.beside(seal, Cost(None), protecting("hmac 32 B, protect", &hmac, Binary, &values));

    let open = &mut native_open("native aes-gcm 32 B, decrypt", &values);
    table.beside(open, Cost(Some(1.2)), revealing("gcm 32 B, reveal", &policy, Binary, &values));
    table.beside(open, Cost(None), revealing("gcm 32 B, reveal as text", &policy, Text, &values));
    table.beside(open, Cost(Some(3.0)), revealing("siv 32 B, reveal", &siv, Binary, &values));
    let shuffled = LazyCell::new(|| shuffled_from_writers(runtime));
    let from_writers = || batch(&policy, Reveal, Binary, &shuffled, None);
    table.beside(open, Cost(None), Case::new("gcm 32 B, reveal rows of 5,000 writers", WRITERS * 4, from_writers));
}

/// Each writer is a fresh instance, and so has a derived key of its own.
fn shuffled_from_writers(runtime: &Runtime) -> Column {
    let values = data::names(32, 4);
    let written: Vec<_> = (0..WRITERS).map(|_| batch(&open(runtime, "gcm"), Protect, Binary, &values, None)).collect();
    let mut tokens: Vec<_> = written.iter().flat_map(Column::iter).flatten().collect();
    tokens.shuffle(&mut data::rng());
    tokens.into_iter().collect()
}

fn large_values(table: &mut Table, runtime: &Runtime) {
    let policy = open(runtime, "gcm");
    let sizes = [
        ("25 to 120 B", data::of_mixed_lengths(25..=120, ROWS), None),
        ("1 KB", data::names(1 << 10, 2048), Some(1.3)),
        ("1 MB", data::names(1 << 20, 2), Some(1.3)),
    ];
    for (size, values, target) in sizes {
        let name = |who: &str, what: &str| &*format!("{who} {size}, {what}").leak();
        let seal = &mut native_seal(name("native aes-gcm", "encrypt"), &values);
        table.beside(seal, Cost(target), protecting(name("gcm", "protect"), &policy, Binary, &values));
        table.beside(seal, Cost(None), protecting(name("gcm", "protect as text"), &policy, Text, &values));
        let open = &mut native_open(name("native aes-gcm", "decrypt"), &values);
        table.beside(open, Cost(target), revealing(name("gcm", "reveal"), &policy, Binary, &values));
        table.beside(open, Cost(None), revealing(name("gcm", "reveal as text"), &policy, Text, &values));
    }
}

//! `cellveil-clickhouse.wasm`: the component's code as functions for ClickHouse's own sandbox.
//!
//! `cellveil sql functions` writes the SQL functions that call these with the columns of `Rows`.

mod abi;
mod slot;
mod types;

use core::cell::UnsafeCell;

use zeroize::Zeroizing;

use self::abi::{Buffer, Reader};
use self::types::Spelling;
use crate::column::{Input, Output, room_for};
use crate::config::{Config, MethodSettings};
use crate::error::{Error, ErrorKind, Result};
use crate::functions::Function;
use crate::policy::{Permit, Policy};
use crate::prelude::*;
use crate::wit::{self, Access, Column, Operation, ValueType};
use crate::wrapping;

/// A policy that is given for each row may take turns with this many others and stay open.
const OPEN_CALLS: usize = 64;
const RUN_ROWS: usize = 8192;
const RUN_BYTES: usize = 1 << 20;
const SLOT_BYTES: usize = slot::MARK.len() + 4 + slot::FILE_BYTES;

static SLOT: [u8; SLOT_BYTES] = {
    let mut bytes = [0; SLOT_BYTES];
    bytes.split_at_mut(slot::MARK.len()).0.copy_from_slice(slot::MARK.as_bytes());
    bytes
};

/// What an instance keeps between the blocks of a query.
struct Instance {
    file: Option<Config>,
    /// The latest comes last.
    calls: Vec<Call>,
}

struct OneThread(UnsafeCell<Instance>);

// SAFETY: an instance has one thread.
unsafe impl Sync for OneThread {}

static INSTANCE: OneThread = OneThread(UnsafeCell::new(Instance { file: None, calls: Vec::new() }));

/// The rows of a block that have yet to be answered.
#[derive(Clone, Copy)]
struct Rows<'a> {
    /// Five lines: the SQL function's name, whether its key is a constant, the types of the value and
    /// the context, and the policy. Each further column would cost ClickHouse a copy for each row.
    calls: Reader<'a>,
    keysets: Reader<'a>,
    /// ClickHouse also passes whatever lies under a NULL.
    nulls: Reader<'a>,
    values: Reader<'a>,
    contexts: Reader<'a>,
}

/// An open policy, and the arguments that asked for it.
struct Call {
    text: String,
    keyset: Zeroizing<Vec<u8>>,
    policy: Policy,
    permit: Permit,
    value: Spelling,
    context: Spelling,
}

#[derive(Default)]
struct Results {
    /// Whether a bad value gives NULL.
    forgives: bool,
    nulls: Vec<u8>,
    strings: Vec<u8>,
}

/// Returns a `String` for each row, or fails the query.
#[unsafe(no_mangle)]
extern "C" fn apply(input: &Buffer, rows: u32) -> Box<Buffer> {
    answer(input, rows, Results::default())
}

/// Returns a `Nullable(String)` for each row, which is NULL for a bad value.
#[unsafe(no_mangle)]
extern "C" fn try_apply(input: &Buffer, rows: u32) -> Box<Buffer> {
    answer(input, rows, Results { forgives: true, ..Results::default() })
}

fn answer(input: &Buffer, count: u32, mut results: Results) -> Box<Buffer> {
    // SAFETY: there is one thread and the host never calls back, so this borrow is the only one.
    let instance = unsafe { &mut *INSTANCE.0.get() };
    let [calls, keysets, nulls, values, contexts] =
        abi::columns(&input.bytes).unwrap_or_else(|| fail("", malformed().into()));
    let mut rows = Rows { calls, keysets, nulls, values, contexts };
    while let Some(text) = { rows.calls }.string() {
        let text = core::str::from_utf8(text).unwrap_or_else(|_| fail("", malformed().into()));
        let outcome = instance.call(text, &mut rows).and_then(|call| call.run(&mut rows, &mut results));
        outcome.unwrap_or_else(|error| fail(text, error.into()));
    }
    abi::block(count, &results.nulls, &results.strings)
}

impl Instance {
    /// Reads the next row's call, which is `text`, and its keyset.
    fn call(&mut self, text: &str, rows: &mut Rows<'_>) -> Result<&Call> {
        let call = match self.calls.iter().rposition(|call| call.leads(rows)) {
            Some(found) => self.calls.remove(found),
            None => self.open(text, rows.calls.string().and(rows.keysets.string()).ok_or_else(malformed)?)?,
        };
        if self.calls.len() == OPEN_CALLS {
            self.calls.remove(0);
        }
        self.calls.push(call);
        Ok(&self.calls[self.calls.len() - 1])
    }

    fn open(&mut self, text: &str, keyset: &[u8]) -> Result<Call> {
        let lines: Vec<_> = text.splitn(5, '\n').collect();
        let [function, is_key_constant, value, context, name] = lines[..] else { return Err(malformed()) };
        let (value, context) = (Spelling::of(value)?, Spelling::of(context)?);
        let row = Function::named(function).ok_or_else(malformed)?;
        let operation = row.action.operation();
        let inline = row.takes("key").then(|| Config::parse_inline(name)).transpose()?;
        let (config, name) = match (&inline, &mut self.file) {
            (Some(inline), _) => (inline, inline.policies.names()[0]),
            (None, Some(file)) => (&*file, name),
            (None, file) => (&*file.insert(Config::parse(policy_file())?), name),
        };
        let settings = config.choose(name)?.settings;
        let blame = |error: Error| error.at(&settings.place);
        require_possible(&settings.method, operation).map_err(blame)?;
        require_keyset(keyset, inline.is_none().then_some(&settings.key.name)).map_err(blame)?;
        let policy = Policy::named(config, name, keyset, Access::Full)?;
        let input = if value == Spelling::Binary { ValueType::Binary } else { ValueType::Text };
        let permit = policy.permit(operation, input).map_err(blame)?;
        if is_key_constant == "1" {
            abi::warn(&format!(
                "{function}: the key is a constant, which EXPLAIN, errors and the query log can show \
                 (hint: pass dictGet('cellveil.keys', 'keyset', materialize('NAME')))"
            ));
        }
        Ok(Call { text: text.into(), keyset: Zeroizing::new(keyset.into()), policy, permit, value, context })
    }
}

impl Call {
    /// Passes over the next row's call and keyset if they are these.
    fn leads(&self, rows: &mut Rows<'_>) -> bool {
        let (mut calls, mut keysets) = (rows.calls, rows.keysets);
        let leads = calls.skip(self.text.as_bytes()) && keysets.skip(&self.keyset);
        if leads {
            (rows.calls, rows.keysets) = (calls, keysets);
        }
        leads
    }

    /// Answers the row whose call was just read, and those after it that repeat it.
    fn run(&self, rows: &mut Rows<'_>, results: &mut Results) -> Result<()> {
        let empty = || Column { data: Vec::new(), ends: Vec::new(), nulls: Vec::new() };
        let (mut values, mut contexts) = (empty(), empty());
        loop {
            values.nulls.extend((rows.nulls.byte() == Some(1)).then_some(values.ends.len() as u32));
            self.value.push(rows.values.string().ok_or_else(malformed)?, &mut values);
            self.context.push(rows.contexts.string().ok_or_else(malformed)?, &mut contexts);
            let is_full = values.ends.len() == RUN_ROWS || values.data.len() + contexts.data.len() >= RUN_BYTES;
            if is_full || !self.leads(rows) {
                break;
            }
        }
        let input = Input::new(&values, Some(&contexts))?;
        let mut out = Output::with_capacity(input.len(), room_for(input.len(), input.bytes()));
        input.for_each_group(&mut |rows| self.policy.apply(self.permit, rows, &mut out));
        let batch = out.into_batch(input.len(), &self.policy.settings.place);
        self.policy.take_notes().iter().for_each(|note| abi::warn(note));

        let is_forgiven = |error: &wit::Error| results.forgives && error.kind as u8 >= ErrorKind::InvalidValue as u8;
        if let Some(failure) = batch.failures.into_iter().find(|failure| !is_forgiven(&failure.error)) {
            fail(&self.text, failure.error);
        }
        let (mut start, mut nulls) = (0, batch.values.nulls.iter().peekable());
        for (&end, row) in batch.values.ends.iter().zip(0..) {
            results.nulls.extend(results.forgives.then(|| u8::from(nulls.next_if_eq(&&row).is_some())));
            abi::write_string(&mut results.strings, &batch.values.data[start..end as usize]);
            start = end as usize;
        }
        Ok(())
    }
}

fn policy_file() -> &'static [u8] {
    // The compiler must not know the slot's bytes, as they change after it has run.
    let (len, file) =
        core::hint::black_box(&SLOT)[slot::MARK.len()..].split_first_chunk().expect("the slot has a length");
    &file[..u32::from_le_bytes(*len) as usize]
}

fn require_possible(method: &MethodSettings, operation: Operation) -> Result<()> {
    let (problem, remedy) = match method {
        MethodSettings::Envelope { .. } => (
            "method \"envelope\" needs a key service, which ClickHouse's sandbox cannot reach",
            "move the column to \"gcm\" or \"siv\" with `cellveil reprotect`",
        ),
        _ if operation == Operation::Protect && !method.is_deterministic() => (
            "ClickHouse has no secure random bytes, which protecting under \"gcm\" needs",
            "use method \"siv\", or protect the column before it is loaded; revealing works here",
        ),
        _ => return Ok(()),
    };
    Err(ErrorKind::NotPermitted.error(problem, remedy))
}

/// `name` is the key's, where the dictionary was to supply it.
fn require_keyset(secret: &[u8], name: Option<&String>) -> Result<()> {
    let (problem, remedy) = match name {
        _ if matches!(wrapping::keyset_wrapping(secret), Ok(Some(_))) => (
            "the keyset is wrapped by a key service, which ClickHouse's sandbox cannot reach",
            String::from("`cellveil sql functions --write-keys` writes it unwrapped"),
        ),
        _ if !secret.is_empty() => return Ok(()),
        Some(name) => (
            "the dictionary cellveil.keys lacks its key",
            format!("write key \"{name}\" to the dictionary's file, with `cellveil sql functions --write-keys`"),
        ),
        None => ("the key is empty or NULL", String::from("check the name that is passed to dictGet")),
    };
    Err(ErrorKind::KeyUnavailable.error(problem, remedy))
}

fn malformed() -> Error {
    let remedy = "create the functions with the statements of this release's `cellveil sql functions`";
    ErrorKind::InvalidArgument.error("the function's arguments are not those that the module reads", remedy)
}

/// `call` starts with the SQL function's name.
fn fail(call: &str, error: wit::Error) -> ! {
    let function = call.lines().next().unwrap_or("Cellveil");
    let mut kind = String::new();
    for letter in format!("{:?}", error.kind).trim_start_matches("ErrorKind::").chars() {
        kind.extend(letter.is_ascii_uppercase().then_some('_').into_iter().chain([letter.to_ascii_uppercase()]));
    }
    abi::throw(&format!("[CELLVEIL{kind}] {function}: {} (hint: {})", error.message, error.remedy))
}

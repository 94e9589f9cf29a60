//! The `ff1` method: a format around the cipher, and the version in front of a token if asked.

use alloc::rc::Rc;

use super::key_ring::{KeyRing, Subkeys};
use super::{Encoding, Method, frame};
use crate::column::{Output, Row};
use crate::config::{AnyFormat, Ff1Settings};
use crate::error::{Error, ErrorKind, Result};
use crate::ff1::{Cipher, Direction};
use crate::formats::edition2::survival;
use crate::formats::{Digits, Format, Work, push_decimal};
use crate::limits;
use crate::prelude::*;

pub struct Ff1 {
    settings: Rc<Ff1Settings>,
    ciphers: KeyRing<Cipher>,
    spares: KeyRing<Cipher>,
    /// The version of tokens that do not state theirs.
    version: u32,
    /// The cipher for `Digits::apply`, if the settings allow for it.
    short_cut: Option<usize>,
    work: Work,
}

/// A row on its way through a cipher.
struct Queued<'a, Plan> {
    /// The value, or the token without its version.
    body: &'a [u8],
    cipher: usize,
    /// None for an empty value, which stays empty.
    plan: Option<Plan>,
}

impl Ff1 {
    pub fn new(settings: Rc<Ff1Settings>, strict: bool, subkeys: Subkeys, version: u32) -> Self {
        let [mut ciphers, spares] = [subkeys.clone(), subkeys].map(|subkeys| KeyRing::new(subkeys, 32, Cipher::new));
        let is_plain = matches!(&settings.format, AnyFormat::Digits(digits) if digits.is_whole)
            && !settings.prefixed
            && settings.tweak.is_none();
        let short_cut = is_plain.then(|| ciphers.find_enabled(version));
        let mut work = Work::default();
        (work.allow_small, work.strict) = (settings.allow_small, strict);
        Self { settings, ciphers, spares, version, short_cut, work }
    }

    fn apply(&mut self, direction: Direction, version: u32, rows: &[Row<'_>], out: &mut Output) {
        self.work.reveals = direction == Direction::Decrypt;
        match &self.settings.clone().format {
            AnyFormat::Digits(format) => self.transform(&**format, direction, version, rows, out),
            AnyFormat::Characters(format) => self.transform(&**format, direction, version, rows, out),
            AnyFormat::AsciiText(format) => self.transform(&**format, direction, version, rows, out),
            AnyFormat::Numbers(format) => self.transform(format, direction, version, rows, out),
            AnyFormat::Dates(format) => self.transform(format, direction, version, rows, out),
            AnyFormat::Edition2(format) => self.transform(&**format, direction, version, rows, out),
        }
    }

    #[inline(never)]
    fn transform(&mut self, format: &impl Format, direction: Direction, version: u32, rows: &[Row], out: &mut Output) {
        let queued = self.queue_all(format, direction, version, rows);
        for cipher in self.ciphers.each() {
            cipher.run(if format.only_encrypts() { Direction::Encrypt } else { direction });
        }
        let prefix = (self.settings.prefixed && direction == Direction::Encrypt).then_some(version);
        self.write_all(format, prefix, rows, &queued, out);
        self.ciphers.each().for_each(Cipher::clear);
        self.work.clear();
    }

    #[inline(never)]
    fn queue_all<'a, F: Format>(
        &mut self,
        format: &F,
        direction: Direction,
        version: u32,
        rows: &[Row<'a>],
    ) -> Vec<Result<Queued<'a, F::Plan>>> {
        let states_version = self.settings.prefixed && direction == Direction::Decrypt;
        let usual = self.ciphers.find_enabled(version);
        let queue = |row: &Row<'a>| {
            if row.value.is_empty() {
                return Ok(Queued { body: row.value, cipher: usual, plan: None });
            }
            let (cipher, body) = if states_version { self.read_version(row.value)? } else { (usual, row.value) };
            if body.len() > limits::FF1_VALUE_BYTES {
                return Err(too_large());
            }
            let context = match &self.settings.tweak {
                None => row.context,
                Some(tweak) if row.context.is_empty() => tweak,
                Some(_) => return Err(two_tweaks()),
            };
            if format.is_guarded() {
                survival::admit(body, &mut self.work)?;
            }
            let plan = format.read(body, context, self.ciphers.at(cipher), &mut self.work)?;
            Ok(Queued { body, cipher, plan: Some(plan) })
        };
        rows.iter().map(queue).collect()
    }

    #[inline(never)]
    fn write_all<F: Format>(
        &mut self,
        format: &F,
        prefix: Option<u32>,
        rows: &[Row<'_>],
        queued: &[Result<Queued<'_, F::Plan>>],
        out: &mut Output,
    ) {
        for (row, queued) in rows.iter().zip(queued) {
            let outcome = match queued {
                Ok(queued) => self.write(format, prefix, queued, row.context, &mut out.data),
                Err(error) => Err(error.clone()),
            };
            out.finish_row(row.index, outcome);
        }
    }

    #[inline(always)]
    fn write<F: Format>(
        &mut self,
        format: &F,
        prefix: Option<u32>,
        queued: &Queued<'_, F::Plan>,
        context: &[u8],
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let Some(plan) = &queued.plan else { return Ok(()) };
        if let Some(version) = prefix {
            write_version(version, out);
        }
        let start = out.len();
        format.write(queued.body, plan, self.ciphers.at(queued.cipher), &mut self.work, out);
        while format.is_guarded() && survival::must_walk_on(&out[start..])? {
            self.walk_on(format, queued.cipher, context, start, out)?;
        }
        // A token can outgrow its value, and one over the limit could never be revealed.
        if out.len() - start > limits::FF1_VALUE_BYTES { Err(too_large()) } else { Ok(()) }
    }

    /// Puts the result at `start` through the format again, on a cipher that holds no other rows.
    #[cold]
    #[inline(never)]
    fn walk_on<F: Format>(
        &mut self,
        format: &F,
        cipher: usize,
        context: &[u8],
        start: usize,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let (result, mut work) = (out.split_off(start), Work::default());
        (work.allow_small, work.reveals) = (self.work.allow_small, self.work.reveals);
        let cipher = self.spares.enabled(self.ciphers.version_at(cipher));
        let plan = format.read(&result, context, cipher, &mut work)?;
        cipher.run(if work.reveals { Direction::Decrypt } else { Direction::Encrypt });
        format.write(&result, &plan, cipher, &mut work, out);
        cipher.clear();
        Ok(())
    }

    /// Splits `v12_body` into the cipher of version 12 and the body.
    #[inline(never)]
    fn read_version<'a>(&mut self, token: &'a [u8]) -> Result<(usize, &'a [u8])> {
        let split = || {
            let end = token.iter().position(|&byte| byte == b'_')?;
            let ([b'v', b'1'..=b'9', ..], [_, _, ..]) = token.split_at(end) else { return None };
            Some((core::str::from_utf8(&token[1..end]).ok()?.parse().ok()?, &token[end + 1..]))
        };
        let (version, body) =
            split().ok_or_else(|| frame::not_a_token("it does not start with a key version, as in v1_"))?;
        Ok((self.ciphers.find(version)?, body))
    }
}

impl Method for Ff1 {
    fn protect(&mut self, version: u32, _: Encoding, rows: &[Row<'_>], out: &mut Output) {
        self.apply(Direction::Encrypt, version, rows, out);
    }

    fn reveal(&mut self, _: Encoding, rows: &[Row<'_>], out: &mut Output) {
        if let AnyFormat::Digits(_) | AnyFormat::AsciiText(_) | AnyFormat::Characters(_) = self.settings.format {
            survival::watch_edition_1(self.settings.format_name, rows, &mut self.work);
        }
        self.apply(Direction::Decrypt, self.version, rows, out);
    }

    fn take_notes(&mut self) -> Vec<String> {
        self.work.take_notes()
    }

    fn short_cut(&mut self, direction: Direction, value: &[u8], context: &[u8]) -> Option<Vec<u8>> {
        let cipher = self.short_cut.filter(|_| value.len() <= limits::FF1_VALUE_BYTES)?;
        Digits::apply(direction, value, context, self.ciphers.at(cipher))
    }
}

#[inline(never)]
fn write_version(version: u32, out: &mut Vec<u8>) {
    out.push(b'v');
    push_decimal(version.into(), 1, out);
    out.push(b'_');
}

#[cold]
#[inline(never)]
fn too_large() -> Error {
    let problem = format!("an FF1 value or token has at most {} KiB", limits::FF1_VALUE_BYTES >> 10);
    ErrorKind::ValueTooLarge.error(problem, "use method \"gcm\" or \"siv\" for long values")
}

#[cold]
#[inline(never)]
fn two_tweaks() -> Error {
    let problem = "the policy takes no context, because `tweak_hex` is its whole tweak";
    let remedy = "leave the context out, or remove `tweak_hex` to make the context the tweak";
    ErrorKind::NotPermitted.error(problem, remedy)
}

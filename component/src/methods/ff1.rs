//! The `ff1` method: a format around the cipher, and the version in front of a token if asked.

use alloc::rc::Rc;

use super::key_ring::{KeyRing, Subkeys};
use super::{Encoding, Method, frame, mixed_versions};
use crate::column::{GROUP_ROWS, Output, Row};
use crate::config::{AnyFormat, Ff1Settings};
use crate::error::{Error, ErrorKind, Result};
use crate::ff1::{Cipher, Direction};
use crate::formats::counting::{self, Units};
use crate::formats::edition2::{Edition2, survival};
use crate::formats::{Digits, FIRST_GREGORIAN_DAY, Format, Work, push_decimal};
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

/// Rows of one key version on their way through its cipher.
struct Pass<'a> {
    settings: &'a Ff1Settings,
    direction: Direction,
    version: u32,
    cipher: &'a mut Cipher,
    spares: &'a mut KeyRing<Cipher>,
    work: &'a mut Work,
}

/// None for an empty value, which stays empty.
type Queued<F> = Result<Option<<F as Format>::Plan>>;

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

    #[inline(never)]
    fn apply(&mut self, direction: Direction, version: u32, rows: &[Row<'_>], out: &mut Output) {
        let Self { settings, ciphers, spares, work, .. } = self;
        let cipher = match ciphers.get(version) {
            Ok(cipher) => cipher,
            Err(error) => return out.fail_all(rows, &error),
        };
        work.reveals = direction == Direction::Decrypt;
        let pass = &mut Pass { settings, direction, version, cipher, spares, work };
        match &settings.format {
            AnyFormat::Digits(format) => pass.run(&**format, rows, out),
            AnyFormat::Characters(format) => pass.run(&**format, rows, out),
            AnyFormat::AsciiText(format) => pass.run(&**format, rows, out),
            AnyFormat::Numbers(format) => pass.run(format, rows, out),
            AnyFormat::Dates(format) => pass.run(format, rows, out),
            AnyFormat::Edition2(format) => match &**format {
                Edition2::ShortCuts(format) => pass.run(format, rows, out),
                Edition2::Amounts(format) => pass.run(format, rows, out),
                Edition2::Days(format) => pass.run(format, rows, out),
                Edition2::Timestamps(format) => pass.run(format, rows, out),
                Edition2::DateShift(format) => pass.run(format, rows, out),
                Edition2::Pattern(format) => pass.run(format, rows, out),
                Edition2::Phone(format) => pass.run(format, rows, out),
                Edition2::Iban(format) => pass.run(format, rows, out),
                Edition2::Ssn(format) => pass.run(format, rows, out),
                Edition2::Ip(format) => pass.run(format, rows, out),
                Edition2::Uuid(format) => pass.run(format, rows, out),
            },
        }
    }

    /// Reveals tokens that state their versions.
    #[inline(never)]
    fn reveal_prefixed(&mut self, rows: &[Row<'_>], out: &mut Output) {
        fn split(row: Row<'_>) -> (Option<u32>, Row<'_>) {
            split_prefix(row.value).map_or((None, row), |(version, value)| (Some(version), Row { value, ..row }))
        }
        mixed_versions::apply(rows, out, split, &mut |stated, rows, out| match stated {
            Some(version) => self.apply(Direction::Decrypt, version, rows, out),
            None => rows.iter().for_each(|row| {
                out.finish_row(row.index, if row.value.is_empty() { Ok(()) } else { Err(no_prefix()) });
            }),
        });
    }
}

impl Pass<'_> {
    #[inline(never)]
    fn run(&mut self, format: &impl Format, rows: &[Row<'_>], out: &mut Output) {
        let queued = self.queue_all(format, rows);
        self.cipher.run(if format.only_encrypts() { Direction::Encrypt } else { self.direction });
        self.write_all(format, rows, &queued, out);
        self.cipher.clear();
        self.work.clear();
    }

    #[inline(never)]
    fn queue_all<F: Format>(&mut self, format: &F, rows: &[Row<'_>]) -> Vec<Queued<F>> {
        let (settings, cipher, work) = (self.settings, &mut *self.cipher, &mut *self.work);
        let tweak = settings.tweak.as_deref();
        let queue = |row: &Row<'_>| {
            let value = row.value;
            if value.is_empty() {
                return Ok(None);
            }
            if value.len() > limits::FF1_VALUE_BYTES {
                return Err(too_large());
            }
            let context = match tweak {
                None => row.context,
                Some(tweak) if row.context.is_empty() => tweak,
                Some(_) => return Err(two_tweaks()),
            };
            if format.is_guarded() {
                survival::admit(value, work)?;
            }
            format.read(value, context, cipher, work).map(Some).map_err(|error| explain(settings, value, error))
        };
        rows.iter().map(queue).collect()
    }

    #[inline(never)]
    fn write_all<F: Format>(&mut self, format: &F, rows: &[Row<'_>], queued: &[Queued<F>], out: &mut Output) {
        let prefix = (self.settings.prefixed && self.direction == Direction::Encrypt).then_some(self.version);
        for (row, queued) in rows.iter().zip(queued) {
            let outcome = match queued {
                Ok(Some(plan)) => self.write(format, prefix, row, plan, &mut out.data),
                Ok(None) => Ok(()),
                Err(error) => Err(copy(error)),
            };
            out.finish_row(row.index, outcome);
        }
    }

    #[inline(always)]
    fn write<F: Format>(
        &mut self,
        format: &F,
        prefix: Option<u32>,
        row: &Row<'_>,
        plan: &F::Plan,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        if let Some(version) = prefix {
            write_version(version, out);
        }
        let start = out.len();
        format.write(row.value, plan, self.cipher, self.work, out);
        while format.is_guarded() && survival::must_walk_on(&out[start..])? {
            self.walk_on(format, row.context, start, out)?;
        }
        // A token can outgrow its value, and one over the limit could never be revealed.
        if out.len() - start > limits::FF1_VALUE_BYTES { Err(too_large()) } else { Ok(()) }
    }

    /// Puts the result at `start` through the format again, on a cipher that holds no other rows.
    #[cold]
    #[inline(never)]
    fn walk_on<F: Format>(&mut self, format: &F, context: &[u8], start: usize, out: &mut Vec<u8>) -> Result<()> {
        let (result, mut work) = (out.split_off(start), Work::default());
        (work.allow_small, work.reveals) = (self.work.allow_small, self.work.reveals);
        let cipher = self.spares.enabled(self.version);
        let plan = format.read(&result, context, cipher, &mut work);
        let plan = plan.map_err(|error| explain(self.settings, &result, error))?;
        cipher.run(self.direction);
        format.write(&result, &plan, cipher, &mut work, out);
        cipher.clear();
        Ok(())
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
        match self.settings.prefixed {
            true => self.reveal_prefixed(rows, out),
            false => self.apply(Direction::Decrypt, self.version, rows, out),
        }
    }

    fn use_version(&mut self, version: u32) {
        self.version = version;
        self.short_cut = self.short_cut.map(|_| self.ciphers.find_enabled(version));
    }

    fn take_notes(&mut self) -> Vec<String> {
        self.work.take_notes()
    }

    fn short_cut(&mut self, direction: Direction, value: &[u8], context: &[u8]) -> Option<Vec<u8>> {
        let cipher = self.short_cut.filter(|_| value.len() <= limits::FF1_VALUE_BYTES)?;
        Digits::apply(direction, value, context, self.ciphers.at(cipher))
    }

    fn short_cut_numbers(&mut self, direction: Direction, scale: usize, numbers: &mut [i64], context: &[u8]) -> bool {
        if !context.is_empty() || self.settings.prefixed || self.settings.tweak.is_some() {
            return false;
        }
        self.work.reveals = direction == Direction::Decrypt;
        let (format, cipher) = (&self.settings.format, self.ciphers.enabled(self.version));
        numbers
            .chunks_mut(GROUP_ROWS)
            .all(|group| permute_numbers(format, direction, scale, group, cipher, &mut self.work))
    }
}

/// Returns whether the format is one that counts.
#[inline(never)]
fn permute_numbers(
    format: &AnyFormat,
    direction: Direction,
    scale: usize,
    numbers: &mut [i64],
    cipher: &mut Cipher,
    work: &mut Work,
) -> bool {
    let first_day = |(ticket, first): (_, u32)| (ticket, first.into());
    match format {
        AnyFormat::Numbers(format) => {
            let units = Units { numbers: format, is_short: format.is_decimal };
            units.permute(scale, direction, numbers, cipher, &mut |text, cipher| {
                format.read(text, b"", cipher, work).ok().map(|plan| (plan.ticket, plan.first))
            });
        }
        AnyFormat::Edition2(format) if let Edition2::Amounts(format) = &**format => {
            let units = Units { numbers: &format.0, is_short: format.watches_long_numbers(work) };
            units.permute(scale, direction, numbers, cipher, &mut |text, cipher| {
                format.read(text, b"", cipher, work).ok().map(|plan| (plan.number.ticket, plan.number.first))
            });
        }
        AnyFormat::Dates(format) => {
            let splits = [u64::from(FIRST_GREGORIAN_DAY - 1)];
            counting::permute_days(&splits, direction, numbers, cipher, &mut |text, cipher| {
                format.read(text, b"", cipher, work).ok().map(first_day)
            });
        }
        AnyFormat::Edition2(format) if let Edition2::Days(format) = &**format => {
            counting::permute_days(format.splits(), direction, numbers, cipher, &mut |text, cipher| {
                format.read(text, b"", cipher, work).ok().map(first_day)
            });
        }
        _ => return false,
    }
    true
}

/// Splits `v12_body` into 12 and the body.
#[inline]
pub fn split_prefix(token: &[u8]) -> Option<(u32, &[u8])> {
    let end = token.iter().position(|&byte| byte == b'_')?;
    let ([b'v', b'1'..=b'9', ..], [_, _, ..]) = token.split_at(end) else { return None };
    Some((core::str::from_utf8(&token[1..end]).ok()?.parse().ok()?, &token[end + 1..]))
}

#[inline(never)]
fn write_version(version: u32, out: &mut Vec<u8>) {
    out.push(b'v');
    push_decimal(version.into(), 1, out);
    out.push(b'_');
}

#[cold]
#[inline(never)]
fn copy(error: &Error) -> Error {
    error.clone()
}

#[cold]
#[inline(never)]
fn explain(settings: &Ff1Settings, value: &[u8], error: Error) -> Error {
    if let AnyFormat::Edition2(_) = settings.format { survival::explain(value, error) } else { error }
}

#[cold]
#[inline(never)]
fn no_prefix() -> Error {
    frame::not_a_token("it does not start with a key version, as in v1_")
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

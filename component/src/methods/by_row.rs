//! A step in front of any method that takes each row's key version from its context, as in `2:context`.

use alloc::rc::Rc;

use super::{Encoding, Method, mixed_versions};
use crate::column::{Output, Row};
use crate::config::{Version, Versioning};
use crate::error::{Error, ErrorKind, Result};
use crate::ff1::Direction;
use crate::keyset::Keyset;
use crate::prelude::*;

type Apply<'a> = &'a mut dyn FnMut(&mut dyn Method, Option<u32>, &[Row<'_>], &mut Output);

pub struct ByRow {
    pub method: Box<dyn Method>,
    /// None for a policy that has its own way to a version, and so passes over the row's.
    pub keyset: Option<Rc<Keyset>>,
    pub versioning: Versioning,
}

/// Splits a context into the number before its first colon and the rest.
#[inline(always)]
pub fn split_context(context: &[u8]) -> (Option<u32>, &[u8]) {
    match context {
        [digit @ b'0'..=b'9', b':', rest @ ..] => (Some((digit - b'0').into()), rest),
        _ => split_any(context),
    }
}

#[inline(never)]
fn split_any(context: &[u8]) -> (Option<u32>, &[u8]) {
    let Some(colon) = context.iter().position(|&byte| byte == b':') else { return (None, context) };
    // Integers with a null among them come back from pandas with `.0` after each.
    let digits = context[..colon].strip_suffix(b".0").unwrap_or(&context[..colon]);
    let add = |number: u32, &byte: &u8| number.checked_mul(10)?.checked_add(char::from(byte).to_digit(10)?);
    (digits.iter().try_fold(0, add).filter(|_| !digits.is_empty()), &context[colon + 1..])
}

impl ByRow {
    /// Makes the method use the version that a row states, if it is one to heed.
    #[inline]
    fn select(&mut self, stated: Option<u32>) -> Result<Option<u32>> {
        let Some(keyset) = &self.keyset else { return Ok(None) };
        if self.versioning.version == Version::Unknown {
            return Err(version_left_out());
        }
        let version = stated.filter(|&version| version > 0).ok_or_else(no_version)?;
        if version < self.versioning.oldest || self.versioning.only.is_some_and(|only| only != version) {
            return Err(against_record(version));
        }
        keyset.enabled(version)?;
        self.method.use_version(version);
        Ok(Some(version))
    }

    fn by_version(&mut self, rows: &[Row<'_>], out: &mut Output, apply: Apply<'_>) {
        #[inline(always)]
        fn split(row: Row<'_>) -> (Option<u32>, Row<'_>) {
            let (stated, context) = split_context(row.context);
            (stated, Row { context, ..row })
        }
        mixed_versions::apply(rows, out, split, &mut |stated, rows, out| match self.select(stated) {
            Ok(version) => apply(&mut *self.method, version, rows, out),
            Err(error) => out.fail_all(rows, &error),
        });
    }
}

impl Method for ByRow {
    fn protect(&mut self, usual: u32, encoding: Encoding, rows: &[Row<'_>], out: &mut Output) {
        self.by_version(rows, out, &mut |method, version, rows, out| {
            method.protect(version.unwrap_or(usual), encoding, rows, out)
        });
    }

    fn reveal(&mut self, encoding: Encoding, rows: &[Row<'_>], out: &mut Output) {
        self.by_version(rows, out, &mut |method, _, rows, out| method.reveal(encoding, rows, out));
    }

    fn short_cut(&mut self, direction: Direction, value: &[u8], context: &[u8]) -> Option<Vec<u8>> {
        let (stated, context) = split_context(context);
        self.select(stated).ok()?;
        self.method.short_cut(direction, value, context)
    }

    fn short_cut_numbers(&mut self, direction: Direction, scale: usize, numbers: &mut [i64], context: &[u8]) -> bool {
        let (stated, context) = split_context(context);
        self.select(stated).is_ok() && self.method.short_cut_numbers(direction, scale, numbers, context)
    }

    fn inner(&mut self) -> Option<&mut dyn Method> {
        Some(&mut *self.method)
    }
}

#[cold]
#[inline(never)]
fn version_left_out() -> Error {
    ErrorKind::NotPermitted.error("its tokens go with a version column, and no key version was given",
        "pass that column, as in reveal(token, 'name', NULL, key_version); tokens from before it are of version 1, which \
         SQL takes in that place, the command line as --key-version 1, and a library as 'name { key_version = 1 }'",
    )
}

#[cold]
#[inline(never)]
fn no_version() -> Error {
    ErrorKind::InvalidToken.error(
        "the row's key version is null or no number from 1",
        "fill the version column with the version that protects the row; rows from before that column are of version 1",
    )
}

#[cold]
#[inline(never)]
fn against_record(version: u32) -> Error {
    ErrorKind::CheckMismatch.error(
        format!("the row states key version {version}, which the column's record rules out"),
        "read the row with the version, the rules and the record that it was written with",
    )
}

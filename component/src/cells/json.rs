//! JSON in a text cell. Only the values that a rule names change, and every other byte stays.

use alloc::borrow::Cow;
use alloc::rc::Rc;

use serde::de::IgnoredAny;

use super::{Piece, Spelling};
use crate::error::{self, Error, ErrorKind, Result};
use crate::limits;
use crate::prelude::*;
use crate::rules::{Path, RuleSet, Rules, Scope, Verdict};
use crate::wit_rules::Step;

/// One rule's share of a cell.
pub struct JsonField {
    /// The rule's folded name.
    pub rule: String,
    /// The column's own path.
    pub within: String,
    pub table: String,
    pub rules: Rc<Rules>,
    pub request: RuleSet,
}

impl JsonField {
    #[inline(never)]
    pub(super) fn find<'a>(&self, cell: &'a [u8], protects: bool, pieces: &mut Vec<Piece<'a>>) -> Result<()> {
        let scope = self.rules.scope(&self.table, Some(&self.request))?;
        let mut path = vec![Step::Name(self.within.clone())];
        let text = error::utf8(cell)?;
        if serde_json::from_str::<IgnoredAny>(text).is_err() {
            let is_prose = !text.trim_start().starts_with(['{', '[']);
            let is_readable = matches!(scope.decide(&Path::new(&path))?, Verdict::Readable);
            return if is_prose && is_readable { Ok(()) } else { Err(not_json()) };
        }
        // For each open object, the rule of its keys, if they have one. For each open array, nothing.
        let mut open: Vec<Option<Verdict<'_>>> = Vec::new();
        let (mut at, mut expects_key) = (0, false);
        while let Some(&byte) = cell.get(at) {
            let end = at + token_len(&cell[at..]);
            match byte {
                b'{' | b'[' if open.len() == limits::CELL_JSON_DEPTH => return Err(too_deep()),
                b'{' => {
                    path.push(Step::Key);
                    open.push(Some(scope.decide(&Path::new(&path))?));
                    expects_key = true;
                }
                b'[' => {
                    path.push(Step::Element);
                    open.push(None);
                }
                b'}' | b']' => (_, _, expects_key) = (path.pop(), open.pop(), false),
                b',' => expects_key = matches!(open.last(), Some(Some(_))),
                b':' => expects_key = false,
                b'n' | b' ' | b'\t' | b'\r' | b'\n' => {}
                _ if expects_key => {
                    let key = read(cell, at..end)?;
                    path.pop();
                    let Some(Some(Verdict::Ruled(rule))) = open.last() else {
                        path.push(Step::Name(String::from_utf8_lossy(&key.value).into()));
                        at = end;
                        continue;
                    };
                    path.push(Step::Value);
                    pieces.extend((rule.pattern.folded() == self.rule).then_some(key));
                }
                _ if self.is_ours(&scope, &path, protects)? => pieces.push(read(cell, at..end)?),
                _ => {}
            }
            at = end;
        }
        Ok(())
    }

    #[inline(never)]
    fn is_ours(&self, scope: &Scope<'_>, steps: &[Step], protects: bool) -> Result<bool> {
        let path = Path::new(steps);
        match scope.decide(&path)? {
            Verdict::Ruled(rule) => Ok(rule.pattern.folded() == self.rule),
            Verdict::Unknown if protects => Err(ErrorKind::NotPermitted.error(
                format!("the field {} of the cell's JSON has no rule and is not `readable`", path.shown),
                "give it a policy under [columns], or add it to `readable` if it may be read",
            )),
            _ => Ok(false),
        }
    }
}

/// The length of the string, number, word or sign with which some valid JSON starts.
fn token_len(json: &[u8]) -> usize {
    if json[0] != b'"' {
        return json.iter().take_while(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte)).count().max(1);
    }
    let mut at = 1;
    while json[at] != b'"' {
        at += 1 + usize::from(json[at] == b'\\');
    }
    at + 1
}

#[inline(never)]
fn read(cell: &[u8], span: core::ops::Range<usize>) -> Result<Piece<'_>> {
    let (value, is_bare) = match &cell[span.clone()] {
        [b'"', text @ .., b'"'] if !text.contains(&b'\\') => (text.into(), false),
        text @ [b'"', ..] => {
            (Cow::Owned(serde_json::from_slice::<String>(text).map_err(|_| not_json())?.into_bytes()), false)
        }
        bare => (bare.into(), true),
    };
    Ok(Piece { span, value, spelling: Spelling::Json { is_bare } })
}

#[inline(never)]
pub(super) fn write(piece: &Piece<'_>, result: &[u8], out: &mut Vec<u8>) {
    let is_number = || {
        let digits = result.iter().filter(|byte| byte.is_ascii_digit()).count();
        let is_plain = result.iter().all(|byte| byte.is_ascii_digit() || b"-.".contains(byte));
        // Readers take a number for a float, which would not hold a longer token.
        is_plain && digits <= 15 && serde_json::from_slice::<IgnoredAny>(result).is_ok()
    };
    match matches!(piece.spelling, Spelling::Json { is_bare: true }) && (*piece.value == *result || is_number()) {
        true => out.extend_from_slice(result),
        false => out.extend(serde_json::to_vec(&String::from_utf8_lossy(result)).expect("text serializes")),
    }
}

#[cold]
fn not_json() -> Error {
    ErrorKind::InvalidValue.error(
        "a rule names a field inside this column, and the cell is not valid JSON",
        "correct the cell, or give the whole column a policy",
    )
}

#[cold]
fn too_deep() -> Error {
    let problem = format!("JSON in a cell nests at most {} deep", limits::CELL_JSON_DEPTH);
    ErrorKind::ValueTooLarge.error(problem, "give the whole column a policy")
}

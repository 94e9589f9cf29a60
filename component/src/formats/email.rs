//! Finds the part of an email address that is encrypted.

use core::ops::Range;

use super::byte_words::{self, TOP_BITS, within};
use super::{is_letter_or_digit, misshapen, tables, trimmed};
use crate::error::{self, Result};
use crate::prelude::*;

/// The local part and the domain.
type Parts = (Range<usize>, Range<usize>);

/// Splits at the last `@`.
#[inline]
pub fn split(value: &[u8]) -> Option<Parts> {
    let (start, address) = trimmed(value);
    let at = address.iter().rposition(|&byte| byte == b'@')?;
    (at > 0 && at + 1 < address.len()).then(|| (start..start + at, start + at + 1..start + address.len()))
}

/// Returns the span to encrypt, and puts what stays of the domain in the tweak.
#[inline(never)]
pub fn read<const EDITION: u8>(value: &[u8], encrypt_domain: bool, tweak: &mut Vec<u8>) -> Result<Range<usize>> {
    let (span, kept) = divide(value, encrypt_domain, EDITION)?;
    name_domain(value, kept, tweak);
    Ok(span)
}

/// The span to encrypt, and what stays of the domain.
#[inline(never)]
pub fn divide(value: &[u8], encrypt_domain: bool, edition: u8) -> Result<Parts> {
    let (local, domain) = split_plain(value).map_or_else(|| split_checked(value, edition), Ok)?;
    Ok(match encrypt_domain.then(|| value[domain.clone()].iter().rposition(|&byte| byte == b'.')) {
        Some(Some(dot)) => (local.start..domain.start + dot, domain.start + dot + 1..domain.end),
        Some(None) => (local.start..domain.end, domain.end..domain.end),
        None => (local, domain),
    })
}

#[inline(never)]
pub fn name_domain(value: &[u8], kept: Range<usize>, tweak: &mut Vec<u8>) {
    tweak.extend_from_slice(&(kept.len() as u16).to_be_bytes());
    append_lower_case(value, kept, tweak);
}

/// The top bit of each byte that an ASCII domain may hold.
#[inline(always)]
fn in_ascii_domain(word: u64) -> u64 {
    byte_words::letters(word) | byte_words::digits(word) | within(word, b'-'..=b'.') | within(word, b'_'..=b'_')
}

#[inline(always)]
fn append_lower_case(value: &[u8], span: Range<usize>, tweak: &mut Vec<u8>) {
    let Some(last) = value[..span.end].last_chunk().copied().map(u64::from_le_bytes) else {
        return tweak.extend(value[span].iter().map(u8::to_ascii_lowercase));
    };
    let (end, (words, rest)) = (tweak.len() + span.len(), value[span].as_chunks());
    let mut append = |word: u64| tweak.extend_from_slice(&(word | within(word, b'A'..=b'Z') >> 2).to_le_bytes());
    words.iter().for_each(|word| append(u64::from_le_bytes(*word)));
    append(last >> 8 >> (56 - 8 * rest.len()));
    tweak.truncate(end);
}

/// As `split_checked`, eight bytes at a time, for an ASCII domain and no white space around the address.
#[inline(always)]
fn split_plain(value: &[u8]) -> Option<Parts> {
    let mut end = value.len();
    let at = loop {
        // The last word read may overlap the one before.
        let start = end.saturating_sub(8);
        let others = !in_ascii_domain(u64::from_le_bytes(*value[start..].first_chunk()?)) & TOP_BITS;
        if others != 0 {
            break start + others.ilog2() as usize / 8;
        }
        end = Some(start).filter(|&start| start > 0)?;
    };
    (value[at] == b'@' && value[0] > b' ' && at > 0 && at + 1 < value.len()).then(|| (0..at, at + 1..value.len()))
}

#[inline(never)]
fn split_checked(value: &[u8], edition: u8) -> Result<Parts> {
    let Some((local, domain)) = split(value) else {
        return Err(misshapen("the value is not an email address: it needs text on both sides of an @"));
    };
    // The domain stays readable, so free text after an @ must not pass for one.
    let is_letter_or_digit = if edition == 1 { is_letter_or_digit } else { tables::is_letter_or_digit };
    let belongs = |character| {
        u8::try_from(character).is_ok_and(|byte| in_ascii_domain(byte.into()) != 0) || is_letter_or_digit(character)
    };
    if !error::utf8(&value[domain.clone()])?.chars().all(belongs) {
        return Err(misshapen("the value is not an email address: what follows its last @ is not a domain"));
    }
    Ok((local, domain))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_are_read_as_their_bytes_would_be() {
        for byte in 0..=255u8 {
            let belongs = byte.is_ascii_alphanumeric() || b".-_".contains(&byte);
            assert_eq!(in_ascii_domain(byte.into()) != 0, belongs);
            for (local, domain) in (1..10).flat_map(|local| (1..20).map(move |domain| (local, domain))) {
                for place in 0..local + 1 + domain {
                    let mut value = [&b"zZ.9-_aA0"[..local], b"@", &b"AZaz09.-_Mm.Q-qZzAa"[..domain]].concat();
                    value[place] = byte;
                    if let Some(parts) = split_plain(&value) {
                        assert_eq!(split_checked(&value, 1).ok(), Some(parts));
                    }
                    let mut lowered = Vec::new();
                    append_lower_case(&value, local..value.len(), &mut lowered);
                    assert_eq!(lowered, value[local..].to_ascii_lowercase());
                }
            }
        }
        assert_eq!(split_plain(b"a@mail.example.org"), Some((0..1, 2..18)));
    }
}

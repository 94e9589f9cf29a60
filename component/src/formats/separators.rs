//! Takes the digits out from between a value's separators, and puts others in their places.

use super::byte_words::{self, TOP_BITS, word_at};
use crate::append;
use crate::prelude::*;

/// The most digits that any caller gathers.
pub const MOST_GATHERED: usize = 56;

/// Has room for a last whole word.
pub type Buffer = [u8; MOST_GATHERED + 8];

#[derive(Clone, Copy)]
pub struct Gathered {
    /// How many digits there are. Above `MOST_GATHERED`, the rest of the value is unread.
    pub len: u8,
    /// Whether a byte is a letter, or outside ASCII.
    pub has_letters: bool,
    pub has_point: bool,
}

/// Of the bytes whose top bits are in `picked`, the others that come before the last.
#[inline(always)]
fn gaps(picked: u64) -> u64 {
    !picked & TOP_BITS & u64::MAX.unbounded_shr(picked.leading_zeros())
}

/// All bits of the bytes before the first of `gaps`.
#[inline(always)]
fn before_first(gaps: u64) -> u64 {
    ((gaps & gaps.wrapping_neg()) >> 7) - 1
}

#[inline(never)]
pub fn gather(value: &[u8], buffer: &mut Buffer) -> Gathered {
    let (mut at, mut len, mut letters, mut points) = (0, 0, 0, 0);
    while at < value.len() && len <= MOST_GATHERED {
        let mut word = word_at(value, at);
        letters |= byte_words::letters(word) | word & TOP_BITS;
        points |= byte_words::within(word, b'.'..=b'.');
        let digits = byte_words::digits(word);
        let mut gaps = gaps(digits);
        while gaps != 0 {
            let before = before_first(gaps);
            (word, gaps) = (word & before | word >> 8 & !before, (gaps & (gaps - 1)) >> 8);
        }
        buffer[len..][..8].copy_from_slice(&word.to_le_bytes());
        (at, len) = (at + 8, len + digits.count_ones() as usize);
    }
    Gathered { len: len as u8, has_letters: letters != 0, has_point: points != 0 }
}

/// Appends `value` with `new` in place of as many of its digits, after the first `kept`.
#[inline(never)]
pub fn spread(value: &[u8], mut kept: usize, new: &[u8], out: &mut Vec<u8>) {
    let mut used = 0;
    append::by_words(out, value.len(), |at| {
        let old = word_at(value, at);
        let mut changed = byte_words::digits(old);
        while kept > 0 && changed != 0 {
            (changed, kept) = (changed & (changed - 1), kept - 1);
        }
        while changed.count_ones() as usize > new.len() - used {
            changed ^= 1 << changed.ilog2();
        }
        let (mut word, mut gaps) = (word_at(new, used), gaps(changed));
        while gaps != 0 {
            let before = before_first(gaps);
            (word, gaps) = (word & before | (word & !before) << 8, gaps & (gaps - 1));
        }
        used += changed.count_ones() as usize;
        old ^ (old ^ word) & ((changed >> 7) * 0xff)
    });
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::seq::IndexedRandom;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn words_are_treated_as_their_bytes_would_be() {
        let mut rng = StdRng::seed_from_u64(8);
        for case in 0..20_000 {
            let bytes = [&b"0123456789-"[..], b"09 /:\0", b"1.@[`{\x7f", b"12345aZ\xb1\xe1"][case % 4];
            let value: Vec<u8> = (0..rng.random_range(0..70)).map(|_| *bytes.choose(&mut rng).unwrap()).collect();
            let digits: Vec<u8> = value.iter().copied().filter(u8::is_ascii_digit).collect();
            let mut buffer = [0; _];
            let Gathered { len, has_letters, has_point } = gather(&value, &mut buffer);
            if digits.len() > MOST_GATHERED {
                assert!(usize::from(len) > MOST_GATHERED);
            } else {
                assert_eq!(buffer[..len.into()], digits);
                assert_eq!(has_letters, value.iter().any(|byte| byte.is_ascii_alphabetic() || !byte.is_ascii()));
                assert_eq!(has_point, value.contains(&b'.'));
            }

            let kept = rng.random_range(0..=digits.len());
            let new: Vec<u8> = (kept..rng.random_range(kept..=digits.len())).map(|_| rng.random()).collect();
            let (mut expected, mut out) = (value.clone(), Vec::new());
            let places = expected.iter_mut().filter(|byte| byte.is_ascii_digit()).skip(kept);
            places.zip(&new).for_each(|(place, &byte)| *place = byte);
            spread(&value, kept, &new, &mut out);
            assert_eq!(out, expected);
        }
    }
}

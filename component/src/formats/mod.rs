//! The FF1 formats. Each turns a value into something for the cipher, and the result back into text.

mod alphabet;
mod ascii_text;
mod byte_words;
mod characters;
pub mod counting;
mod date;
mod digits;
pub mod edition2;
mod email;
pub mod luhn;
mod notes;
mod number;
mod numeral_text;
mod respelling;
mod separators;
mod slots;
pub mod tables;
mod text_classes;

pub use self::alphabet::Alphabet;
pub use self::ascii_text::AsciiText;
pub use self::characters::{Characters, Keep, Layout};
pub use self::date::{Dates, FIRST_GREGORIAN_DAY, LAST_DAY, calendar_date, day_number, parse_date};
pub use self::digits::Digits;
use self::edition2::Classes;
use self::edition2::survival::CutDigits;
pub use self::edition2::survival::without_point;
use self::notes::Notes;
pub use self::number::{MOST_DIGITS, Numbers};
pub use self::numeral_text::{extend_decimal, push_decimal};
use self::slots::{Slot, SlotClasses};
use self::text_classes::is_letter_or_digit;
use crate::error::{Error, ErrorKind, Result};
use crate::ff1::{Cipher, Natural, Rank, Ticket};
use crate::prelude::*;

/// The floor in NIST's draft revision of SP 800-38G.
const FEWEST_TOKENS: u32 = 1_000_000;

/// A permutation of values. Tokens are values too, so both directions take the same steps.
pub trait Format {
    /// What `write` needs besides the value.
    type Plan;

    /// Checks a value that is not empty and queues it on `cipher`.
    fn read(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Self::Plan>;

    /// Appends the result, once the cipher has run.
    fn write(&self, value: &[u8], plan: &Self::Plan, cipher: &mut Cipher, work: &mut Work, out: &mut Vec<u8>);

    /// Whether values and results must keep clear of what other tools misread.
    #[inline(always)]
    fn is_guarded(&self) -> bool {
        false
    }

    /// Whether the cipher encrypts for `reveal` too.
    #[inline(always)]
    fn only_encrypts(&self) -> bool {
        false
    }
}

/// Buffers that are reused from value to value.
#[derive(Default)]
pub struct Work {
    pub allow_small: bool,
    /// Whether to refuse what would otherwise leave a note.
    pub strict: bool,
    pub reveals: bool,
    notes: Notes,
    cut_digits: CutDigits,
    tweak: Vec<u8>,
    /// The characters of all queued values.
    slots: Vec<Slot>,
    /// The classes of those under edition 2.
    classes: Classes,
    /// The letters and digits of each queued IBAN.
    ibans: Vec<[u8; edition2::LONGEST_IBAN]>,
    numerals: Vec<u32>,
    digits: Vec<u8>,
    rank: Natural,
    last: Natural,
}

impl Work {
    pub fn clear(&mut self) {
        self.slots.clear();
        self.classes.bound_memory();
        self.ibans.clear();
    }

    pub fn take_notes(&mut self) -> Vec<String> {
        if self.cut_digits.are_likely() {
            self.notes.raise(notes::CUT_DIGITS);
        }
        self.notes.take()
    }

    /// Queues a rank among the numbers up to `last`, under `self.tweak` as begun by the format.
    #[inline(always)]
    fn queue_rank(&mut self, rank: Rank, last: Rank, context: &[u8], cipher: &mut Cipher) -> Result<Ticket> {
        match last.0 {
            [_, 0, 0] => self.queue_words::<1>(&rank, &last, context, cipher),
            [_, _, 0] => self.queue_words::<2>(&rank, &last, context, cipher),
            _ => self.queue_words::<3>(&rank, &last, context, cipher),
        }
    }

    #[inline(always)]
    fn queue_word(&mut self, rank: u64, last: u64, context: &[u8], cipher: &mut Cipher) -> Result<Ticket> {
        self.queue_words::<1>(&Rank([rank, 0, 0]), &Rank([last, 0, 0]), context, cipher)
    }

    /// As `queue_word`. `begin` begins the tweak and returns the last rank, unless `name` is known to stand for both.
    #[inline(always)]
    fn queue_named(
        &mut self,
        name: Option<u64>,
        rank: u64,
        context: &[u8],
        cipher: &mut Cipher,
        begin: impl FnOnce(&mut Vec<u8>) -> u64,
    ) -> Result<Ticket> {
        if let Some(shape) = name.and_then(|name| cipher.find_shape([name])) {
            return Ok(cipher.queue_in_shape(shape, Rank([rank, 0, 0])));
        }
        self.tweak.clear();
        let last = begin(&mut self.tweak);
        self.queue_and_learn(name, rank, last, context, cipher)
    }

    #[inline(never)]
    fn queue_and_learn(
        &mut self,
        name: Option<u64>,
        rank: u64,
        last: u64,
        context: &[u8],
        cipher: &mut Cipher,
    ) -> Result<Ticket> {
        let ticket = self.queue_word(rank, last, context, cipher)?;
        if let Some(name) = name {
            cipher.learn([name], 0, ticket);
        }
        Ok(ticket)
    }

    /// Compiled for each count of words that `last` may fill, which spares most values half the work.
    #[inline(never)]
    fn queue_words<const WORDS: usize>(
        &mut self,
        rank: &Rank,
        last: &Rank,
        context: &[u8],
        cipher: &mut Cipher,
    ) -> Result<Ticket> {
        let (rank, last) = (rank.low_words::<WORDS>(), last.low_words::<WORDS>());
        if matches!(last.0, [low, 0, 0] if low < u64::from(FEWEST_TOKENS - 1)) {
            self.admit_small()?;
        }
        last.append_be(Cipher::rank_len(last.bits()).div_ceil(8), &mut self.tweak);
        self.add_context(context);
        Ok(cipher.queue_rank(rank, last, &self.tweak))
    }

    /// As `queue_rank`, for `self.rank` and `self.last`, which may be of any size.
    #[inline(never)]
    fn queue_any_rank(&mut self, context: &[u8], cipher: &mut Cipher) -> Result<Ticket> {
        if let Some((rank, last)) = self.rank.to_rank().zip(self.last.to_rank()) {
            return self.queue_rank(rank, last, context, cipher);
        }
        let start = self.tweak.len();
        self.tweak.resize(start + self.last.bits().div_ceil(8), 0);
        self.last.write_be(&mut self.tweak[start..]);
        self.add_context(context);
        Ok(cipher.queue_wide_rank(&self.rank, &self.last, &self.tweak))
    }

    /// As `queue_rank`, for a place in a range. `cell` tells the policy's ranges apart.
    fn queue_in_range(
        &mut self,
        cell: &[u8],
        rank: u128,
        last: u128,
        context: &[u8],
        cipher: &mut Cipher,
    ) -> Result<Ticket> {
        self.tweak.clear();
        self.tweak.extend(cell.iter().copied());
        self.queue_in_part(rank, last, context, cipher)
    }

    /// As `queue_in_range`, once the format has begun the tweak.
    #[inline(always)]
    fn queue_in_part(&mut self, rank: u128, last: u128, context: &[u8], cipher: &mut Cipher) -> Result<Ticket> {
        if last == 0 {
            return Err(invalid(
                "the value is alone in its range, so its token would be the value itself",
                "widen `min` or `max`, or set both",
            ));
        }
        self.queue_rank(rank.into(), last.into(), context, cipher)
    }

    #[inline(always)]
    fn add_context(&mut self, context: &[u8]) {
        if !context.is_empty() {
            self.tweak.extend_from_slice(context);
        }
    }

    /// For a symbol that spells, which edition 1 cannot encrypt without changing its tokens.
    #[cold]
    #[inline(never)]
    fn admit_spelling_symbol(&mut self, value: &[u8], at: usize) -> Result<()> {
        match (self.reveals, self.strict) {
            (true, _) => {}
            (false, false) => self.notes.raise(notes::SPELLING_SYMBOL),
            (false, true) => {
                let place = place_of(value, at);
                return Err(invalid(
                    &format!(
                        "character {place} is a symbol that spells, such as a Kangxi radical, and would stay readable"
                    ),
                    "use a policy with edition = 2 and format \"text\", and `reprotect` the column's tokens to it",
                ));
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn admit_small(&self) -> Result<()> {
        if self.allow_small {
            return Ok(());
        }
        Err(too_small("the value has fewer than 1,000,000 possible tokens, so it is easy to guess"))
    }
}

#[cold]
fn too_small(problem: &str) -> Error {
    ErrorKind::SmallValue.error(
        problem,
        "set small_values = \"allow\" in the policy to encrypt it all the same, or use method \"siv\" or \"gcm\"",
    )
}

#[cold]
#[inline(never)]
fn invalid(problem: &str, remedy: &str) -> Error {
    ErrorKind::InvalidValue.error(problem, remedy)
}

#[cold]
fn misshapen(problem: &str) -> Error {
    invalid(problem, "correct the value, or use format \"text\" for this column")
}

/// Which character of `value`, counted from one, starts at the byte `at`.
fn place_of(value: &[u8], at: usize) -> usize {
    value[..=at].iter().filter(|&&byte| byte & 0xc0 != 0x80).count()
}

#[cold]
#[inline(never)]
fn outside_alphabet(value: &[u8], at: usize) -> Error {
    invalid(
        &format!("character {} is a letter or digit outside the policy's alphabet", place_of(value, at)),
        "use format \"text\", which takes every script, or list a placeholder such as N/A in `null_values`",
    )
}

/// A value without the ASCII white space around it, and the offset at which it starts.
#[inline]
fn trimmed(value: &[u8]) -> (usize, &[u8]) {
    let rest = value.trim_ascii_start();
    (value.len() - rest.len(), rest.trim_ascii_end())
}

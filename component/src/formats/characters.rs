//! The formats that replace characters one for one: alphabets, `text`, `email` and `card`.

use alloc::vec::Vec;
use core::ops::Range;

use super::{
    Alphabet, FEWEST_TOKENS, Format, Work, email, invalid, luhn, outside_alphabet, tables, text_classes, too_small,
};
use crate::error::Result;
use crate::ff1::{CHUNK_LIMIT, Cipher, Radix, Ticket};

/// FF1 itself takes no fewer messages than this, and no single numeral.
const FEWEST_MESSAGES: u64 = 100;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Layout {
    Plain,
    /// Plain FF1 and nothing else, as other tools compute it.
    Raw,
    Card,
    Email {
        encrypt_domain: bool,
    },
}

impl Layout {
    /// Where the readable domain starts, with its `@`, or else the value's end.
    pub fn readable_from(self, value: &[u8]) -> usize {
        let parts = (self == Self::Email { encrypt_domain: false }).then(|| email::split(value));
        parts.flatten().map_or(value.len(), |(local, _)| local.end)
    }
}

/// How many of a value's letters and digits stay readable.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Keep {
    pub first: usize,
    pub last: usize,
}

/// A character that the format can encrypt.
#[derive(Clone, Copy)]
pub struct Slot {
    /// Its offset in the value, which has at most 64 KiB.
    at: u16,
    class: u16,
    numeral: u32,
}

/// A class that no table has: the character stays, or is an error.
const KEPT: u16 = u16::MAX;
const REFUSED: u16 = u16::MAX - 1;

pub struct Characters {
    /// None for the classes of `text`.
    alphabet: Option<Alphabet>,
    ascii: [(u16, u32); 128],
    layout: Layout,
    keep: Keep,
}

pub struct Plan {
    /// None if the value has nothing to encrypt.
    ticket: Option<Ticket>,
    /// The value's slots in `Work`, and those of them that the cipher changes.
    all: Range<u32>,
    free: Range<u32>,
    /// Empty unless the slots were ranked.
    chunks: Range<u32>,
    luhn_residue: u8,
}

fn within(range: &Range<u32>) -> Range<usize> {
    range.start as usize..range.end as usize
}

fn stored(range: Range<usize>) -> Range<u32> {
    range.start as u32..range.end as u32
}

impl Characters {
    pub fn new(alphabet: Option<Alphabet>, layout: Layout, keep: Keep) -> Self {
        let ascii = core::array::from_fn(|byte| classify(alphabet.as_ref(), char::from(byte as u8)));
        Self { alphabet, ascii, layout, keep }
    }

    pub fn layout(&self) -> Layout {
        self.layout
    }

    pub fn keep(&self) -> Keep {
        self.keep
    }

    pub fn has_alphabet(&self) -> bool {
        self.alphabet.is_some()
    }

    pub fn keeps_characters(&self) -> bool {
        self.keep != Keep::default()
    }

    pub fn encrypts(&self, character: char) -> bool {
        classify(self.alphabet.as_ref(), character).0 != KEPT
    }

    /// Starts the tweak, and returns the span to encrypt.
    #[inline(always)]
    pub(super) fn begin(&self, value: &[u8], work: &mut Work) -> Result<Range<usize>> {
        work.tweak.clear();
        match self.layout {
            Layout::Email { encrypt_domain } => email::read::<1>(value, encrypt_domain, &mut work.tweak),
            _ => Ok(0..value.len()),
        }
    }

    #[inline(always)]
    fn radix(&self, slot: &Slot) -> &Radix {
        self.alphabet.as_ref().map_or_else(|| text_classes::size(slot.class), |alphabet| &alphabet.radix)
    }

    /// Adds a slot for each character of `value[span]` that is to be encrypted.
    #[inline(never)]
    fn scan(&self, value: &[u8], span: Range<usize>, work: &mut Work) -> Result<()> {
        let slots = &mut work.slots;
        slots.reserve(span.len());
        for (at, &byte) in span.clone().zip(&value[span.clone()]) {
            let Some(&(class, numeral)) = self.ascii.get(usize::from(byte)) else {
                return self.scan_unicode(value, at..span.end, work);
            };
            match class {
                KEPT => {}
                REFUSED => return Err(outside_alphabet(value, at)),
                _ => slots.push(Slot { at: at as u16, class, numeral }),
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn scan_unicode(&self, value: &[u8], span: Range<usize>, work: &mut Work) -> Result<()> {
        for (offset, character) in crate::error::utf8(&value[span.clone()])?.char_indices() {
            let at = span.start + offset;
            let known = self.ascii.get(character as usize).copied();
            match known.unwrap_or_else(|| classify(self.alphabet.as_ref(), character)) {
                (KEPT, _) if tables::is_letter_or_digit(character) => work.admit_spelling_symbol(value, at)?,
                (KEPT, _) => {}
                (REFUSED, _) => return Err(outside_alphabet(value, at)),
                (class, numeral) => work.slots.push(Slot { at: at as u16, class, numeral }),
            }
        }
        Ok(())
    }

    /// Leaves the kept characters out of `all` and puts them in the tweak.
    #[inline(never)]
    fn set_aside_kept(&self, all: Range<usize>, work: &mut Work) -> Result<Range<usize>> {
        let fewest = if self.layout == Layout::Card { 2 } else { 1 };
        if all.len() < self.keep.first + self.keep.last + fewest {
            if !work.allow_small {
                return Err(too_small("the value is so short that `keep_first` and `keep_last` would show all of it"));
            }
            work.tweak.push(0);
            return Ok(all);
        }
        work.tweak.push(1);
        let hidden = all.start + self.keep.first..all.end - self.keep.last;
        for slot in work.slots[all.start..hidden.start].iter().chain(&work.slots[hidden.end..all.end]) {
            push_character(&mut work.tweak, self.character(slot));
        }
        Ok(hidden)
    }

    #[inline(never)]
    fn queue_numerals(
        &self,
        radix: &Radix,
        free: Range<usize>,
        context: &[u8],
        cipher: &mut Cipher,
        work: &mut Work,
    ) -> Ticket {
        work.add_context(context);
        work.numerals.clear();
        work.numerals.extend(work.slots[free].iter().map(|slot| slot.numeral));
        cipher.queue_numerals(radix, &work.numerals, &work.tweak)
    }

    /// Reads the slots as one number in mixed radix, first slot most significant.
    #[inline(never)]
    fn rank(&self, free: Range<usize>, work: &mut Work) {
        let Work { slots, chunks, rank, last, .. } = work;
        rank.set_small(0);
        last.set_small(1);
        let (mut product, mut chunk, mut len) = (1, 0, 0);
        let mut flush = |product: u32, chunk: u32, len: u32| {
            rank.multiply_add(product, chunk);
            last.multiply_add(product, 0);
            chunks.push((product, len));
        };
        for slot in &slots[free] {
            let radix = self.radix(slot).get();
            if u64::from(product) * u64::from(radix) >= CHUNK_LIMIT {
                flush(product, chunk, len);
                (product, chunk, len) = (1, 0, 0);
            }
            (product, chunk, len) = (product * radix, chunk * radix + slot.numeral, len + 1);
        }
        flush(product, chunk, len);
        last.decrement();
    }

    #[inline(never)]
    fn unrank(&self, plan: &Plan, work: &mut Work) {
        let mut slots = &mut work.slots[within(&plan.free)];
        for &(product, len) in work.chunks[within(&plan.chunks)].iter().rev() {
            let mut chunk = work.rank.divide(product);
            let (front, back) = slots.split_at_mut(slots.len() - len as usize);
            for slot in back.iter_mut().rev() {
                slot.numeral = self.radix(slot).pop_numeral(&mut chunk);
            }
            slots = front;
        }
    }

    #[inline(always)]
    fn character(&self, slot: &Slot) -> char {
        match &self.alphabet {
            Some(alphabet) => alphabet.character(slot.numeral),
            None if slot.class < text_classes::ASCII_CLASSES => {
                text_classes::ascii_character(slot.class, slot.numeral).into()
            }
            None => text_classes::character(slot.class, slot.numeral),
        }
    }

    /// Appends `value` with the characters at `slots` replaced.
    #[inline(never)]
    fn splice(&self, value: &[u8], slots: &[Slot], out: &mut Vec<u8>) {
        let start = out.len();
        out.extend_from_slice(value);
        let copy = &mut out[start..];
        for (index, slot) in slots.iter().enumerate() {
            let (at, character) = (usize::from(slot.at), self.character(slot));
            if !character.is_ascii() || !copy[at].is_ascii() {
                out.truncate(start + at);
                return self.splice_unicode(value, &slots[index..], out);
            }
            copy[at] = character as u8;
        }
    }

    /// Continues `splice` from the first of `slots`, where characters may differ in length.
    #[inline(never)]
    fn splice_unicode(&self, value: &[u8], slots: &[Slot], out: &mut Vec<u8>) {
        let mut copied = usize::from(slots[0].at);
        for slot in slots {
            let at = usize::from(slot.at);
            out.extend(value[copied..at].iter().copied());
            push_character(out, self.character(slot));
            copied = at + value[at].leading_ones().max(1) as usize;
        }
        out.extend_from_slice(&value[copied..]);
    }
}

impl Format for Characters {
    type Plan = Plan;

    #[inline(never)]
    fn read(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Plan> {
        let span = self.begin(value, work)?;
        let start = work.slots.len();
        self.scan(value, span, work)?;
        let all = start..work.slots.len();
        let mut plan = Plan { ticket: None, all: stored(all.clone()), free: 0..0, chunks: 0..0, luhn_residue: 0 };
        if all.is_empty() {
            return work.admit_small().map(|()| plan);
        }

        let mut free = if self.keeps_characters() { self.set_aside_kept(all.clone(), work)? } else { all.clone() };
        if self.layout == Layout::Card {
            if free.len() < 2 {
                return Err(invalid("a card number of one digit has no other token", "use format \"digits\""));
            }
            plan.luhn_residue = luhn::residue(card_digits(all, work));
            work.tweak.push(plan.luhn_residue);
            free.end -= 1;
        }
        plan.free = stored(free.clone());

        if let Some(Alphabet { radix, .. }) = &self.alphabet {
            let messages = u64::from(radix.get()).saturating_pow(free.len() as u32);
            if messages < FEWEST_TOKENS.into() {
                work.admit_small()?;
            }
            if free.len() >= 2 && messages >= FEWEST_MESSAGES {
                plan.ticket = Some(self.queue_numerals(radix, free, context, cipher, work));
                return Ok(plan);
            }
            if self.layout == Layout::Raw {
                return Err(invalid(
                    "plain FF1 takes no value of one character or with fewer than 100 possible tokens",
                    "pad the value, or use a policy without `raw`",
                ));
            }
        }
        let first_chunk = work.chunks.len();
        self.rank(free, work);
        plan.chunks = stored(first_chunk..work.chunks.len());
        plan.ticket = Some(work.queue_any_rank(context, cipher)?);
        Ok(plan)
    }

    #[inline(never)]
    fn write(&self, value: &[u8], plan: &Plan, cipher: &mut Cipher, work: &mut Work, out: &mut Vec<u8>) {
        let mut changed = within(&plan.free);
        match (plan.ticket, &self.alphabet) {
            (None, _) => return out.extend_from_slice(value),
            (Some(ticket), Some(alphabet)) if plan.chunks.is_empty() => {
                work.numerals.resize(changed.len(), 0);
                cipher.take_numerals(ticket, &alphabet.radix, &mut work.numerals);
                for (slot, &numeral) in work.slots[changed.clone()].iter_mut().zip(&work.numerals) {
                    slot.numeral = numeral;
                }
            }
            (Some(ticket), _) => {
                cipher.write_rank(ticket, &mut work.rank);
                self.unrank(plan, work);
            }
        }
        if self.layout == Layout::Card {
            let all = within(&plan.all);
            let (index, digits) = (changed.end - all.start, card_digits(all, work));
            luhn::restore(digits, index, plan.luhn_residue);
            work.slots[changed.end].numeral = (digits[index] - b'0').into();
            changed.end += 1;
        }
        self.splice(value, &work.slots[changed], out);
    }
}

fn card_digits(slots: Range<usize>, work: &mut Work) -> &mut [u8] {
    work.digits.clear();
    work.digits.extend(work.slots[slots].iter().map(|slot| b'0' + slot.numeral as u8));
    &mut work.digits
}

fn classify(alphabet: Option<&Alphabet>, character: char) -> (u16, u32) {
    let Some(alphabet) = alphabet else {
        return text_classes::classify(character).unwrap_or((KEPT, 0));
    };
    match alphabet.numeral(character) {
        Some(numeral) => (0, numeral),
        None if text_classes::is_letter_or_digit(character) => (REFUSED, 0),
        None => (KEPT, 0),
    }
}

#[inline(always)]
fn push_character(bytes: &mut Vec<u8>, character: char) {
    if character.is_ascii() {
        bytes.push(character as u8);
    } else {
        bytes.extend(character.encode_utf8(&mut [0; 4]).bytes());
    }
}

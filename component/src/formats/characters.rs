//! The formats that replace characters one for one: alphabets, `text`, `email` and `card`.

use core::ops::Range;

use super::slots::push_point;
use super::{
    Alphabet, FEWEST_TOKENS, Format, Slot, SlotClasses, Work, email, invalid, outside_alphabet, tables, text_classes,
};
use crate::error::Result;
use crate::ff1::{Cipher, Radix, Ticket};
use crate::prelude::*;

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

/// A class that no table has: the character stays, or is an error.
const KEPT: u32 = u32::MAX;
const REFUSED: u32 = u32::MAX - 1;

pub struct Characters {
    /// None for the classes of `text`.
    pub alphabet: Option<Alphabet>,
    ascii: [(u32, u32); 128],
    pub layout: Layout,
    pub keep: Keep,
}

pub struct Plan {
    /// None if the value has nothing to encrypt.
    ticket: Option<Ticket>,
    /// The value's slots in `Work`, and those of them that the cipher changes.
    all: Range<usize>,
    free: Range<usize>,
    is_ranked: bool,
    luhn_residue: u8,
}

impl Characters {
    pub fn new(alphabet: Option<Alphabet>, layout: Layout, keep: Keep) -> Self {
        let ascii = core::array::from_fn(|byte| classify(alphabet.as_ref(), char::from(byte as u8)));
        Self { alphabet, ascii, layout, keep }
    }

    pub fn keeps_characters(&self) -> bool {
        self.keep != Keep::default()
    }

    pub fn encrypts(&self, character: char) -> bool {
        classify(self.alphabet.as_ref(), character).0 != KEPT
    }

    /// Starts the tweak, and returns the span to encrypt.
    #[inline(always)]
    fn begin(&self, value: &[u8], work: &mut Work) -> Result<Range<usize>> {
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
                _ => slots.push(Slot { at: at as u32, class, numeral }),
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
                (class, numeral) => work.slots.push(Slot { at: at as u32, class, numeral }),
            }
        }
        Ok(())
    }

    /// Leaves the kept characters out of `all` and puts them in the tweak.
    #[inline(never)]
    fn set_aside_kept(&self, all: Range<usize>, work: &mut Work) -> Result<Range<usize>> {
        let fewest = if self.layout == Layout::Card { 2 } else { 1 };
        let keep = work.keep_of(all.len(), self.keep, fewest)?;
        work.tweak.push((keep == self.keep).into());
        let hidden = all.start + keep.first..all.end - keep.last;
        for slot in work.slots[all.start..hidden.start].iter().chain(&work.slots[hidden.end..all.end]) {
            push_point(&mut work.tweak, self.point(slot));
        }
        Ok(hidden)
    }
}

impl SlotClasses for Characters {
    #[inline(always)]
    fn size(&self, slot: &Slot) -> u32 {
        self.radix(slot).get()
    }

    #[inline(always)]
    fn pop_numeral(&self, slot: &Slot, chunk: &mut u32) -> u32 {
        self.radix(slot).pop_numeral(chunk)
    }

    #[inline(always)]
    fn point(&self, slot: &Slot) -> u32 {
        match &self.alphabet {
            Some(alphabet) => alphabet.character(slot.numeral).into(),
            None => text_classes::point(slot.class, slot.numeral),
        }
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
        let mut plan = Plan { ticket: None, all: all.clone(), free: 0..0, is_ranked: false, luhn_residue: 0 };
        if all.is_empty() {
            return work.admit_small().map(|()| plan);
        }

        let mut free = if self.keeps_characters() { self.set_aside_kept(all.clone(), work)? } else { all.clone() };
        if self.layout == Layout::Card {
            plan.luhn_residue = work.set_aside_check_digit(all, &mut free)?;
        }
        plan.free = free.clone();

        if let Some(Alphabet { radix, .. }) = &self.alphabet {
            let messages = u64::from(radix.get()).saturating_pow(free.len() as u32);
            if messages < FEWEST_TOKENS.into() {
                work.admit_small()?;
            }
            if free.len() >= 2 && messages >= FEWEST_MESSAGES {
                plan.ticket = Some(queue_numerals(radix, free, context, cipher, work));
                return Ok(plan);
            }
            if self.layout == Layout::Raw {
                return Err(invalid(
                    "plain FF1 takes no value of one character or with fewer than 100 possible tokens",
                    "pad the value, or use a policy without `raw`",
                ));
            }
        }
        self.long_rank(&work.slots[free], &mut work.rank, &mut work.last);
        Ok(Plan { ticket: Some(work.queue_any_rank(context, cipher)?), is_ranked: true, ..plan })
    }

    #[inline(never)]
    fn write(&self, value: &[u8], plan: &Plan, cipher: &mut Cipher, work: &mut Work, out: &mut Vec<u8>) {
        let mut changed = plan.free.clone();
        match (plan.ticket, &self.alphabet) {
            (None, _) => return out.extend_from_slice(value),
            (Some(ticket), Some(alphabet)) if !plan.is_ranked => {
                work.numerals.resize(changed.len(), 0);
                cipher.take_numerals(ticket, &alphabet.radix, &mut work.numerals);
                for (slot, &numeral) in work.slots[changed.clone()].iter_mut().zip(&work.numerals) {
                    slot.numeral = numeral;
                }
            }
            (Some(ticket), _) => {
                cipher.write_rank(ticket, &mut work.rank);
                self.unrank(&mut work.slots[changed.clone()], |product| work.rank.divide(product));
            }
        }
        if self.layout == Layout::Card {
            work.restore_check_digit(plan.all.clone(), &mut changed, plan.luhn_residue);
        }
        self.splice(value, &work.slots[changed], out);
    }
}

fn classify(alphabet: Option<&Alphabet>, character: char) -> (u32, u32) {
    let Some(alphabet) = alphabet else {
        return text_classes::classify(character).unwrap_or((KEPT, 0));
    };
    match alphabet.numeral(character) {
        Some(numeral) => (0, numeral),
        None if text_classes::is_letter_or_digit(character) => (REFUSED, 0),
        None => (KEPT, 0),
    }
}

#[inline(never)]
fn queue_numerals(radix: &Radix, free: Range<usize>, context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Ticket {
    work.add_context(context);
    work.numerals.clear();
    work.numerals.extend(work.slots[free].iter().map(|slot| slot.numeral));
    cipher.queue_numerals(radix, &work.numerals, &work.tweak)
}
